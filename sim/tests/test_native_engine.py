"""What only the native engine has. Other files hold it against the cocotb engines."""

import json
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

from neurocore import running
from neurocore.integration.core import core_verilog
from neurocore.integration.user_verilog import Sources
from neurocore.scenario.loading import built_in_names
from neurocore.studies.benchmarks import releases, speed, speed_trials
from neurocore_model.protocol.config import ChipConfig
from neurocore_tb.engines import native, simulate, translator
from neurocore_tb.engines.build import write_syntax_tree
from neurocore_tb.engines.verilator_rules import rules_for

SMALL = speed_trials.Work("bidirectional", {"record.channels": 20, "stim.channels": 4})


@pytest.fixture(scope="module")
def verilog():
    return core_verilog(ChipConfig(32, 4, link_bits_per_clock=16))


@pytest.mark.parametrize("scenario", built_in_names())
def test_the_translator_takes_the_core_of_each_scenario(scenario, monkeypatch, tmp_path):
    def translate_only(verilog, shown, main):
        tree = json.loads(write_syntax_tree(tmp_path, verilog, "harness").read_bytes())
        return translator.translate(tree, shown, 1)[0]

    job = running.open_job(running.Request(scenario, tmp_path))
    if job.design.MODULE == "neurocore":
        monkeypatch.setattr(simulate, "build_translated", translate_only)
        plan = running.plan_job(job)[0]
        assert "class Model" in simulate.build_library(plan, core_verilog(plan.config))
    else:
        assert job.scenario.build.node


def test_verilator_takes_over_what_the_translator_refuses(tmp_path):
    plan = running.plan_job(running.open_job(running.Request("stim", tmp_path, SMALL.keys)))[0]
    verilog = core_verilog(plan.config)
    strange = verilog.replace("endmodule", "  always @(posedge halt) $finish;\nendmodule", 1)
    links = []
    for core, kind in ((verilog, "translated"), (strange, "native")):
        library = simulate.build_library(plan, core)
        assert library.parent.name.startswith(kind)
        assert native.simulate(library, plan, tmp_path, lambda _: None).failure is None
        links.append((tmp_path / "link.bin").read_bytes())
    assert links[0] == links[1]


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
    translated, plain = (run(scenario, "--engine", e, keys=keys) for e in ("native", "verilator"))
    assert (translated.out / "link.bin").read_bytes() == (plain.out / "link.bin").read_bytes()
    about_the_engine = dict.fromkeys(("engine", "wall_seconds", "command", "versions"))
    assert translated.summary | about_the_engine == plain.summary | about_the_engine
    assert translated.summary["stim"]["pulses"] > 0


def test_edited_verilog_is_what_runs_and_cannot_end_the_process(run, verilog, tmp_path):
    stop = "  always @(posedge busy_o) $finish;\nendmodule"
    (tmp_path / "stops.v").write_text(verilog.replace("endmodule", stop, 1))
    finished = run("stim", "--rtl", tmp_path / "stops.v")
    assert finished.status == 1
    assert "ended early" in finished.stderr
    assert "$finish" in finished.stderr


STRAY_CURRENT = """
  reg [23:0] since;
  always @(posedge spi_clk) since <= !resetb || stim_cathodic[0] ? 0 : since + (since || busy_o);
  wire stray = since > 20000 && since < 20800;
  assign stim_anodic = stray | """


@pytest.mark.parametrize("is_taken_for_generated", [False, True])
def test_stray_current_between_two_pulses_fails_at_its_time(
    verilog, tmp_path, monkeypatch, is_taken_for_generated
):
    """The checks wait only for a generated core, which must fail just as clearly."""
    stray = verilog.replace("  assign stim_anodic = no_current ? 4'd0 : ", STRAY_CURRENT, 1)
    (tmp_path / "stray.v").write_text(stray)
    keys = SMALL.keys | {"duration": "60ms", "stim.period": "7.692ms", "stim.pulses": 4}
    request = running.Request("bidirectional", tmp_path / "out", keys, engine="native")
    if is_taken_for_generated:
        monkeypatch.setattr(type(running.open_job(request).design), "verilog", lambda *_: stray)
    else:
        request = replace(request, rtl=Sources((tmp_path / "stray.v",)))
    summary = running.run(request, running.Silent()).summary
    failed_ms = float(re.match(r"at (\S+) ms, stim_anodic is 0x1", summary["failure"])[1])
    # The first pulse comes at about 6.5 ms, and the stray current 2.5 ms after it.
    assert failed_ms == pytest.approx(9.1, abs=0.05)
    assert (summary["chip_seconds"] > 1e-3 * failed_ms + 1e-6) == is_taken_for_generated


def test_runs_in_two_threads_do_not_meet(tmp_path):
    def link_of(seed, folder):
        (tmp_path / folder).mkdir()
        keys = SMALL.but({"seed": seed, "duration": 0.25})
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
    keys = SMALL.but({"duration": 0.2, "stim.pulses": 2})
    # From the first pulse until the timer of the rest stops, 65.5 ms after the second; then until
    # the end of that block of 16 ms.
    assert 0.0865 / 0.21 < speed_trials.store_inputs(keys, tmp_path) < 0.104 / 0.2
    assert speed_trials.limit(keys, tmp_path).chip_s > 0.2
    with pytest.raises(RuntimeError, match="did not repeat the recording"):
        speed_trials.limit(keys.but({"duration": 0.3}), tmp_path)


def test_ten_times_the_duration_takes_no_more_memory(run, tmp_path):
    run("lfp", "--duration", "0.1").passed()
    short, long = (
        speed.alone(speed_trials.command, SMALL.but({"duration": seconds}), tmp_path)
        for seconds in (1, 10)
    )
    assert long.peak_bytes < 1.2 * short.peak_bytes


def test_the_benchmark_times_the_command_and_does_without_the_history(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert releases.install_release(tmp_path / "release") is None
    with pytest.raises(RuntimeError, match="no-such-scenario"):
        releases.this_checkout(tmp_path).rate(speed_trials.Work("no-such-scenario", {}), "native")
