"""Compiled readers for one frame's bits: its marks, and its counts in the codecs without state.

Each reader takes a position in bits and returns the next, or MALFORMED. Zeros are read past the
payload's end, so the caller need only check the position that it gets back.
"""

import numpy as np
from numpy.typing import NDArray

from ..kernels import inlined_kernel, kernel
from ..protocol.huffman import CODE_WORDS, ESCAPE, CodeWord
from ..protocol.stream import (
    COUNT_BITS,
    COUNT_IDLE,
    DECIMATION_RATIO,
    GROUP_CHANNELS,
    WORD_BITS,
    Flag,
    Spatial,
)

MALFORMED = -1

_PEEK_BITS = 11
_ESCAPED = 127
# The longest step reads a group's flag, the escape and a count.
_LONGEST_STEP_BITS = 1 + ESCAPE.length + COUNT_BITS
_STIMULATION = Flag.STIMULATION.value
_CHANNEL_FLAGS = Flag.BLANKING.value, Flag.OVERLOAD.value


def prefix_table(words: dict[int, CodeWord], peek_bits: int) -> NDArray[np.int8]:
    """For each value of the next `peek_bits`, the (symbol, length) of the word that begins it."""
    table = np.zeros((1 << peek_bits, 2), np.int8)
    for symbol, (bits, length) in words.items():
        spare_bits = peek_bits - length
        table[bits << spare_bits : bits + 1 << spare_bits] = symbol, length
    return table


_LOOKUP = prefix_table({**CODE_WORDS, _ESCAPED: ESCAPE}, _PEEK_BITS)


@inlined_kernel
def _word(payload: NDArray[np.uint16], index: int) -> int:
    # An unsigned index spares Numba the check for a negative one.
    return np.int64(payload[np.uint64(index)]) if index < len(payload) else 0  # type: ignore[return-value]


@kernel
def _field(payload: NDArray[np.uint16], position: int, width: int) -> int:
    """Read `width` bits, at most 32, from `position` on."""
    index, skipped = divmod(position, WORD_BITS)
    window = 0
    for offset in range(3):
        window = window << WORD_BITS | _word(payload, index + offset)
    return window >> 3 * WORD_BITS - skipped - width & (1 << width) - 1


@kernel
def _optional_mask(payload: NDArray[np.uint16], position: int, width: int) -> tuple[int, int]:
    """The mask and the next position. The chip sends no empty mask, so one is MALFORMED."""
    if not _field(payload, position, 1):
        return 0, position + 1
    mask = _field(payload, position + 1, width)
    return mask if mask else MALFORMED, position + 1 + width


@kernel
def read_marks(
    payload: NDArray[np.uint16], position: int, flags: NDArray[np.uint8]
) -> tuple[int, int]:
    """Add to flags[channels], and return the next position and the frame's pulses."""
    if not _field(payload, position, 1):
        return position + 1, 0
    stimulating = _field(payload, position + 1, 1)
    pulses, position = _optional_mask(payload, position + 2, DECIMATION_RATIO)
    if pulses == MALFORMED or (pulses and not stimulating):
        return MALFORMED, 0
    if stimulating:
        flags[:] = _STIMULATION
    for base in range(0, len(flags), GROUP_CHANNELS):
        size = min(GROUP_CHANNELS, len(flags) - base)
        for flag in _CHANNEL_FLAGS:
            mask, position = _optional_mask(payload, position, GROUP_CHANNELS)
            if mask == MALFORMED or mask >> size:
                return MALFORMED, 0
            for member in range(size if mask else 0):
                flags[base + member] |= flag * (mask >> member & 1)
    return position, pulses


@kernel
def shift_in_fields(
    payload: NDArray[np.uint16], position: int, width: int, counts: NDArray[np.int32]
) -> int:
    """Append `width` bits, at most a word, below each of the counts."""
    # The lowest `unread` bits of `window` come next.
    next_word, skipped = divmod(position, WORD_BITS)
    window, unread = 0, -skipped
    for channel in range(len(counts)):
        if unread < width:
            for _ in range(2):
                window = window << WORD_BITS | _word(payload, next_word)
                unread += WORD_BITS
                next_word += 1
        unread -= width
        counts[channel] = counts[channel] << width | window >> unread & (1 << width) - 1
    return position + width * len(counts)


@kernel
def read_huffman_groups(
    payload: NDArray[np.uint16],
    position: int,
    spatial: int,
    reference: int,
    counts: NDArray[np.int32],
) -> int:
    """Read the top 11 bits of each channel's count. Corrupt data can put them out of range."""
    next_word, skipped = divmod(position, WORD_BITS)
    window, unread = 0, -skipped
    for base in range(0, len(counts), GROUP_CHANNELS):
        size = min(GROUP_CHANNELS, len(counts) - base)
        channel = reference if reference < size else 0
        coded = False
        minuend = 0
        for turn in range(size):
            if unread < _LONGEST_STEP_BITS:
                for _ in range(2):
                    window = window << WORD_BITS | _word(payload, next_word)
                    unread += WORD_BITS
                    next_word += 1
            if turn == 0:
                unread -= 1
                coded = window >> unread & 1 == 0
            residual = _ESCAPED
            if coded:
                prefix = window >> unread - _PEEK_BITS & (1 << _PEEK_BITS) - 1
                residual = _LOOKUP[prefix, 0]
                unread -= _LOOKUP[prefix, 1]
            if residual == _ESCAPED:
                unread -= COUNT_BITS
                count = window >> unread & (1 << COUNT_BITS) - 1
            elif turn == 0 or spatial == Spatial.NONE.value:
                count = COUNT_IDLE + residual
            else:
                count = minuend - residual
            if turn == 0 or spatial == Spatial.ADJACENT.value:
                minuend = count
            counts[np.uint64(base + channel)] = count
            channel = channel + 1 if channel + 1 < size else 0
    return WORD_BITS * next_word - unread
