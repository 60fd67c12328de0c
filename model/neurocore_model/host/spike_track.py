"""Checks one lane's spike packets of one variant against each other, and counts the losses."""

from collections.abc import Iterable, Iterator
from itertools import chain, pairwise

from ..protocol.spikes import SERIAL_BITS, SpikePart
from .spike_source import SpikeEvent

#: Periods (42 s) by which a last packet may lie beyond all else that the file accounts for.
LONGEST_UNCONFIRMED_JUMP = 1 << 20

_SERIAL_MODULUS = 1 << SERIAL_BITS


class SpikeTrack:
    """Iterate once to get the accepted events. The attributes then hold the totals.

    An event that does not fit the one before it is judged by the one after it.
    """

    def __init__(self, events: Iterable[SpikeEvent], known_periods: int) -> None:
        #: The position after the last accepted event.
        self.end = 0
        self.paused_periods = 0
        self.recordings = 0
        self.bound_packets = self.data_packets = self.data_periods = 0
        self._events = events
        self._known_periods = known_periods
        self._running = False
        self._bound_missing = False

    @property
    def complete(self) -> bool:
        """Whether every recording has its START and its END."""
        return self.recordings > 0 and not (self._running or self._bound_missing)

    def __iter__(self) -> Iterator[SpikeEvent]:
        for event, following in pairwise(chain(self._events, [None])):
            assert event is not None
            if self._is_stray(event, following):
                self._bound_missing = True
            elif self._admit(event, following):
                self._count(event)
                yield event

    def _is_stray(self, event: SpikeEvent, following: SpikeEvent | None) -> bool:
        """Whether the event is far ahead or outside any recording, with nothing to confirm it."""
        lead = event.position - max(self.end, self._known_periods)
        if following is None and lead > LONGEST_UNCONFIRMED_JUMP:
            return True
        alone = following is None or following.part == SpikePart.START
        return alone and event.periods > 0 and not self._running

    def _admit(self, event: SpikeEvent, following: SpikeEvent | None) -> bool:
        """Whether to accept the event. Raw periods and rate windows must never overlap."""
        if event.periods == 0 or event.position == self.end:
            return True
        overlaps_next = following is not None and following.position < event.stop
        return event.position > self.end and not overlaps_next

    def _count(self, event: SpikeEvent) -> None:
        starts = event.part == SpikePart.START
        self._bound_missing |= starts == self._running
        if starts:
            self.recordings += 1
            if not self._running:
                self.paused_periods += max(0, event.position - self.end)
        self._running = event.part != SpikePart.END
        self.end = max(self.end, event.stop)
        self.bound_packets += event.periods == 0
        self.data_packets += event.periods > 0
        self.data_periods += event.periods


class EpochTrack(SpikeTrack):
    """A track of snippets, which may overlap. Serial numbers and END's total reveal losses."""

    def __init__(
        self, events: Iterable[SpikeEvent], known_periods: int, channels: int, window: int
    ) -> None:
        super().__init__(events, known_periods)
        self.lost_epochs = 0
        self._channels, self._window = channels, window
        self._next_serial = 0
        self._last_position = 0

    def _admit(self, event: SpikeEvent, following: SpikeEvent | None) -> bool:
        if event.part == SpikePart.START:
            self._next_serial, self._last_position = 0, event.position
            return True
        missing = self._missing_before(event, self._next_serial)
        if event.part == SpikePart.EPOCH and missing != 0 and self._is_outvoted(event, following):
            return False
        if missing is None:
            # The numbers start again if an END and the next START were both lost.
            missing = self._missing_before(event, 0)
            self._bound_missing |= missing is not None or event.part == SpikePart.END
            if missing is None and event.part == SpikePart.EPOCH:
                return False
        self.lost_epochs += missing or 0
        self._next_serial = event.serial + 1 if event.part == SpikePart.EPOCH else 0
        self._last_position = event.position
        return True

    def _missing_before(self, event: SpikeEvent, next_serial: int) -> int | None:
        """The snippets lost before `event`, or None if the channels cannot have fired so often."""
        missing = (event.serial - next_serial) % _SERIAL_MODULUS
        most = self._channels * ((event.position - self._last_position) // self._window + 1)
        return missing if missing <= min(most, _SERIAL_MODULUS // 2) else None

    def _is_outvoted(self, event: SpikeEvent, following: SpikeEvent | None) -> bool:
        """Whether the next event's serial number follows the earlier events and not this one."""
        if following is None or following.part == SpikePart.START:
            return False
        missing_without = self._missing_before(following, self._next_serial)
        if missing_without is None or following.serial == event.serial + 1:
            return False
        missing = self._missing_before(event, self._next_serial)
        return missing is None or missing >= missing_without
