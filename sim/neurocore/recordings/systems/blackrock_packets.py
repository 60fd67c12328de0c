"""The packets of samples in a Blackrock file of version 2.2 or later.

A packet begins with a flag of 1, a time and a count of frames. Either each pause starts a packet,
or each frame is a packet of its own.
"""

import math
import struct
from bisect import bisect_left
from dataclasses import dataclass, replace
from pathlib import Path

from ..columns import Column, OpenCodes, codes_of, whole_records
from ..pauses import PAUSE_STEPS, at_pauses, pauses_in
from ..stretches import Stretch
from ..wording import length_notes, truncated

#: The times of single frames jitter, so a shorter step is reported and does not end a segment.
SHORTEST_PAUSE_S = 0.5e-3


@dataclass(frozen=True)
class Packets:
    path: Path
    header_bytes: int
    channels: int
    #: The type of a packet's time, as `struct` writes it, and the time's ticks in a second.
    time_type: str
    clock_hz: int

    @property
    def head(self) -> struct.Struct:
        return struct.Struct(f"<B{self.time_type}I")

    @property
    def frame_bytes(self) -> int:
        return 2 * self.channels

    def count_at(self, offset: int) -> int | None:
        """The stated frames of the packet at `offset`, or None if no packet begins there."""
        with self.path.open("rb") as file:
            file.seek(offset)
            raw = file.read(self.head.size)
        flag, _, count = self.head.unpack(raw) if len(raw) == self.head.size else (0, 0, 0)
        return count if flag == 1 else None

    def codes(self, offset: int, stride_bytes: int) -> OpenCodes:
        places = range(offset, offset + self.frame_bytes, 2)
        return codes_of([Column(self.path, place, "<i2", stride_bytes) for place in places])


def segments_of(packets: Packets, whole: Stretch, _chosen: list[int]) -> list[Stretch]:
    stride = packets.head.size + packets.frame_bytes
    frames, rest = whole_records(packets.path, packets.header_bytes, stride)

    def count_in(frame: int) -> int | None:
        return packets.count_at(packets.header_bytes + frame * stride)

    sound = bisect_left(range(frames), True, key=lambda frame: count_in(frame) != 1)
    # A long packet may follow packets of one frame. Anything else that follows them is damage.
    if count_in(0) == 1 and (sound == frames or (sound > 2 and count_in(sound) is None)):
        rest, frames = rest + (frames - sound) * stride, sound
        notes = tuple(length_notes(packets.path, frames, None, rest, "samples"))
        codes = packets.codes(packets.header_bytes + packets.head.size, stride)
        return _timed_frames(packets, replace(whole, samples=frames, open_codes=codes, notes=notes))
    return _long_packets(packets, whole)


def _timed_frames(packets: Packets, whole: Stretch) -> list[Stretch]:
    stride = packets.head.size + packets.frame_bytes
    clock = Column(packets.path, packets.header_bytes + 1, f"<{packets.time_type}", stride)
    step = packets.clock_hz / (whole.rate_hz or math.nan)
    jitter = max(PAUSE_STEPS * step, SHORTEST_PAUSE_S * packets.clock_hz - step)
    pauses = uneven = pauses_in(clock.read, whole.samples, step)
    if uneven != []:
        pauses = pauses_in(clock.read, whole.samples, step, jitter)
    if pauses is not None and uneven != pauses:
        note = "joined the samples across uneven steps of under 0.5 ms, which may be lost samples"
        whole = replace(whole, notes=(*whole.notes, note))
    return at_pauses(whole, pauses)


def _long_packets(packets: Packets, whole: Stretch) -> list[Stretch]:
    size, frame_bytes = packets.path.stat().st_size, packets.frame_bytes
    #: The first byte of each packet's frames, and their number.
    found: list[tuple[int, int]] = []
    end = packets.header_bytes
    while end < size and (count := packets.count_at(end)) is not None:
        found.append((end + packets.head.size, count))
        end = found[-1][0] + count * frame_bytes
    if not found:
        raise truncated(packets.path, "no packet of samples follows its header")
    notes: list[str] = []
    if end != size:
        # The samples of a packet that was not closed may begin like the head of another packet.
        if len(found) > 1 and found[-2][1] == 0 and (size - found[-2][0]) % frame_bytes == 0:
            found.pop()
        start, stated = found.pop()
        held, rest = divmod(size - start, frame_bytes)
        if 0 < stated < held and rest:
            # What follows the stated frames is no row of frames, but a damaged packet.
            held, rest = stated, size - end
        found.append((start, held))
        notes = length_notes(packets.path, held, stated, rest, "samples")
        notes = [f"the last packet of {note}" for note in notes]
    segment = replace(whole, notes=(*notes,), divide=None)
    return [
        replace(segment, samples=count, open_codes=packets.codes(start, frame_bytes))
        for start, count in found
    ]
