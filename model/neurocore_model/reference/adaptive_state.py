"""The state that the adaptive encoder and decoder both learn, and the kernels that update it.

For each frame call `begin_frame`; for each channel in order `predict`, `choose_code` and `record`;
and then `end_frame`. All work that does not wait for the channel before is done for the whole frame
at once, where it compiles to vector code.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..kernels import kernel
from ..protocol import adaptive as rule
from ..protocol.stream import DECIMATOR_ORDERS, count_bits, count_idle

#: A column for each channel. The first rows are the weights, and `_ROWS` names the others.
State = NDArray[np.int32]

_TAPS = len(rule.TAPS)
_NAMES = (
    "0", "x0", *rule.HISTORY, *rule.MEANS, "n0", "n1", "scale", "known_sum", "miss", "step", "age"
)  # fmt: skip
_ROWS = {name: row for row, name in enumerate(_NAMES, _TAPS)}
_X0, _M0, _N0, _SCALE = (_ROWS[name] for name in ("x0", "m0", "n0", "scale"))
_KNOWN_SUM, _MISS, _STEP, _AGE = (_ROWS[name] for name in ("known_sum", "miss", "step", "age"))
_TAP_ROWS = np.array([[_ROWS[name] for name in pair] for pair in rule.TAPS], np.uint8)
# The taps that need this frame's earlier channels
_NEIGHBOUR_TAP, _MEAN_TAP, _MEAN_SLOPE_TAP = (
    rule.TAPS.index(pair) for pair in (("n0", "m0"), ("m0", "0"), ("m0", "m1"))
)
# After a frame each of these rows approaches the row before it; a shift of 0 copies that row.
_AGEING = np.array(
    [
        (_ROWS[name], rule.AVERAGE_SHIFTS.get(name, 0))
        for name in reversed((*rule.HISTORY, *rule.MEANS[1:], "n1"))
    ],
    np.uint8,
)

_WEIGHT_LIMIT = 1 << rule.WEIGHT_BITS - 1
_UNUSED_WEIGHT_BITS = rule.WEIGHT_BITS - rule.FACTOR_BITS
_TABLE_OF_LEVEL = np.array(rule.TABLE_OF_LEVEL, np.uint8)
_BYTE_LENGTHS = np.array([value.bit_length() for value in range(256)], np.int64)


class Format(NamedTuple):
    """The constants that follow from the decimator's order."""

    count_bits: int
    idle: int
    fraction_bits: int
    first_scale: int


_SECOND_ORDER, _THIRD_ORDER = (
    (count_bits(each), count_idle(each), rule.sample_fraction_bits(each), rule.first_scale(each))
    for each in DECIMATOR_ORDERS
)


def new_state(channels: int) -> State:
    """The state of one lane. The first frame that it sees counts as a key frame."""
    return np.zeros((_TAPS + len(_NAMES), channels), np.int32)


@kernel
def format_of(order: int) -> Format:
    return Format(*(_SECOND_ORDER if order == 2 else _THIRD_ORDER))


@kernel
def _bit_length(value: int) -> int:
    """`int.bit_length` for compiled code, for values below 2¹⁶."""
    low_bits = 8 if value >> 8 else 0
    return int(_BYTE_LENGTHS[value >> low_bits & 0xFF] + low_bits)


@kernel
def _approach(value: int, target: int, shift: int) -> int:
    return value + (target - value + (1 << shift >> 1) >> shift)


@kernel
def _size(miss: int) -> int:
    return max(miss, ~miss)


@kernel
def rank_of(sample: int, prediction: int) -> int:
    """How many other integers lie nearer to the prediction."""
    return int(_size(prediction - (sample << rule.PREDICTION_FRACTION_BITS)) >> 1)


@kernel
def sample_of(rank: int, prediction: int) -> int:
    halves = prediction >> 1
    # Only one of the rank and its complement leaves an even number of halves.
    return halves - (rank ^ -((rank ^ halves) & 1)) >> 1


@kernel
def begin_frame(state: State, form: Format, key: bool) -> None:
    channels = state.shape[1]
    age = 1 if key else min(state[_AGE, 0] + 1, rule.OLDEST_AGE)
    if age == 1:
        state[:] = 0
        state[0] = rule.FIRST_WEIGHT
        state[_SCALE] = form.first_scale
    state[_AGE, 0] = age
    for row in (_M0, _N0, _KNOWN_SUM):
        for channel in range(channels):
            state[row, channel] = 0
    for tap in range(_TAPS):
        plus, minus = _TAP_ROWS[tap, 0], _TAP_ROWS[tap, 1]
        for channel in range(channels):
            factor = state[tap, channel] >> _UNUSED_WEIGHT_BITS
            state[_KNOWN_SUM, channel] += factor * (state[plus, channel] - state[minus, channel])


@kernel
def predict(state: State, form: Format, channel: int) -> int:
    """The channel's coming sample, in quarters of a count."""
    mean, neighbour = state[_M0, channel], state[_N0, channel]
    total: int = (
        state[_KNOWN_SUM, channel]
        + (state[_NEIGHBOUR_TAP, channel] >> _UNUSED_WEIGHT_BITS) * (neighbour - mean)
        + (state[_MEAN_TAP, channel] >> _UNUSED_WEIGHT_BITS) * mean
        + (state[_MEAN_SLOPE_TAP, channel] >> _UNUSED_WEIGHT_BITS) * mean
    )
    total >>= rule.FACTOR_BITS - 1 + form.fraction_bits - rule.PREDICTION_FRACTION_BITS
    limit = form.idle << rule.PREDICTION_FRACTION_BITS
    return min(max(total, -limit), limit - 1)


@kernel
def choose_code(state: State, channel: int) -> tuple[int, int]:
    """The code table, and how many low bits of the rank follow its word."""
    scale = state[_SCALE, channel]
    low_bits = _bit_length(scale >> rule.REDUCED_SCALE_BITS)
    return _TABLE_OF_LEVEL[scale >> low_bits + rule.REDUCED_SCALE_BITS - rule.LEVEL_BITS], low_bits


@kernel
def record(
    state: State, form: Format, channel: int, sample: int, prediction: int, low_bits: int
) -> None:
    """Note the channel's true sample, for the next channel and for `end_frame`."""
    miss = prediction - (sample << rule.PREDICTION_FRACTION_BITS)
    step = min((_size(miss) >> 1 + low_bits) + 1, rule.LARGEST_STEP)
    state[_MISS, channel] = miss
    state[_STEP, channel] = step if miss < 0 else -step
    state[_X0, channel] = newest = sample << form.fraction_bits
    if channel + 1 < state.shape[1]:
        shift = min(_bit_length(channel), rule.LONGEST_MEAN_SHIFT)
        state[_M0, channel + 1] = _approach(state[_M0, channel], newest, shift)
        state[_N0, channel + 1] = newest


@kernel
def end_frame(state: State) -> None:
    channels, age = state.shape[1], state[_AGE, 0]
    step_shift = rule.FIRST_STEP_SHIFT - _bit_length(age >> rule.FIRST_GEAR_AGE_BITS)
    scale_shift = min(_bit_length(age), rule.LONGEST_SCALE_SHIFT)
    for channel in range(channels):
        state[_STEP, channel] <<= step_shift
        eighths = 2 * _size(state[_MISS, channel]) + 1
        target = eighths << rule.SCALE_FRACTION_BITS - rule.PREDICTION_FRACTION_BITS - 1
        state[_SCALE, channel] = _approach(state[_SCALE, channel], target, scale_shift)
    # Numba widens to 64 bits unless told otherwise, which would halve the speed of vector code.
    lowest, highest = np.int32(-_WEIGHT_LIMIT), np.int32(_WEIGHT_LIMIT - 1)
    for tap in range(_TAPS):
        plus, minus = _TAP_ROWS[tap, 0], _TAP_ROWS[tap, 1]
        for channel in range(channels):
            first, second, step = state[plus, channel], state[minus, channel], state[_STEP, channel]
            moved = state[tap, channel] + step * (first > second) - step * (first < second)
            state[tap, channel] = min(max(np.int32(moved), lowest), highest)
    for index in range(len(_AGEING)):
        row, shift = _AGEING[index, 0], _AGEING[index, 1]
        for channel in range(channels):
            state[row, channel] = _approach(state[row, channel], state[row - 1, channel], shift)
