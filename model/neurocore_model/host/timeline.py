"""Puts one lane's bursts on the time base, which unlike the sample counter never wraps."""

from typing import NamedTuple

from ..protocol.stream import INDEX_MODULUS, PacketKind
from .bursts import Burst


class PlacedBurst(NamedTuple):
    burst: Burst
    #: The position of the burst's first frame on the time base.
    start: int
    #: Whether nothing is missing or out of order between the last placed burst and this one.
    follows: bool


class LaneTimeline:
    """Places one lane's bursts in time, so that they never overlap and never go back.

    A lone packet that jumps ahead waits for the next, and is discarded if that lands inside the
    jump. So one wrong sample index cannot push the rest of the lane into the past.
    """

    def __init__(self, first_sample: int, longest_unconfirmed_jump: int) -> None:
        #: Position after the last placed burst.
        self.end = 0
        self.paused_frames = 0
        self.recordings = 0
        self.discarded_bursts = 0
        #: Whether a recording began in the past. Time is then unknown, so the rest is ignored.
        self.counter_restarted = False
        self._first_sample = first_sample
        self._longest_unconfirmed_jump = longest_unconfirmed_jump
        self._last_kind: PacketKind | None = None
        self._waiting: Burst | None = None
        self._in_order = True
        self._after_stale_start = False

    @property
    def ended(self) -> bool:
        return self._last_kind == PacketKind.END and not self.counter_restarted

    def push(self, burst: Burst) -> list[PlacedBurst]:
        if self.counter_restarted:
            return []
        lead = self._lead(burst)
        if lead < 0:
            self.counter_restarted = self._after_stale_start
            self._after_stale_start = burst.kind == PacketKind.START
            self._discard()
            return []
        self._after_stale_start = False

        placed = []
        if (waiting := self._waiting) is not None:
            self._waiting = None
            if lead < self._lead(waiting) + waiting.frames:
                self._discard()
            else:
                placed.append(self._place(waiting))
                lead = self._lead(burst)
        if lead == 0 or burst.packets > 1:
            placed.append(self._place(burst))
        else:
            self._waiting = burst
        return placed

    def finish(self) -> list[PlacedBurst]:
        waiting, self._waiting = self._waiting, None
        if waiting is None:
            return []
        if self._lead(waiting) > self._longest_unconfirmed_jump:
            self._discard()
            return []
        return [self._place(waiting)]

    def _lead(self, burst: Burst) -> int:
        """Frames from the end of the time base to the burst, the shorter way round the counter."""
        half = INDEX_MODULUS // 2
        return (burst.first_sample - self._first_sample - self.end + half) % INDEX_MODULUS - half

    def _discard(self) -> None:
        self.discarded_bursts += 1
        self._in_order = False

    def _place(self, burst: Burst) -> PlacedBurst:
        lead = self._lead(burst)
        if burst.kind == PacketKind.START and self._last_kind in (None, PacketKind.END):
            self.paused_frames += lead
        self.recordings += burst.kind == PacketKind.START
        placed = PlacedBurst(burst, self.end + lead, self._in_order and lead == 0)
        self.end += lead + burst.frames
        self._last_kind = burst.kind
        self._in_order = True
        return placed
