"""Runs the system bench on the netlist, and compares the run with a run of the RTL."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from neurocore import running
from neurocore.integration.core import core_verilog
from neurocore_model.protocol.stream import DECIMATION_RATIO
from neurocore_tb.board.outcome import Outcome
from neurocore_tb.board.plan import Plan
from neurocore_tb.engines import native
from neurocore_tb.engines.exchange import LINK_FILE
from neurocore_tb.engines.simulate import build_library, build_simulator
from neurocore_tb.seam import PS_PER_S

from ..result import Check
from .functions import cell_models
from .gate_simulator import GateSimulator, stand_in
from .netlist import Netlist


class Trial(NamedTuple):
    scenario: str
    settings: Mapping[str, object]

    def plan(self) -> Plan:
        job = running.open_job(running.Request(self.scenario, Path(), self.settings))
        # The board then wakes in every frame, which is where activity is read.
        return replace(running.plan_job(job)[0], block_clocks=DECIMATION_RATIO)


class Activity(NamedTuple):
    #: How often each net changed.
    changes: NDArray[np.float64]
    seconds: float


def run_from_x(trial: Trial, netlist: Netlist, folder: Path) -> Check:
    """Runs the netlist in Icarus, where all flip-flops and latches start unknown."""
    plan = trial.plan()
    verilog = netlist.verilog() + cell_models({cell.type for cell in netlist.cells})
    simulator = build_simulator(plan, verilog, "icarus", edited=True)
    outcome = simulator(plan, _made(folder / "gates"), lambda _: None)
    return _against_rtl(f"`{trial.scenario}` from X in Icarus", plan, outcome, folder)


def run_counting(
    trial: Trial, frames: range, netlist: Netlist, folder: Path
) -> tuple[Check, Activity | None]:
    """Runs from a random state. Returns the activity in `frames`, or None if the run ends first."""
    plan = trial.plan()
    library = build_library(plan, stand_in(netlist), edited=True)
    simulator = GateSimulator(netlist, library, plan.seed)
    (rec_clk,), (resetb,) = netlist.inputs["rec_clk"], netlist.inputs["resetb"]
    (mod_run,) = netlist.outputs["mod_run"]
    edges_a_frame = 2 * plan.config.clock_multiple * DECIMATION_RATIO
    # The counts are read as the recording starts, and at each end of `frames`.
    counts: list[NDArray[np.uint64]] = []

    def read_counts(_: object) -> None:
        if not counts:
            is_due = simulator.levels[resetb] and simulator.levels[mod_run]
        else:
            frame = (simulator.changes[rec_clk] - counts[0][rec_clk]) / edges_a_frame
            is_due = (
                len(counts) < 3 and round(frame) >= (frames.start, frames.stop)[len(counts) - 1]
            )
        if is_due:
            counts.append(simulator.changes.copy())

    outcome = native.simulate(library, plan, _made(folder / "gates"), lambda _: None, read_counts)
    check = _against_rtl(f"`{trial.scenario}` from a random state", plan, outcome, folder)
    if len(counts) < 3:
        return check, None
    changes = (counts[2] - counts[1]).astype(np.float64)
    return check, Activity(
        changes, changes[rec_clk] / edges_a_frame * plan.record.frame_ps / PS_PER_S
    )


def _against_rtl(name: str, plan: Plan, outcome: Outcome, folder: Path) -> Check:
    rtl = build_simulator(plan, core_verilog(plan.config), "native")
    rtl_failure = rtl(plan, _made(folder / "rtl"), lambda _: None).failure
    links = [(folder / each / LINK_FILE).read_bytes() for each in ("gates", "rtl")]
    balanced = sum(pulse.balance_s > 0 for pulse in outcome.pulses)
    planned = sum(scheduled.stimulation.passes for scheduled in plan.schedule)
    faults = [
        outcome.failure,
        rtl_failure and f"the RTL fails: {rtl_failure}",
        links[0] != links[1] and f"the two {LINK_FILE} in {folder} differ",
        not outcome.packets_checked and "no packet was checked",
        balanced != planned and f"{balanced} of {planned} pulses were balanced",
    ]
    failure = "; ".join(fault for fault in faults if fault)
    evidence = (
        f"{1e3 * outcome.chip_seconds:.1f} ms; pulses balanced: {balanced}, pin changes: "
        f"{outcome.pin_changes_checked}, packets: {outcome.packets_checked}, "
        f"bytes of {LINK_FILE}: {len(links[0]):,}"
    )
    claim = f"The netlist passes {name}, with the RTL's {LINK_FILE}"
    return Check(claim, not failure, failure or evidence)


def _made(folder: Path) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    return folder
