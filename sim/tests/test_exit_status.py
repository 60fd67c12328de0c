"""Status 1 is for a chip that failed. Tools that fail give 2, and signals leave nothing behind."""

import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

from neurocore import running
from neurocore.integration.core import core_verilog
from neurocore_model.protocol.config import ChipConfig
from stand_ins import put_on_path, wait_for

COMMAND = [sys.executable, "-m", "neurocore"]
SMALL = ["--set=record.channels=20", "--set=stim.channels=4"]
#: Leaves only the makefile, which is all that the build reads of Verilator's work.
QUICK_VERILATOR = """[ $1 = --version ] && echo Verilator 5.048 && exit
mkdir objects; echo 'VERILATOR_ROOT = .' > objects/Vtop.mk"""


@pytest.fixture(scope="module")
def verilog():
    return core_verilog(ChipConfig(32, 4, link_bits_per_clock=16))


@pytest.fixture
def uncached_core(verilog, tmp_path, monkeypatch):
    """A file for --rtl, with an empty cache."""
    monkeypatch.setenv("NEUROCORE_CACHE", str(tmp_path / "cache"))
    (tmp_path / "core.v").write_text(verilog)
    return tmp_path / "core.v"


def folders_in(folder):
    return [path for path in folder.iterdir() if path.is_dir()]


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize(
    ("script", "free_bytes", "words"),
    [
        ("echo 'ld: final link failed: No space left on device'; exit 2", 1 << 40, "No space left"),
        ("echo 'collect2: error: ld returned 1 exit status'; exit 2", 1 << 20, "the disk is full"),
        ("echo 'g++: fatal error: Killed signal terminated cc1plus'; exit 2", 1 << 40, "memory"),
        ("echo 'neurocore.v:1: internal compiler error'; exit 2", 1 << 40, "neurocore doctor"),
        ("kill -s SEGV $$", 1 << 40, "make was ended by signal 11"),
    ],
)
def test_a_compiler_that_fails_is_not_blamed_on_the_core(
    run, uncached_core, tmp_path, monkeypatch, script, free_bytes, words
):
    put_on_path(monkeypatch, tmp_path, {"verilator": QUICK_VERILATOR, "make": script})
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=free_bytes))
    done = run("stim", "--rtl", uncached_core)
    assert (done.status, words in done.stderr) == (2, True), done.stderr
    assert "Mend it" not in done.stderr
    assert not folders_in(tmp_path / "cache")


@pytest.mark.parametrize("ending", ["kill -s SEGV $$", "exit 1", "exit 0"])
def test_a_simulator_that_breaks_off_is_no_failure_of_the_chip(run, tmp_path, monkeypatch, ending):
    put_on_path(monkeypatch, tmp_path, {"vvp": f"echo last words; {ending}"})
    done = run("stim", "--engine=icarus")
    assert done.status == 2
    assert "before the run was done" in done.stderr
    assert "last words" in done.stderr


@pytest.mark.parametrize(
    ("engine", "task"),
    [
        ("icarus", "$finish"),
        pytest.param("icarus", "$fatal", marks=pytest.mark.nightly),
        pytest.param("verilator", "$finish", marks=pytest.mark.nightly),
        pytest.param("verilator", "$fatal", marks=pytest.mark.nightly),
        pytest.param("native", "$fatal", marks=pytest.mark.nightly),
    ],
)
def test_a_core_that_stops_the_simulation_has_failed(run, verilog, tmp_path, engine, task):
    stop = f"  always @(posedge resetb) {task};\nendmodule"
    (tmp_path / "stops.v").write_text(verilog.replace("endmodule", stop, 1))
    done = run("stim", "--rtl", tmp_path / "stops.v", "--engine", engine)
    assert (done.status, "the core stopped it" in done.stderr) == (1, True), done.stderr


@pytest.mark.parametrize(
    ("error", "words"),
    [
        (ZeroDivisionError("division by zero"), "unexpected ZeroDivisionError in test_exit_status"),
        (EOFError("Ran out of input"), "NEUROCORE_TRACEBACK=1"),
        (MemoryError(), "too little memory"),
        (ImportError("Numba needs NumPy 2.1 or less"), "Numba needs NumPy 2.1 or less. Install"),
    ],
)
def test_any_other_error_is_one_message_with_status_2(run, monkeypatch, error, words):
    def broken(*_):
        raise error

    monkeypatch.setattr(running, "run", broken)
    monkeypatch.delenv("NEUROCORE_TRACEBACK")
    done = run("stim")
    (message,) = done.stderr.splitlines()
    assert (done.status, words in message) == (2, True), message


def test_a_closed_pipe_has_the_shells_status_for_it():
    reading, writing = os.pipe()
    os.close(reading)
    done = subprocess.run([*COMMAND, "scenarios"], stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (done.returncode, done.stderr) == (128 + signal.SIGPIPE, b"")


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="there is no device that is always full")
def test_output_to_a_full_disk_gives_status_2():
    with Path("/dev/full").open("w") as full:
        done = subprocess.run([*COMMAND, "scenarios"], stdout=full, stderr=subprocess.PIPE)
    assert (done.returncode, done.stderr.count(b"\n")) == (2, 1)
    assert b"No space left" in done.stderr


@pytest.mark.parametrize(
    ("command", "number"),
    [
        (["run", "--engine=native"], signal.SIGTERM),
        pytest.param(["run"], signal.SIGINT, marks=pytest.mark.nightly),
        pytest.param(["run"], signal.SIGKILL, marks=pytest.mark.nightly),
        pytest.param(["sweep", "--vary=seed=1,2"], signal.SIGTERM, marks=pytest.mark.nightly),
    ],
    ids=["term", "int", "kill", "sweep"],
)
def test_no_compiler_outlives_a_signal(uncached_core, tmp_path, monkeypatch, command, number):
    pid_file = tmp_path / "pid"
    make = f"sleep 900 & echo $! > {pid_file}.new; mv {pid_file}.new {pid_file}; wait"
    put_on_path(monkeypatch, tmp_path, {"verilator": QUICK_VERILATOR, "make": make})
    line = [*COMMAND, *command, *SMALL, "--rtl", uncached_core, "--out", tmp_path / "out"]
    with subprocess.Popen(line, stderr=subprocess.PIPE, text=True) as process:
        wait_for(lambda: pid_file.exists() or process.poll() is not None, "the compiler")
        # A user who reads the pipe has been told by now.
        assert any(said.startswith("compiling the") for said in process.stderr)
        process.send_signal(number)
        process.communicate()
    wait_for(lambda: has_ended(int(pid_file.read_text())), "the compiler's end")
    if number != signal.SIGKILL:
        assert process.returncode == 128 + number
        assert not folders_in(tmp_path / "out")
    if number == signal.SIGKILL or "sweep" in command:
        core_verilog(ChipConfig(16, 1))  # The next use of the cache clears it.
    assert not list((tmp_path / "cache").glob("*.staged"))


@pytest.mark.parametrize("engine", ["native", pytest.param("icarus", marks=pytest.mark.nightly)])
def test_a_hang_up_leaves_no_simulator_and_no_work_folder(tmp_path, engine):
    line = [*COMMAND, "run", "lfp", *SMALL, "--duration=100", "--engine", engine, "--out", tmp_path]
    with subprocess.Popen(line) as process:
        wait_for(lambda: list(tmp_path.glob("*/link.bin")) or process.poll(), "the simulation")
        children = psutil.Process(process.pid).children()
        process.send_signal(signal.SIGHUP)
    assert process.returncode == 128 + signal.SIGHUP
    assert not list(tmp_path.iterdir())
    assert all(has_ended(child.pid) for child in children)


@pytest.mark.parametrize(
    ("before", "after", "status"),
    [
        ("signal(SIGHUP, SIG_IGN)", "raise_signal(SIGHUP)", 0),
        ("", "ctypes.CFUNCTYPE(None)(lambda: raise_signal(SIGTERM))(); time.sleep(600)", 143),
        ("", "try: raise_signal(SIGHUP)\nfinally: raise_signal(SIGTERM)", 129),
    ],
    ids=["under nohup", "inside a callback from C", "a second one during the clean-up"],
)
def test_a_signal_at_an_awkward_time(before, after, status):
    program = "import ctypes, time\nfrom signal import *\n"
    program += "from neurocore.cli.endings import unwind_on_signals\n"
    program += f"{before}\nunwind_on_signals()\n{after}"
    assert subprocess.run([sys.executable, "-c", program]).returncode == status
