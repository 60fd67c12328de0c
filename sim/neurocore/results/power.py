"""`power` in summary.json: the mean power of the stimulators, the link and the core."""

import tomllib
from collections.abc import Sequence
from dataclasses import fields
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from neurocore_model.protocol.config import ChipConfig
from neurocore_tb.board.outcome import Outcome
from neurocore_tb.board.plan import Plan, RecordPlan

from ..text.quantities import show

_W_PER_MW, _W_PER_UW = 1e-3, 1e-6
#: The fields of `ChipConfig` that the estimate follows. Any other change of the build is named.
_FOLLOWED = (
    "record_channels", "stim_channels", "tbcb", "voltage_mode", "link_bits_per_clock", "huffman",
)  # fmt: skip


def power_figures(
    plan: Plan, outcome: Outcome, recorded: Sequence[tuple[RecordPlan, float]], line_bits: float
) -> dict[str, Any]:
    """`recorded` has the plan of each link file, and the seconds for which it was recording."""
    seconds = outcome.chip_seconds or float("inf")
    parts = {
        "stimulators": _stimulators(plan, outcome, seconds),
        "link": _link(plan, outcome, line_bits / seconds),
        "core": _core(plan, outcome, recorded, seconds),
    }
    watts = [part["mean_w"] for part in parts.values()]
    return {"total_w": None if None in watts else sum(watts), **parts}


def _stimulators(plan: Plan, outcome: Outcome, seconds: float) -> dict[str, Any]:
    delivered = outcome.delivered
    rails = f"rails at ±{show(plan.stimulator.compliance_v, 'V')}, the sources' compliance"
    if plan.pump:
        rails += " as far as the pump holds it"
    if outcome.energy is not None:
        rails = "rails that follow the electrodes, less the energy that is returned"
    return {
        "mean_w": delivered.rails_j / seconds,
        "electrodes_w": delivered.electrodes_j / seconds,
        "basis": f"the simulated currents from {rails}; no bias current or converter's loss",
    }


def _link(plan: Plan, outcome: Outcome, bits_per_s: float) -> dict[str, Any]:
    bit_j, basis = plan.uplink.bit_energy
    if outcome.unframed_link:
        bit_j, basis = None, "a sensor node's link has no measured power"
    return {
        "mean_w": None if bit_j is None else bit_j * bits_per_s,
        "bits_per_s": bits_per_s,
        "bit_j": bit_j,
        "basis": basis,
    }


@cache
def measured_core() -> dict[str, Any]:
    return tomllib.loads(Path(__file__).with_name("core_power.toml").read_text(encoding="utf-8"))


def _core(
    plan: Plan, outcome: Outcome, recorded: Sequence[tuple[RecordPlan, float]], seconds: float
) -> dict[str, Any]:
    config, usual, measured = plan.config, ChipConfig(), measured_core()
    if outcome.unframed_link or config.converters != usual.converters:
        reason = f"the sign-off measures power only with the front end {usual.converters.name}"
        return {"mean_w": None, "left_out": [], "basis": reason}
    # A host can stop spi_clk only while no stimulation may be due.
    is_stopped = plan.park_clock and not (outcome.pulses or plan.loop)
    stimulators = config.stim_channels / measured["stim_channels"]
    control_w = _watts("control", config) + _watts("stimulators", config) * stimulators
    recording_j = sum(_recording_w(config, record) * time_s for record, time_s in recorded)
    followed = (*_FOLLOWED, *["spike_buffer"] * config.has_spike_band)
    changed = (f.name for f in fields(config) if getattr(config, f.name) != getattr(usual, f.name))
    return {
        "mean_w": float(control_w[int(is_stopped)] + recording_j / seconds),
        "left_out": [name for name in changed if name not in followed],
        "basis": f"an estimate: the default core's netlist in {measured['library']}, scaled by "
        f"the channels, the rates and the stimulators, with spi_clk "
        f"{'stopped' if is_stopped else 'running throughout'}",
    }


def _recording_w(config: ChipConfig, record: RecordPlan) -> float:
    measured = measured_core()
    rec_clk_hz = config.clock_multiple * record.band.modulator_hz
    channels = config.record_channels / measured["record_channels"]
    watts = channels * _at(record.band.sample_rate_hz, "rate_hz", _watts("samples", config))
    watts += config.lanes * _at(rec_clk_hz, "rec_clk_hz", _watts("lane_clocks", config))
    if config.has_spike_band:
        watts += config.record_channels * measured["spike_path"]["channel_uw"] * _W_PER_UW
    return float(watts)


def _at(hz: float, rates: str, watts: NDArray[np.float64]) -> float:
    """The energy of a cycle lies between those of the two measured runs."""
    measured_hz = measured_core()[rates]
    return float(hz * np.interp(hz, measured_hz, watts / measured_hz))


def _watts(table: str, config: ChipConfig) -> NDArray[np.float64]:
    """The sum of the table's rows that this build has, for each of the two runs."""
    optional = measured_core()["optional"]
    rows = measured_core()[table].items()
    built = [mw for name, mw in rows if name not in optional or getattr(config, optional[name])]
    return np.asarray(np.sum(built, axis=0) * _W_PER_MW)
