"""Puts one lane's packets on the time base, which unlike the sample counter never wraps."""

from typing import NamedTuple

from ..protocol.packet import Packet
from ..protocol.stream import SAMPLE_INDEX_BITS, PacketKind

_INDEX_MODULUS = 1 << SAMPLE_INDEX_BITS


class PlacedPacket(NamedTuple):
    packet: Packet
    #: Position of its first frame on the time base.
    start: int
    #: Nothing is missing or out of order between the last placed packet and this one.
    follows: bool


class LaneTimeline:
    """Placed packets never overlap and never go back.

    A packet that jumps ahead waits for the next one, and is discarded if that lands inside the
    jump. So one wrong sample index cannot push the rest of the lane into the past.
    """

    def __init__(self, first_sample: int, longest_unconfirmed_jump: int) -> None:
        #: Position after the last placed packet.
        self.end = 0
        self.paused_frames = 0
        self.discarded_packets = 0
        #: A recording began in the past, so time is unknown from there on, and the rest is ignored.
        self.counter_restarted = False
        self._first_sample = first_sample
        self._longest_unconfirmed_jump = longest_unconfirmed_jump
        self._last_kind: PacketKind | None = None
        self._waiting: Packet | None = None
        self._in_order = True
        self._after_stale_start = False

    @property
    def ended(self) -> bool:
        return self._last_kind == PacketKind.END and not self.counter_restarted

    def push(self, packet: Packet) -> list[PlacedPacket]:
        if self.counter_restarted:
            return []
        lead = self._lead(packet)
        if lead < 0:
            self.counter_restarted = self._after_stale_start
            self._after_stale_start = packet.kind == PacketKind.START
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
                lead = self._lead(packet)
        if lead == 0:
            placed.append(self._place(packet))
        else:
            self._waiting = packet
        return placed

    def finish(self) -> list[PlacedPacket]:
        waiting, self._waiting = self._waiting, None
        if waiting is None:
            return []
        if self._lead(waiting) > self._longest_unconfirmed_jump:
            self._discard()
            return []
        return [self._place(waiting)]

    def _lead(self, packet: Packet) -> int:
        """Frames from the end of the time base to the packet, the shorter way round the counter."""
        half = _INDEX_MODULUS // 2
        return (packet.first_sample - self._first_sample - self.end + half) % _INDEX_MODULUS - half

    def _discard(self) -> None:
        self.discarded_packets += 1
        self._in_order = False

    def _place(self, packet: Packet) -> PlacedPacket:
        lead = self._lead(packet)
        if packet.kind == PacketKind.START and self._last_kind in (None, PacketKind.END):
            self.paused_frames += lead
        placed = PlacedPacket(packet, self.end + lead, self._in_order and lead == 0)
        self.end += lead + packet.frames
        self._last_kind = packet.kind
        self._in_order = True
        return placed
