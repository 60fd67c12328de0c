"""From the payloads of packets to codes."""

import numpy as np
from numba import njit
from numpy.typing import NDArray

from ..protocol.huffman import CODE_WORDS, ESCAPE
from ..protocol.stream import (
    COUNT_BITS,
    COUNT_IDLE,
    COUNT_MAX,
    GROUP_CHANNELS,
    WORD_BITS,
    Codec,
    PacketKind,
    Spatial,
    StreamSettings,
)
from .bursts import Burst

_PEEK_BITS = 11
_ESCAPED = 127
# A group's flag, the escape and a count
_LONGEST_STEP_BITS = 1 + ESCAPE.length + COUNT_BITS


def _lookup_table() -> NDArray[np.int8]:
    """(residual, length) of the code word that each value of the next _PEEK_BITS begins with."""
    table = np.zeros((1 << _PEEK_BITS, 2), np.int8)
    for residual, (bits, length) in {**CODE_WORDS, _ESCAPED: ESCAPE}.items():
        spare_bits = _PEEK_BITS - length
        table[bits << spare_bits : bits + 1 << spare_bits] = residual, length
    return table


_LOOKUP = _lookup_table()


class PayloadDecoder:
    """Decodes the bursts of one lane. It keeps no state between them."""

    def __init__(self, settings: StreamSettings, lane: int) -> None:
        self.channels = len(range(settings.channels)[settings.lane_slice(lane)])
        self._coding = (settings.codec == Codec.HUFFMAN, int(settings.spatial), settings.reference)

    def key_codes(self, burst: Burst) -> NDArray[np.int16]:
        start = burst.table.rows["payload_start"][0]
        return burst.table.words[start : start + self.channels].view(np.int16)

    def decode(self, burst: Burst, before: NDArray[np.int16]) -> NDArray[np.int16] | None:
        """The codes[frames, channels] that follow `before`, or None if a payload is malformed."""
        codes = np.empty((burst.frames, self.channels), np.int16)
        sound = _read_packets(*burst.table, *self._coding, _LOOKUP, before, codes)
        return codes if sound else None


@njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def _read_packets(
    rows: NDArray[np.void],
    words: NDArray[np.uint16],
    huffman: bool,
    spatial: int,
    reference: int,
    lookup: NDArray[np.int8],
    before: NDArray[np.int16],
    codes: NDArray[np.int16],
) -> bool:
    channels = len(before)
    first = 0
    for row in rows:
        payload = words[row["payload_start"] : row["payload_start"] + row["payload_words"]]
        if row["kind"] == PacketKind.KEY.value:
            payload = payload[channels:]
        counts = codes[first : first + row["frames"]]
        if not _read_counts(payload, huffman, spatial, reference, lookup, counts):
            return False
        first += row["frames"]

    # The counts become codes in place.
    in_range = True
    sums = before.copy()
    for frame in range(len(codes)):
        for channel in range(channels):
            count = codes[frame, channel]
            in_range &= (count >= 0) & (count <= COUNT_MAX)
            sums[channel] += count - COUNT_IDLE
            codes[frame, channel] = sums[channel]
    return in_range


@njit(cache=True)  # type: ignore[untyped-decorator]
def _read_counts(
    payload: NDArray[np.uint16],
    huffman: bool,
    spatial: int,
    reference: int,
    lookup: NDArray[np.int8],
    counts: NDArray[np.int16],
) -> bool:
    """Fill counts[frames, channels], and say whether that used up all but the padding."""
    frames, channels = counts.shape
    # The lowest `unread` bits of `window` come next. Past the payload's end, zeros are read.
    window = unread = next_word = 0
    for frame in range(frames):
        for base in range(0, channels, GROUP_CHANNELS):
            size = min(GROUP_CHANNELS, channels - base)
            channel = reference if huffman and reference < size else 0
            coded = False
            minuend = 0
            for turn in range(size):
                if unread < _LONGEST_STEP_BITS:
                    for _ in range(2):
                        word = payload[next_word] if next_word < len(payload) else 0
                        window = window << WORD_BITS | word
                        unread += WORD_BITS
                        next_word += 1
                if huffman and turn == 0:
                    unread -= 1
                    coded = window >> unread & 1 == 0
                residual = _ESCAPED
                if coded:
                    prefix = window >> unread - _PEEK_BITS & (1 << _PEEK_BITS) - 1
                    residual = lookup[prefix, 0]
                    unread -= lookup[prefix, 1]
                if residual == _ESCAPED:
                    unread -= COUNT_BITS
                    count = window >> unread & (1 << COUNT_BITS) - 1
                elif turn == 0 or spatial == Spatial.NONE.value:
                    count = COUNT_IDLE + residual
                else:
                    count = minuend - residual
                if turn == 0 or spatial == Spatial.ADJACENT.value:
                    minuend = count
                counts[frame, np.uint64(base + channel)] = count
                channel = channel + 1 if channel + 1 < size else 0
    padding_bits = WORD_BITS * (len(payload) - next_word) + unread
    return 0 <= padding_bits < WORD_BITS and payload[-1] & (1 << padding_bits) - 1 == 0
