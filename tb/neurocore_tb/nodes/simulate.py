"""Runs a plan of sensor nodes on any engine."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from neurocore_model.host.fec import Corrections
from neurocore_model.protocol.blocks import miller
from neurocore_model.protocol.pins import ControlOutputs

from ..board.checks import CheckError
from ..board.outcome import Clipping, ElectrodeTrace, Outcome, Recorded, Supplied
from ..board.plan import Plan
from ..engines.exchange import LINK_FILE
from ..engines.simulate import Simulator
from ..seam import PS_PER_S
from .board import NodeBoard
from .harness import START_PS
from .host import NodeHost
from .plan import NodesPlan
from .process import NodeProcess, build_command


def build_simulator(plan: NodesPlan, verilog: str, engine: str) -> Simulator:
    """Builds a simulator of the node `verilog`, for plans with this many nodes."""
    return partial(_simulate, build_command(plan, verilog, engine), verilog)


def _simulate(
    command: list[str], verilog: str, plan: Plan, folder: Path, on_progress: Callable[[float], None]
) -> Outcome:
    assert isinstance(plan, NodesPlan)
    failure = None
    with (
        (folder / LINK_FILE).open("wb") as link_file,
        NodeProcess(command, verilog, plan, folder) as process,
    ):
        board = NodeBoard(plan, process)
        host = NodeHost(plan, board, link_file)
        try:
            host.run(on_progress)
        except CheckError as error:
            failure = str(error)
    overloaded, nothing = host.overloaded / max(host.frames, 1), np.zeros((0, 0))
    return Outcome(
        failed_check=failure,
        chip_seconds=board.now_ps / PS_PER_S,
        recording_start_s=(START_PS + (board.first_slot or 0) * miller.BEACON_PERIOD_PS) / PS_PER_S,
        recording_pins=ControlOutputs(),
        pin_changes_checked=board.pin_changes_checked,
        packets_checked=board.bursts_checked,
        stimulations=(),
        pulses=(),
        first_pulse=ElectrodeTrace((), np.zeros(0), nothing, nothing, nothing),
        findings=(),
        artifact=None,
        energy=None,
        pump=None,
        supplied=Supplied((), ()),
        recorded=Recorded(Clipping(overloaded, 0 * overloaded, 0.0), {}, (), Corrections()),
        input_excerpt_v=board.input_excerpt_v,
        unframed_link=_link_figures(plan, host),
    )


def _link_figures(plan: NodesPlan, host: NodeHost) -> dict[str, Any]:
    burst_bits = len(miller.PREAMBLE) + miller.DATA_BITS
    nodes = len(plan.nodes)
    return {
        "bits_per_sample": nodes * burst_bits / len(host.wrong) if host.frames else None,
        "key_interval": None,
        "packets": nodes * host.frames,
        "lanes": nodes,
        "lane_rate_bps": float(miller.DATA_RATE_BPS),
        "wrong_samples": int(host.wrong.sum()),
        "unsettled_channels": host.unsettled,
        "node_ids": list(host.subcarriers),
        "subcarriers_hz": [miller.SUBCARRIERS_HZ[n - 1] for n in host.subcarriers.values()],
    }
