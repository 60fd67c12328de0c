"""The signal that a recording should have shown, for all that judges the recording against it."""

from neurocore_model.analog import SignalSource
from neurocore_tb.board.outcome import Outcome
from neurocore_tb.board.plan import Plan
from neurocore_tb.board.signal_tape import SignalTapes


def open_true_signal(plan: Plan, outcome: Outcome, rate_hz: float) -> SignalSource:
    """The tissue's signal without artifacts, from the link file's first sample and in its columns.

    The synthetic brain's field is the one that was recorded only at the front end's
    `source_rate_hz`.
    """
    record = plan.record
    return SignalTapes(record).opener(record.first_frame, record.stream.channels)(rate_hz)


def stimulated_channels(plan: Plan, outcome: Outcome) -> set[int]:
    """The link file's columns whose own electrode has carried a pulse."""
    return {electrode for pulse in outcome.pulses for electrode in pulse.each_swing_v}
