"""Reads frames of the adaptive codec. docs/blocks/adaptive-codec.md gives the rule."""

import numpy as np
from numpy.typing import NDArray

from ..kernels import kernel
from ..protocol.adaptive import CODE_TABLES, ESCAPE, EXCESS_LIMIT_BITS
from ..protocol.stream import WORD_BITS
from ..reference.adaptive_state import (
    State,
    begin_frame,
    choose_code,
    end_frame,
    format_of,
    new_state,
    predict,
    rank_of,
    record,
    sample_of,
)
from .frame_bits import prefix_table

__all__ = ["IMPOSSIBLE", "State", "new_state", "read_frame"]

IMPOSSIBLE = -1

_PEEK_BITS = ESCAPE.length
# The window holds an escape and a count, wherever in a word they begin.
_WINDOW_WORDS = 3
_QUOTIENTS = np.array([len(words) for words in CODE_TABLES])
# (quotient, length) at [table, next _PEEK_BITS]. The escape follows the last quotient.
_LOOKUP = np.array(
    [prefix_table(dict(enumerate((*words, ESCAPE))), _PEEK_BITS) for words in CODE_TABLES], np.uint8
)


@kernel
def read_frame(
    payload: NDArray[np.uint16],
    position_bits: int,
    state: State,
    order: int,
    key: bool,
    counts_out: NDArray[np.int32],
) -> int:
    """Decode the frame at `position_bits` into `counts_out`, and give the position after it.

    Zeros are read past the payload's end, so the caller must check that position. Bits that no
    encoder sends give IMPOSSIBLE, and `state` is then of no use until the next key frame.
    """
    channels = state.shape[1]
    if position_bits < 0 or len(counts_out) < channels:
        return IMPOSSIBLE
    form = format_of(order)
    begin_frame(state, form, key)
    position = position_bits
    for channel in range(channels):
        # The lowest `unread` bits of `window` come next.
        window = 0
        for index in range(_WINDOW_WORDS):
            word = position // WORD_BITS + index
            window = window << WORD_BITS | (int(payload[word]) if word < len(payload) else 0)
        unread = unread_before = _WINDOW_WORDS * WORD_BITS - position % WORD_BITS

        prediction = predict(state, form, channel)
        table, low_bits = choose_code(state, channel)
        coded = position - position_bits - channel * form.count_bits <= EXCESS_LIMIT_BITS
        quotient = _QUOTIENTS[table]
        if coded:
            prefix = window >> unread - _PEEK_BITS & (1 << _PEEK_BITS) - 1
            quotient = _LOOKUP[table, prefix, 0]
            unread -= _LOOKUP[table, prefix, 1]
        if quotient < _QUOTIENTS[table]:
            unread -= low_bits
            rank = quotient << low_bits | window >> unread & (1 << low_bits) - 1
            sample = sample_of(rank, prediction)
        else:
            unread -= form.count_bits
            sample = (window >> unread & (1 << form.count_bits) - 1) - form.idle
            if coded and rank_of(sample, prediction) >> low_bits < _QUOTIENTS[table]:
                return IMPOSSIBLE
        if abs(sample) > form.idle:
            return IMPOSSIBLE
        counts_out[channel] = sample + form.idle
        position += unread_before - unread
        record(state, form, channel, sample, prediction, low_bits)
    end_frame(state)
    return position
