"""The figures of the spike path and of the closed loop."""

from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from neurocore_model.analog import SyntheticBrain
from neurocore_model.analog.brain import SPIKE_ONSET_S
from neurocore_model.analog.spike_recorder import SOURCE_RATE_HZ
from neurocore_model.host.spike_decoder import SpikeReport
from neurocore_model.protocol.spikes import SAR_BITS, SPIKE_RATE_HZ
from neurocore_tb.board.outcome import Outcome
from neurocore_tb.board.plan import Plan, RecordPlan

from .scenario import Scenario

#: The synthetic brain's spikes last this long, so a later pulse is no answer to one.
LATEST_ANSWER_S = 3e-3


def spike_figures(record: RecordPlan, report: SpikeReport | None) -> dict[str, Any] | None:
    if report is None or record.spikes is None:
        return None
    seconds = record.frames / record.band.sample_rate_hz
    sending = sum(map(bool, record.spikes.settings.modes))
    all_bits = sending * SAR_BITS * SPIKE_RATE_HZ * seconds
    counts = {name: value for name, value in asdict(report).items() if name.startswith("lost_")}
    return {
        "epochs": report.epochs,
        **counts,
        "bits_per_s": report.link_bits / seconds,
        "compression": all_bits / report.link_bits if report.link_bits else None,
    }


def true_spikes(record: RecordPlan) -> tuple[NDArray[np.float64], NDArray[np.int64]] | None:
    """The troughs' times and channels, if the signal is one whose spikes are known."""
    source = record.open_source(SOURCE_RATE_HZ)
    if not isinstance(source, SyntheticBrain):
        return None
    return source.spikes_before(record.frames / record.band.sample_rate_hz)


def loop_figures(scenario: Scenario, plan: Plan, outcome: Outcome) -> dict[str, Any] | None:
    if plan.loop is None:
        return None
    first_pulses = outcome.pulses[:: plan.schedule[-1].stimulation.passes]
    times_s = [pulse.start_s - outcome.recording_start_s for pulse in first_pulses]
    latencies_s = []
    if scenario.loop.source == "spike" and (known := true_spikes(plan.record)):
        onsets_s = known[0][known[1] == plan.loop.channel] - SPIKE_ONSET_S
        # A pulse before the first spike pairs with minus infinity.
        last_onsets_s = np.append(-np.inf, onsets_s)[onsets_s.searchsorted(times_s)]
        latencies_s = [float(s) for s in times_s - last_onsets_s if s < LATEST_ANSWER_S]
    return {
        "triggers": len(times_s),
        "trigger_times_s": times_s,
        "answered_spikes": len(latencies_s) if latencies_s else None,
        "latency_s_median": float(np.median(latencies_s)) if latencies_s else None,
        "latency_s_max": max(latencies_s, default=None),
    }
