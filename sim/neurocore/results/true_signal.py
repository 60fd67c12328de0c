"""The signal that a recording should have shown, for all that judges the recording against it."""

import math
from typing import NamedTuple

from neurocore_model.analog import SignalSource
from neurocore_model.analog.numeric import Floats
from neurocore_model.analog.sites import ContactSignal
from neurocore_model.analog.wiring import Wiring
from neurocore_tb.board.outcome import Outcome
from neurocore_tb.board.plan import Plan
from neurocore_tb.board.signal_tape import SignalTapes


class _Wired(NamedTuple):
    contacts: ContactSignal
    wiring: Wiring

    def read(self, steps: int) -> Floats:
        return self.wiring.differences(self.contacts.read(steps))


def open_true_signal(plan: Plan, outcome: Outcome, rate_hz: float) -> SignalSource:
    """The tissue's signal without artifacts, from the link file's first sample and in its columns.

    The synthetic brain's field is the one that was recorded only at the front end's
    `source_rate_hz`.
    """
    record = plan.record
    source = SignalTapes(record).opener(record.first_frame, record.stream.channels)(rate_hz)
    first_sample = math.ceil(record.first_frame * rate_hz / record.band.sample_rate_hz)
    contacts = ContactSignal(
        record.stream.channels, source, outcome.response, rate_hz, first_sample
    )
    return _Wired(contacts, plan.wiring)


def stimulated_channels(plan: Plan, outcome: Outcome) -> set[int]:
    """The link file's columns that record an electrode which has carried a pulse."""
    pulsed = {electrode for pulse in outcome.pulses for electrode in pulse.each_swing_v}
    return pulsed | {first for first, second in plan.wiring.pairs if second in pulsed}
