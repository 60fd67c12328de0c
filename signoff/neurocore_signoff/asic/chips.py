"""The digital power of the published chips that give one, in each of their modes."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from neurocore.integration.core import core_verilog

from ..result import Check, StepResult, Table
from .bench import Activity, Trial, run_counting
from .blocks import SPIKES, block_of
from .netlist import Netlist
from .osu018 import installed_library
from .power import cell_power_mw
from .synthesis import synthesize


class Mode(NamedTuple):
    name: str
    trial: Trial
    #: The frames whose activity counts.
    frames: range
    published_uw_a_channel: float


_PARK_NORMAL = {
    "duration": "1.6 ms", "record.band": "broadband", "record.codec": "raw", "spikes.mode": "off",
    "build.spikes": True,
}  # fmt: skip
_YEAGER = {
    "duration": "54 ms", "signal.firing_rate": 50, "stim.pulses": 0, "spikes.raw": [],
    "spikes.epochs": [],
}  # fmt: skip
#: One window of the firing rates, after a first in which the thresholds settle.
_RATE_WINDOW = range(540, 1064)
#: The modes of a chip share its netlist.
CHIPS = {
    "park": (
        Mode("normal", Trial("park", _PARK_NORMAL), range(18, 36), 107.5),
        Mode("compressed", Trial("park", {"duration": "71 ms", "signal.firing_rate": 30}),
             range(100, 140), 11.98),
    ),
    "yeager-soc": (
        Mode("snippets", Trial("yeager-soc", _YEAGER | {"spikes.mode": "epochs"}), _RATE_WINDOW,
             113.6 / 64),
        Mode("firing rates", Trial("yeager-soc", _YEAGER), _RATE_WINDOW, 77.63 / 64),
    ),
}  # fmt: skip
NOT_DONE = (
    "The chips' power is that of 180 nm cells at 1.8 V, without wires and pads. Park 2016 measured "
    "at 1 V with the pads, and Yeager 2014 in 65 nm.",
)


def run(folder: Path) -> StepResult:
    library = installed_library()
    checks: list[Check] = []
    rows, figures = [], {}
    for chip, modes in CHIPS.items():
        config = modes[0].trial.plan().config
        netlist = synthesize(core_verilog(config), library, folder / chip)
        for mode in modes:
            check, activity = run_counting(
                mode.trial, mode.frames, netlist, folder / chip / mode.name.replace(" ", "-")
            )
            checks.append(replace(check, claim=f"{check.claim}, in the mode {mode.name}"))
            if activity is None:
                checks.append(Check("Power is estimated", False, f"{chip} gave no activity"))
                continue
            whole_uw, spikes_uw = (
                1e3 * mw / config.record_channels
                for mw in _recording_mw(netlist, activity, library.supply_v)
            )
            figures[f"{chip}, {mode.name}"] = {"recording": whole_uw, "spike_path": spikes_uw}
            published = f"{mode.published_uw_a_channel:.4g}"
            rows.append((f"`{chip}`", mode.name, f"{whole_uw:.1f}", f"{spikes_uw:.1f}", published))
    header = "Chip", "Mode", "Recording side", "Its spike path", "Published"
    table = Table.of("Digital power of a channel, in µW", header, rows)
    return StepResult(checks, {"uw_a_channel": figures}, [table], NOT_DONE)


def _recording_mw(netlist: Netlist, activity: Activity, supply_v: float) -> tuple[float, float]:
    """The power of the whole recording side, and of the spike path within it."""
    cell_mw = cell_power_mw(netlist, activity, supply_v)
    owners = [block_of(cell.path) for cell in netlist.cells]
    records = np.array([block.side == "recording" for block in owners])
    detects = np.array([block == SPIKES for block in owners])
    return float(cell_mw[records].sum()), float(cell_mw[detects].sum())
