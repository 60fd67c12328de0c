"""The figures of tissue that answers: the time in beta bursts, and the recruitment of neurons."""

from typing import Any

import numpy as np

from neurocore_model.analog.response import BURST_LEVEL, Response
from neurocore_model.host.spike_decoder import SpikeReader
from neurocore_tb.board.outcome import Outcome
from neurocore_tb.board.plan import RecordPlan

from ..scenario import Scenario
from .evoked import EVOKED_WINDOW_S, troughs_after

_ENVELOPE_RATE_HZ, _ENVELOPE_BLOCK = 200, 100_000


def tissue_figures(
    scenario: Scenario, record: RecordPlan, outcome: Outcome, spikes: SpikeReader | None
) -> dict[str, Any] | None:
    if (response := outcome.response) is None:
        return None
    figures: dict[str, Any] = {"burst_share": None, "recruitment": None}
    if response.answers.beta_rms_v:
        figures["burst_share"] = _burst_share(response, record.seconds)
    if response.answers.spike_height_v and spikes and len(spikes.raw_channels):
        figures["recruitment"] = _recruitment(scenario, record, outcome, response, spikes)
    return figures


def _burst_share(response: Response, seconds: float) -> float:
    points, in_bursts = max(1, round(seconds * _ENVELOPE_RATE_HZ)), 0
    for first in range(0, points, _ENVELOPE_BLOCK):
        time_s = np.arange(first, min(first + _ENVELOPE_BLOCK, points)) / _ENVELOPE_RATE_HZ
        in_bursts += int((response.envelope(time_s) > BURST_LEVEL).sum())
    return in_bursts / points


def _recruitment(
    scenario: Scenario,
    record: RecordPlan,
    outcome: Outcome,
    response: Response,
    spikes: SpikeReader,
) -> list[dict[str, float]]:
    """For each current, the mean number of channels whose neuron fired, and that show a spike."""
    zero_s, last_s = outcome.recording_start_s, record.seconds - EVOKED_WINDOW_S - 1e-3
    pulses = [pulse for pulse in outcome.pulses if 0 <= pulse.start_s - zero_s <= last_s]
    if not pulses:
        return []
    recorded = troughs_after(pulses, zero_s, spikes, scenario.spikes.highpass)
    troughs_s, channels = np.array(response.spikes).reshape(-1, 2).T
    fired = np.zeros_like(recorded)
    for row, pulse in enumerate(pulses):
        span = slice(
            *troughs_s.searchsorted(pulse.start_s - zero_s + np.array([0, EVOKED_WINDOW_S]))
        )
        fired[row] = np.isin(spikes.raw_channels, channels[span])
        # The amplifier of a pulsed contact is disconnected, so that contact's neuron is left out.
        is_pulsed = np.isin(spikes.raw_channels, list(pulse.each_swing_v))
        fired[row, is_pulsed] = recorded[row, is_pulsed] = False
    counts = {
        "fired": fired,
        "recorded": recorded,
        "missed": fired & ~recorded,
        "false": recorded & ~fired,
    }
    currents_a = np.array([float(f"{pulse.peak_a:.3g}") for pulse in pulses])
    return [
        {"current_a": current_a, "pulses": int((currents_a == current_a).sum())}
        | {
            name: float(each[currents_a == current_a].sum(axis=1).mean())
            for name, each in counts.items()
        }
        for current_a in np.unique(currents_a).tolist()
    ]
