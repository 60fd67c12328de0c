"""From the payloads of packets to codes and marks."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..kernels import kernel
from ..protocol.stream import (
    COUNT_BITS,
    MARKED,
    WORD_BITS,
    Codec,
    PacketKind,
    StreamSettings,
    count_bits,
    count_idle,
)
from . import adaptive
from .bursts import Burst, lane_channels
from .frame_bits import MALFORMED, read_huffman_groups, read_marks, shift_in_fields


class LaneFrames(NamedTuple):
    #: [frames, channels]
    codes: NDArray[np.int16]
    flags: NDArray[np.uint8]
    #: [frames]
    pulses: NDArray[np.uint32]

    @classmethod
    def zeros(cls, frames: int, channels: int) -> "LaneFrames":
        shape = frames, channels
        return cls(
            np.zeros(shape, np.int16), np.zeros(shape, np.uint8), np.zeros(frames, np.uint32)
        )

    def part(self, rows: slice) -> "LaneFrames":
        return LaneFrames(self.codes[rows], self.flags[rows], self.pulses[rows])


class _Coding(NamedTuple):
    """The settings as plain numbers, for compiled code."""

    codec: int
    spatial: int
    reference: int
    order: int
    count_bits: int
    count_idle: int
    raw_bits: int
    code_mask: int
    lowest_code: int


class PayloadDecoder:
    """Decodes one lane's bursts. Each burst must be a KEY burst or continue the previous one."""

    def __init__(self, settings: StreamSettings, lane: int) -> None:
        self._channels = lane_channels(settings, lane)
        order = settings.order
        choices = settings.codec, settings.spatial, settings.reference, order
        counts = count_bits(order), count_idle(order), settings.raw_bits
        codes = (1 << settings.code_bits) - 1, settings.lowest_code
        self._coding = _Coding._make(map(int, (*choices, *counts, *codes)))
        # With None, Numba leaves the adaptive reader out, which spares the time to compile it.
        is_adaptive = settings.codec == Codec.ADAPTIVE
        self._state = adaptive.new_state(self._channels) if is_adaptive else None

    def key_codes(self, burst: Burst) -> NDArray[np.int16]:
        start = burst.table.rows["payload_start"][0]
        sums, lowest = burst.table.words[start : start + self._channels], self._coding.lowest_code
        return ((sums.astype(np.int32) - lowest & self._coding.code_mask) + lowest).astype(np.int16)

    def decode(self, burst: Burst, before: NDArray[np.int16]) -> LaneFrames | None:
        """The frames that follow the codes `before`, or None if a payload is malformed."""
        frames = LaneFrames.zeros(burst.frames, self._channels)
        codes, flags, pulses = frames
        sound = _read_packets(*burst.table, self._coding, self._state, before, codes, flags, pulses)
        return frames if sound else None


@kernel
def _read_packets(
    rows: NDArray[np.void],
    words: NDArray[np.uint16],
    coding: _Coding,
    state: adaptive.State | None,
    before: NDArray[np.int16],
    codes: NDArray[np.int16],
    flags: NDArray[np.uint8],
    pulses: NDArray[np.uint32],
) -> bool:
    channels = len(before)
    counts = np.empty(channels, np.int32)
    sums = before.copy()
    low_bits = coding.count_bits - COUNT_BITS
    # If codes are shorter than counts, the raw codec sends only low bits, with any value.
    is_whole = coding.codec != Codec.RAW.value or coding.raw_bits == coding.count_bits
    first = 0
    for row in rows:
        payload = words[row["payload_start"] : row["payload_start"] + row["payload_words"]]
        key = row["kind"] == PacketKind.KEY.value
        position = WORD_BITS * channels * key
        for frame in range(first, first + row["frames"]):
            if row["variant"] == MARKED:
                position, pulses[frame] = read_marks(payload, position, flags[frame])
                if position == MALFORMED:
                    return False
            if state is not None:
                position = adaptive.read_frame(payload, position, state, coding.order, key, counts)
                key = False
            elif coding.codec == Codec.RAW.value:
                counts[:] = 0
                position = shift_in_fields(payload, position, coding.raw_bits, counts)
            else:
                position = read_huffman_groups(
                    payload, position, coding.spatial, coding.reference, counts
                )
                if low_bits:
                    position = shift_in_fields(payload, position, low_bits, counts)
            in_range = 0 <= position <= WORD_BITS * len(payload)
            for channel in range(channels):
                change = counts[channel] - coding.count_idle
                in_range &= abs(change) <= coding.count_idle or not is_whole
                above_lowest = sums[channel] + change - coding.lowest_code & coding.code_mask
                sums[channel] = above_lowest + coding.lowest_code
                codes[frame, channel] = sums[channel]
            if not in_range:
                return False
        padding_bits = WORD_BITS * len(payload) - position
        if padding_bits >= WORD_BITS or payload[-1] & (1 << padding_bits) - 1:
            return False
        first += row["frames"]
    return True
