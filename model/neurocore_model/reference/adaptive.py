"""The reference of the adaptive encoder. docs/blocks/adaptive-codec.md gives the rule."""

import numpy as np
from numpy.typing import NDArray

from ..kernels import kernel
from ..protocol.adaptive import (
    CODE_TABLES,
    ESCAPE,
    EXCESS_LIMIT_BITS,
    check_order,
    worst_case_frame_bits,
)
from ..protocol.stream import LANE_CHANNELS, count_max
from .adaptive_state import (
    State,
    begin_frame,
    choose_code,
    end_frame,
    format_of,
    new_state,
    predict,
    rank_of,
    record,
)
from .decimator import require_columns
from .encoder import EncodedFrames, put_bits

_ESCAPE_BITS, _ESCAPE_LENGTH = ESCAPE
_QUOTIENTS = np.array([len(words) for words in CODE_TABLES])
# (bits, length) at [table, quotient]
_WORDS = np.array([[*words, *[ESCAPE] * (_QUOTIENTS.max() - len(words))] for words in CODE_TABLES])


class AdaptiveEncoder:
    """Encodes the frames that one lane sends. The first frame counts as a key frame."""

    def __init__(self, channels: int, order: int) -> None:
        if not 1 <= channels <= LANE_CHANNELS:
            raise ValueError(f"a lane has 1 to {LANE_CHANNELS} channels, not {channels}")
        check_order(order)
        self.channels, self.order = channels, order
        self._state = new_state(channels)

    def encode(self, counts: NDArray[np.integer], keys: NDArray[np.bool_]) -> EncodedFrames:
        """Encode the next counts[frames, channels]; keys[frames] marks the key frames."""
        require_columns("counts", counts, self.channels)
        frames, highest = len(counts), count_max(self.order)
        if np.shape(keys) != (frames,):
            raise ValueError(
                f"keys must have one flag for each of {frames} frames, not shape {np.shape(keys)}"
            )
        if frames and not 0 <= counts.min() <= counts.max() <= highest:
            raise ValueError(f"counts must be 0 to {highest}, not {counts.min()} to {counts.max()}")
        bits = np.empty(frames * worst_case_frame_bits(self.channels, self.order), np.uint8)
        offsets = np.zeros(frames + 1, np.int64)
        counts, keys = np.ascontiguousarray(counts, np.int32), np.ascontiguousarray(keys, np.bool_)
        _write_frames(counts, keys, self._state, self.order, bits, offsets)
        return EncodedFrames(bits[: offsets[-1]], offsets)


@kernel
def _write_frames(
    counts: NDArray[np.int32],
    keys: NDArray[np.bool_],
    state: State,
    order: int,
    bits: NDArray[np.uint8],
    offsets: NDArray[np.int64],
) -> None:
    form = format_of(order)
    position = 0
    for frame in range(len(counts)):
        begin_frame(state, form, keys[frame])
        excess_bits = 0
        for channel in range(counts.shape[1]):
            count = counts[frame, channel]
            prediction = predict(state, form, channel)
            table, low_bits = choose_code(state, channel)
            rank = rank_of(count - form.idle, prediction)
            quotient = rank >> low_bits
            if excess_bits > EXCESS_LIMIT_BITS:
                value, length = count, form.count_bits
            elif quotient < _QUOTIENTS[table]:
                value = _WORDS[table, quotient, 0] << low_bits | rank & (1 << low_bits) - 1
                length = _WORDS[table, quotient, 1] + low_bits
            else:
                value = _ESCAPE_BITS << form.count_bits | count
                length = _ESCAPE_LENGTH + form.count_bits
            position = put_bits(bits, position, value, length)
            excess_bits += length - form.count_bits
            record(state, form, channel, count - form.idle, prediction, low_bits)
        end_frame(state)
        offsets[frame + 1] = position
