"""The trials of `make bench`. Each runs in its own process, so that peak memory can be measured."""

import pickle
import resource
import sys
import time
from collections.abc import Mapping
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from neurocore_tb.board.outcome import Outcome
from neurocore_tb.board.plan import Plan
from neurocore_tb.engines import exchange, native
from neurocore_tb.engines.native_core import NativeCore, Step, pack_steps
from neurocore_tb.engines.simulate import build_library, build_simulator

from ... import running
from ...integration.core import core_verilog
from ...planning import make_plan
from ...results import signals
from ...scenario import load_scenario

STEPS_FILE = "steps.pickle"


class Work(NamedTuple):
    scenario: str
    keys: Mapping[str, object]

    def but(self, keys: Mapping[str, object]) -> "Work":
        return Work(self.scenario, {**self.keys, **keys})


TRAIN = Work(
    "bidirectional",
    {"duration": "2s", "stim.period": "7.692ms", "stim.phase": "90us", "stim.pulses": 255},
)


class Speed(NamedTuple):
    chip_s: float
    wall_s: float
    peak_bytes: int

    @property
    def rate(self) -> float:
        """Simulated seconds per second of wall time."""
        return self.chip_s / self.wall_s


def build(work: Work, engine: str) -> None:
    plan = _plan(work)
    build_simulator(plan, core_verilog(plan.config), engine)


def whole_run(work: Work, engine: str, folder: Path) -> Speed:
    """Times the engine from start to end, which includes loading the models."""
    plan = _plan(work)
    simulator = build_simulator(plan, core_verilog(plan.config), engine)
    started_s = time.perf_counter()
    outcome = _passed(simulator(plan, folder, lambda _: None))
    return Speed(outcome.chip_seconds, time.perf_counter() - started_s, _peak_bytes())


def mid_recording(work: Work, engine: str, folder: Path) -> Speed:
    """Times only the middle of the recording, so that a short run's setup is left out."""
    plan = _plan(work)
    simulator = build_simulator(plan, core_verilog(plan.config), engine)
    times_s: dict[float, float] = {}

    def note_time(part_done: float) -> None:
        times_s.setdefault(part_done, time.perf_counter())

    _passed(simulator(plan, folder, note_time))
    first, *_, last = (part_done for part_done in times_s if 0.1 < part_done < 0.9)
    recording_s = plan.record.frames / plan.record.band.sample_rate_hz
    return Speed((last - first) * recording_s, times_s[last] - times_s[first], _peak_bytes())


def store_inputs(work: Work, folder: Path) -> float:
    """Stores the core's inputs for `limit`. Returns the share of the run in which `spi_clk` ran."""
    plan = _plan(work)
    steps: list[Step] = []
    library = build_library(plan, core_verilog(plan.config))
    outcome = _passed(native.simulate(library, plan, folder, lambda _: None, steps.append))
    (folder / STEPS_FILE).write_bytes(pickle.dumps((steps, outcome.chip_seconds)))
    with closing(NativeCore(library, plan, folder)) as core:
        running_ps = 0
        for step in steps:
            before_ps = core.report.time_ps
            core.advance(pack_steps([step]))
            running_ps += step.spi_clk_runs * (core.report.time_ps - before_ps)
        return float(running_ps / core.report.time_ps)


def limit(work: Work, folder: Path) -> Speed:
    """Times the bare core, which replays the stored inputs in one call."""
    plan = _plan(work)
    steps, chip_s = pickle.loads((folder / STEPS_FILE).read_bytes())
    packed = pack_steps(steps)
    with closing(NativeCore(build_library(plan, core_verilog(plan.config)), plan, folder)) as core:
        started_s = time.perf_counter()
        core.advance(packed)
        wall_s = time.perf_counter() - started_s
        if core.report.mod_clocks * plan.record.modulator_period_ps != (
            plan.record.frames * plan.record.frame_ps
        ):
            raise RuntimeError("the stored inputs did not repeat the recording")
    return Speed(chip_s, wall_s, _peak_bytes())


def command(work: Work, folder: Path) -> Speed:
    """Times all of `neurocore run --engine native`, with the decoding and the report."""
    started_s = time.perf_counter()
    request = running.Request(work.scenario, folder, work.keys, engine="native")
    summary = running.run(request, running.Silent()).summary
    if not summary["ok"]:
        raise RuntimeError(summary["failure"])
    return Speed(summary["chip_seconds"], time.perf_counter() - started_s, _peak_bytes())


def decoding(folder: Path, to_file: bool) -> Speed:
    """Times the second of two decoding passes, since the first pass loads the kernels."""
    for _ in range(2):
        started_s = time.perf_counter()
        link = signals.open_link(folder / exchange.LINK_FILE)
        if to_file:
            signals.write_signals(link, folder / "decoded.npz")
        else:
            sum(1 for _ in link.blocks())
    wall_s = time.perf_counter() - started_s
    return Speed(link.samples / link.header.rate_hz, wall_s, _peak_bytes())


def frame_s(work: Work) -> float:
    return 1 / _plan(work).record.band.sample_rate_hz


def _plan(work: Work) -> Plan:
    return make_plan(load_scenario(*work), None, waves=False, note=lambda _: None)


def _passed(outcome: Outcome) -> Outcome:
    if outcome.failure:
        raise RuntimeError(outcome.failure)
    return outcome


def _peak_bytes() -> int:
    """The peak memory of this process or of its simulator, whichever is larger."""
    unit_bytes = 1 if sys.platform == "darwin" else 1024
    processes = (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
    peaks = [unit_bytes * resource.getrusage(who).ru_maxrss for who in processes]
    # On Linux, a process's `ru_maxrss` starts from the size of its parent.
    if (status := Path("/proc/self/status")).exists():
        peaks[0] = 1024 * int(status.read_text().partition("VmHWM:")[2].split()[0])
    return max(peaks)
