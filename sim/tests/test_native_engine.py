"""What only the native engine has. Other files hold it against the cocotb engines."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from neurocore.integration.core import core_verilog
from neurocore.studies.benchmarks import speed, speed_trials
from neurocore_model.protocol.config import ChipConfig
from neurocore_tb.engines.idle_blocks import BLOCKS, wrap_idle_blocks
from neurocore_tb.engines.verilator_rules import rules_for

SMALL = {"record.channels": 20, "stim.channels": 4}


@pytest.fixture(scope="module")
def verilog():
    return core_verilog(ChipConfig(32, 4, link_bits_per_clock=16))


def test_the_idle_blocks_are_wrapped_and_nothing_else_changes(verilog):
    wrapped = wrap_idle_blocks(verilog)
    for name in BLOCKS:
        assert f"module {name}_unwrapped (" in wrapped
    assert wrapped.replace("_unwrapped (", " (").startswith(verilog)
    for flip_flop in ("channel_3.guard.counted", "faults.causes", "gain_search_3.shift"):
        assert f"<= block.{flip_flop}" in wrapped


@pytest.mark.parametrize(
    "edit",
    [
        "  always @(negedge clk)\n    was_armed <= 1'b0;\n",
        "  reg [2:0] words [0:1];\n  always @(posedge clk)\n    words[armed] <= shift;\n",
        "  black_box box (\n    .clk(clk)\n  );\n",
    ],
)
def test_a_block_with_state_that_a_wrapper_cannot_see_is_left_alone(verilog, edit):
    edited = verilog.replace("  reg was_armed;\n", "  reg was_armed;\n" + edit)
    wrapped = wrap_idle_blocks(edited)
    assert "tbcb_controller_unwrapped" not in wrapped
    assert "stim_bank_unwrapped" in wrapped


def test_the_stimulators_are_compiled_once(verilog):
    assert 'no_inline -module "neurocore*stim_channel"' in rules_for(verilog)


@pytest.mark.parametrize(
    ("scenario", "keys"),
    [
        ("stim", {"events.abort": "150us", "stim.electrodes": "0-3", "stim.mismatch_sigma": 0.05}),
        ("stim", {"events.clock_stop": "100us", "stim.discharge_time": "100us"}),
        ("stim", {"stim.trigger": "true", "stim.balance": "charge-packs"}),
        ("stim", {"electrode.r_s": "50k"}),
        ("voltage", {"stim.pulses": 1}),
    ],
)
def test_passing_over_idle_blocks_changes_nothing(run, scenario, keys):
    wrapped, plain = (run(scenario, "--engine", e, keys=keys) for e in ("native", "verilator"))
    assert (wrapped.out / "link.bin").read_bytes() == (plain.out / "link.bin").read_bytes()
    about_the_engine = dict.fromkeys(("engine", "wall_seconds", "command", "versions"))
    assert wrapped.summary | about_the_engine == plain.summary | about_the_engine
    assert wrapped.summary["stim"]["pulses"] > 0


def test_edited_verilog_is_what_runs_and_cannot_end_the_process(run, verilog, tmp_path):
    stop = "  always @(posedge busy_o) $finish;\nendmodule"
    (tmp_path / "stops.v").write_text(verilog.replace("endmodule", stop, 1))
    finished = run("stim", "--rtl", tmp_path / "stops.v")
    assert finished.status == 1
    assert "ended early" in finished.stderr
    assert "$finish" in finished.stderr


def test_runs_in_two_threads_do_not_meet(tmp_path):
    def link_of(seed, folder):
        (tmp_path / folder).mkdir()
        keys = SMALL | {"seed": seed, "duration": 0.25}
        speed_trials.whole_run(keys, "native", tmp_path / folder)
        return (tmp_path / folder / "link.bin").read_bytes()

    alone = [link_of(1, "a"), link_of(2, "b")]
    with ThreadPoolExecutor(2) as threads:
        assert list(threads.map(link_of, (1, 2), "cd")) == alone
    assert alone[0] != alone[1]


def test_two_processes_that_want_one_build_make_it_once(tmp_path, monkeypatch):
    monkeypatch.setenv("NEUROCORE_CACHE", str(tmp_path / "cache"))
    program = f"""
import time
from neurocore_tb.engines.cache import cached_folder
def build(folder):
    print("built", file=open({str(tmp_path / "log")!r}, "a"), flush=True)
    time.sleep(1)
    (folder / "product").write_text("whole")
print((cached_folder("kind", ["content"], build) / "product").read_text())
"""
    both = [subprocess.Popen([sys.executable, "-c", program], stdout=subprocess.PIPE) for _ in "ab"]
    assert [process.communicate()[0] for process in both] == [b"whole\n"] * 2
    assert (tmp_path / "log").read_text() == "built\n"


def test_the_limit_repeats_a_run_from_its_stored_inputs(tmp_path):
    keys = SMALL | {"duration": 0.2, "stim.pulses": 2}
    # From the first pulse until the timer of the rest stops, 65.5 ms after the second; then until
    # the end of that block of 16 ms.
    assert 0.0865 / 0.21 < speed_trials.store_inputs(keys, tmp_path) < 0.104 / 0.2
    assert speed_trials.limit(keys, tmp_path).chip_s > 0.2
    with pytest.raises(RuntimeError, match="did not repeat the recording"):
        speed_trials.limit(keys | {"duration": 0.3}, tmp_path)


def test_ten_times_the_duration_takes_no_more_memory(run, tmp_path):
    run("lfp", "--duration", "0.1").passed()
    short, long = (
        speed.alone(speed_trials.command, "lfp", SMALL | {"duration": seconds}, tmp_path)
        for seconds in (1, 10)
    )
    assert long.peak_bytes < 1.2 * short.peak_bytes
