"""Counts to frame bits. `encode_group` spells the rule out; `encode_frames` is its fast twin."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..kernels import inlined_kernel, kernel
from ..protocol.frames import longest_frame_bits
from ..protocol.huffman import CODE_WORDS, ESCAPE, CodeWord
from ..protocol.stream import (
    COUNT_BITS,
    COUNT_IDLE,
    COUNT_MAX,
    GROUP_CHANNELS,
    Codec,
    Spatial,
    StreamSettings,
    count_bits,
    count_max,
)


def encode_group(
    counts: Sequence[int] | NDArray[np.integer], codec: Codec, spatial: Spatial, reference: int
) -> tuple[int, int]:
    """The bits of a group of up to 16 counts of 11 bits, as (value, n_bits); the top one leads."""
    values = [int(count) for count in counts]
    if codec == Codec.RAW:
        return _join([CodeWord(count, COUNT_BITS) for count in values])

    first = reference if reference < len(values) else 0
    ordered = values[first:] + values[:first]
    words = []
    for position, count in enumerate(ordered):
        if position == 0 or spatial == Spatial.NONE:
            residual = count - COUNT_IDLE
        elif spatial == Spatial.ADJACENT:
            residual = ordered[position - 1] - count
        else:
            residual = ordered[0] - count
        if residual in CODE_WORDS:
            words.append(CODE_WORDS[residual])
        else:
            words += [ESCAPE, CodeWord(count, COUNT_BITS)]

    if sum(word.length for word in words) > COUNT_BITS * len(ordered):
        return _join([CodeWord(1, 1), *(CodeWord(count, COUNT_BITS) for count in ordered)])
    return _join([CodeWord(0, 1), *words])


def _join(words: list[CodeWord]) -> tuple[int, int]:
    value = 0
    for word in words:
        value = value << word.length | word.bits
    return value, sum(word.length for word in words)


class EncodedFrames(NamedTuple):
    #: All frames in a row, one bit in each element.
    bits: NDArray[np.uint8]
    #: Frame m is bits[offsets[m] : offsets[m + 1]].
    offsets: NDArray[np.int64]


# (bits, length) at index residual + COUNT_MAX; a length of 0 calls for the escape.
_CODE_TABLE = np.array(
    [CODE_WORDS.get(residual, (0, 0)) for residual in range(-COUNT_MAX, COUNT_MAX + 1)], np.int32
)


def encode_frames(counts: NDArray[np.integer], settings: StreamSettings) -> EncodedFrames:
    """Encode counts[frames, channels of one lane] in a codec that keeps no state."""
    highest, width = count_max(settings.order), count_bits(settings.order)
    if counts.size and not 0 <= counts.min() <= counts.max() <= highest:
        raise ValueError(f"counts must be 0 to {highest}, not {counts.min()} to {counts.max()}")
    frames, channels = counts.shape
    bits = np.empty(frames * longest_frame_bits(channels, settings.codec, settings.order), np.uint8)
    offsets = np.zeros(frames + 1, np.int64)
    counts = np.ascontiguousarray(counts, np.int32)
    if settings.codec == Codec.RAW:
        _write_raw_frames(counts, settings.raw_bits, bits, offsets)
    else:
        coding = (width - COUNT_BITS, int(settings.spatial), settings.reference)
        _write_huffman_frames(counts, *coding, _CODE_TABLE, *ESCAPE, bits, offsets)
    return EncodedFrames(bits[: offsets[-1]], offsets)


@inlined_kernel
def put_bits(bits: NDArray[np.uint8], position: int, value: int, length: int) -> int:
    for index in range(length):
        bits[position + index] = value >> (length - 1 - index) & 1
    return position + length


@kernel
def _write_raw_frames(
    counts: NDArray[np.int32], width: int, bits: NDArray[np.uint8], offsets: NDArray[np.int64]
) -> None:
    position = 0
    for frame in range(len(counts)):
        for count in counts[frame]:
            position = put_bits(bits, position, count, width)
        offsets[frame + 1] = position


@kernel
def _write_huffman_frames(
    counts: NDArray[np.int32],
    low_bits: int,
    spatial: int,
    reference: int,
    code_table: NDArray[np.int32],
    escape_bits: int,
    escape_length: int,
    bits: NDArray[np.uint8],
    offsets: NDArray[np.int64],
) -> None:
    frames, channels = counts.shape
    ordered = np.empty(GROUP_CHANNELS, np.int64)
    words = np.empty(GROUP_CHANNELS, np.int64)
    lengths = np.empty(GROUP_CHANNELS, np.int64)
    position = 0
    for frame in range(frames):
        for base in range(0, channels, GROUP_CHANNELS):
            size = min(GROUP_CHANNELS, channels - base)
            channel = reference if reference < size else 0
            coded_bits = 0
            for turn in range(size):
                count = ordered[turn] = counts[frame, base + channel] >> low_bits
                channel = channel + 1 if channel + 1 < size else 0
                if turn == 0 or spatial == Spatial.NONE.value:
                    residual = count - COUNT_IDLE
                elif spatial == Spatial.ADJACENT.value:
                    residual = ordered[turn - 1] - count
                else:
                    residual = ordered[0] - count
                words[turn] = code_table[residual + COUNT_MAX, 0]
                lengths[turn] = code_table[residual + COUNT_MAX, 1]
                if lengths[turn] == 0:
                    words[turn] = escape_bits << COUNT_BITS | count
                    lengths[turn] = escape_length + COUNT_BITS
                coded_bits += lengths[turn]

            fall_back = coded_bits > COUNT_BITS * size
            position = put_bits(bits, position, int(fall_back), 1)
            for turn in range(size):
                if fall_back:
                    position = put_bits(bits, position, ordered[turn], COUNT_BITS)
                else:
                    position = put_bits(bits, position, words[turn], lengths[turn])
        for count in counts[frame]:
            position = put_bits(bits, position, count, low_bits)
        offsets[frame + 1] = position
