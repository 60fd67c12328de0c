"""The figures of the spike path and of the closed loop."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from neurocore_model.analog import SyntheticBrain
from neurocore_model.analog.brain import SPIKE_ONSET_S
from neurocore_model.host.spike_decoder import SpikeReader
from neurocore_model.protocol.spikes import PREAMBLE_SAMPLES, RATE_BITS, SAR_BITS, SpikePart
from neurocore_tb.board.outcome import Outcome
from neurocore_tb.board.plan import Plan, RecordPlan

from ..scenario import Scenario
from .loop_replay import unprompted_firings_s

#: The synthetic brain's spikes last this long, so a later pulse is not a response to a spike.
LATEST_ANSWER_S = 3e-3


class Loss(NamedTuple):
    key: str
    things: str


SPIKE_LOSSES = {
    SpikePart.EPOCH: Loss("lost_epochs", "snippets"),
    SpikePart.RAW: Loss("lost_raw_samples", "raw spike samples"),
    SpikePart.RATES: Loss("lost_rate_windows", "firing rates"),
}


def spike_figures(
    record: RecordPlan, outcome: Outcome, spikes: SpikeReader | None
) -> dict[str, Any] | None:
    if spikes is None or record.spikes is None:
        return None
    report, seconds = spikes.report, record.seconds
    sending = sum(map(bool, record.spikes.settings.modes))
    all_bits = sending * SAR_BITS * spikes.header.rate_hz * seconds
    lost = _lost(outcome, spikes)
    # Bits that were lost would count as compression.
    is_whole = report.link_bits and not any(lost.values())
    return {
        "epochs": report.epochs,
        **lost,
        "stimulated_epochs": _stimulated_epochs(outcome, spikes),
        "saturated_rate_channels": _saturated_rate_channels(spikes),
        "bits_per_s": report.link_bits / seconds if seconds else 0.0,
        "compression": all_bits / report.link_bits if is_whole else None,
    }


def _lost(outcome: Outcome, spikes: SpikeReader) -> dict[str, int]:
    """The lost spike data. A decoder sees a loss only at the next packet, so it misses the last."""
    report = spikes.report
    if outcome.failed_check:
        return {loss.key: getattr(report, loss.key) for loss in SPIKE_LOSSES.values()}
    delivered = {
        SpikePart.EPOCH: report.epochs,
        SpikePart.RAW: sum(int(block.valid.sum()) for block in spikes.raw_blocks()),
        SpikePart.RATES: sum(int(block.valid.sum()) for block in spikes.rate_blocks()),
    }
    made = outcome.recorded.spike_parts
    return {loss.key: made[part] - delivered[part] for part, loss in SPIKE_LOSSES.items()}


def _saturated_rate_channels(spikes: SpikeReader) -> list[int]:
    """The channels whose count reached its largest value in some window."""
    saturated = np.zeros(len(spikes.rate_channels), np.bool_)
    for block in spikes.rate_blocks():
        saturated |= (block.counts == (1 << RATE_BITS) - 1).any(axis=0)
    return [int(channel) for channel in spikes.rate_channels[saturated]]


def _stimulated_epochs(outcome: Outcome, spikes: SpikeReader) -> int:
    """Counts the snippets that overlap a pulse or its balancing, and so may be artifacts."""
    if not outcome.pulses:
        return 0
    starts_s, ends_s = (
        np.array([(pulse.start_s, pulse.end_s) for pulse in outcome.pulses]).T
        - outcome.recording_start_s
    )
    count = 0
    for block in spikes.epochs():
        from_s = (block.positions - PREAMBLE_SAMPLES) / spikes.header.rate_hz
        begun = starts_s.searchsorted(from_s + block.lengths / spikes.header.rate_hz)
        count += int((begun > ends_s.searchsorted(from_s)).sum())
    return count


def true_spikes(record: RecordPlan) -> tuple[NDArray[np.float64], NDArray[np.int64]] | None:
    """The troughs' times and channels, if the signal is one whose spikes are known."""
    source = record.open_source(record.front_end.source_rate_hz)
    if not isinstance(source, SyntheticBrain):
        return None
    return source.spikes_before(record.seconds)


def loop_figures(scenario: Scenario, plan: Plan, outcome: Outcome) -> dict[str, Any] | None:
    if plan.loop is None:
        return None
    first_pulses = outcome.pulses[:: plan.schedule[-1].stimulation.passes]
    times_s = [pulse.start_s - outcome.recording_start_s for pulse in first_pulses]
    firings_s = outcome.recorded.loop_firings_s
    unprompted_s = unprompted_firings_s(scenario, plan, outcome)
    # No artifact comes before the first firing, so an unbroken run from it on is the start's doing.
    at_start = sum(early == firing for early, firing in zip(unprompted_s, firings_s, strict=False))
    unprompted_s = unprompted_s[at_start:]
    latencies_s, spike_count = [], None
    if scenario.loop.source == "spike" and (known := true_spikes(plan.record)):
        onsets_s = known[0][known[1] == plan.loop.channel] - SPIKE_ONSET_S
        spike_count = len(onsets_s)
        # A pulse before the first spike pairs with minus infinity.
        last_onsets_s = np.append(-np.inf, onsets_s)[onsets_s.searchsorted(times_s)]
        # Only the first pulse after a spike answers it.
        _, first = np.unique(last_onsets_s, return_index=True)
        latencies_s = [float(s) for s in (times_s - last_onsets_s)[first] if s < LATEST_ANSWER_S]
    return {
        "triggers": len(times_s),
        "trigger_times_s": times_s,
        "firings": len(firings_s),
        "start_up_triggers": at_start,
        "self_triggers": len(unprompted_s),
        "self_trigger_times_s": unprompted_s,
        "true_spikes": spike_count,
        "answered_spikes": len(latencies_s) if latencies_s else None,
        "latency_s_median": float(np.median(latencies_s)) if latencies_s else None,
        "latency_s_max": max(latencies_s, default=None),
    }
