"""Constants and bounds of the adaptive codec; docs/blocks/adaptive-codec.md explains them.

The codec is our own, and so is every number here.
"""

from .huffman import CodeWord
from .stream import DECIMATOR_ORDERS, count_bits

#: What a channel remembers: its last four samples, and three ever slower averages of older ones.
HISTORY = ("x1", "x2", "x3", "x4", "a1", "a2", "a3")
#: Each average moves 2^−shift of the way to the entry before it in `HISTORY`.
AVERAGE_SHIFTS = {"a1": 1, "a2": 2, "a3": 3}
#: m0 to m3 are running means over the frame's earlier channels, of the sample and of x1 to x3.
MEANS = ("m0", "m1", "m2", "m3")
LONGEST_MEAN_SHIFT = 3
#: Each weight multiplies the difference of a pair. n0 and n1 are the previous channel's sample and
#: x1. Differences are less correlated than samples, so their weights converge sooner.
TAPS = (
    ("x1", "0"), ("x1", "x2"), ("x3", "x4"), ("x4", "a1"),
    ("a1", "a2"), ("a2", "a3"), ("a3", "0"), ("x1", "m1"),
    ("x2", "m2"), ("x3", "m3"), ("n0", "m0"), ("n1", "m1"),
    ("m0", "0"), ("m0", "m1"), ("m1", "m2"), ("m2", "m3"),
)  # fmt: skip

#: Weights are signed, represent −1 up to 1, and saturate.
WEIGHT_BITS = 13
#: Only these top bits of a weight are multiplied.
FACTOR_BITS = 9
#: The first tap's weight at a key frame, one half. The others begin at 0.
FIRST_WEIGHT = 1 << WEIGHT_BITS - 2
#: A prediction and its error (the "miss") are in quarters of a count.
PREDICTION_FRACTION_BITS = 2
#: The scale is a channel's mean absolute prediction error, in 128ths of a count.
SCALE_FRACTION_BITS = 7
LONGEST_SCALE_SHIFT = 5

#: A frame's age is 1 at a key frame. Weights move in steps that halve at age 128, 256, … 2,048.
FIRST_STEP_SHIFT = 5
FIRST_GEAR_AGE_BITS = 7
OLDEST_AGE = 1 << FIRST_GEAR_AGE_BITS + FIRST_STEP_SHIFT - 1
#: A step is the quotient plus 1, but at most this, so that a spike cannot derail the weights.
LARGEST_STEP = 3

#: A rank's low bits are sent uncoded, as many as must be dropped to fit the scale in this width.
REDUCED_SCALE_BITS = SCALE_FRACTION_BITS + 1
#: The code table for each value of the reduced scale's top bits.
TABLE_OF_LEVEL = (0,) * 7 + (1,) * 3 + (2,) * 2 + (3,) * 4
LEVEL_BITS = 4
ESCAPE = CodeWord(0xFFF, 12)
#: The code word's length for each quotient, in each table. The escape completes each code.
WORD_LENGTHS = tuple(
    (*lengths, *[ESCAPE.length] * 7)
    for lengths in (
        (1, 2, 3, 4, 5, 6, 7, 8, 9),
        (2, 2, 2, 3, 4, 5, 6, 7, 8, 9),
        (2, 2, 3, 3, 3, 4, 5, 6, 7, 9, 9, 10, 10),
        (2, 3, 3, 3, 3, 4, 4, 5, 5, 6, 6, 7, 7, 8, 8, 9, 9, 10, 10),
    )
)
#: Once a frame is this many bits longer than its raw counts, its other channels are sent raw.
EXCESS_LIMIT_BITS = ESCAPE.length

CLOCKS_PER_CHANNEL = 4
_PIPELINE_CLOCKS = 6


def _canonical_words(lengths: tuple[int, ...]) -> tuple[CodeWord, ...]:
    words = []
    taken = 0
    for length in lengths:
        spare_bits = ESCAPE.length - length
        words.append(CodeWord(taken >> spare_bits, length))
        taken += 1 << spare_bits
    return tuple(words)


CODE_TABLES = tuple(_canonical_words(lengths) for lengths in WORD_LENGTHS)


def check_order(order: int) -> None:
    if order not in DECIMATOR_ORDERS:
        raise ValueError(f"the decimator's order must be 2 or 3, not {order}")


def sample_fraction_bits(order: int) -> int:
    """Fraction bits of the averages. Only the coarse counts of order 2 need any."""
    return 3 if order == 2 else 0


def first_scale(order: int) -> int:
    """The scale at a key frame: a quarter of a modulator step, in either order."""
    return 1 << count_bits(order) - 9 + SCALE_FRACTION_BITS


def worst_case_frame_bits(channels: int, order: int, key: bool = False) -> int:
    """A frame is at most its raw counts and two escapes. A key frame adds no state to that."""
    return channels * count_bits(order) + ESCAPE.length + EXCESS_LIMIT_BITS * (channels > 1)


def shortest_frame_bits(channels: int) -> int:
    return channels * WORD_LENGTHS[0][0]


def frame_clocks(channels: int) -> int:
    """Clocks from the encoder's `start` to its last symbol. They do not depend on the counts."""
    return CLOCKS_PER_CHANNEL * channels + _PIPELINE_CLOCKS
