"""The number formats of the adaptive encoder, and the arithmetic that its blocks share."""

from amaranth import Const, Mux, Shape, Value, signed
from amaranth.lib import data

from neurocore_model.protocol import adaptive
from neurocore_model.protocol.stream import count_bits

from ..streams import LaneChannel

#: A channel's taps pass through the datapath in rows, one a clock.
Row = range(adaptive.CLOCKS_PER_CHANNEL)
ROW_TAPS = len(adaptive.TAPS) // adaptive.CLOCKS_PER_CHANNEL
#: A frame's age is 1 in a key frame, and 0 only before the first frame.
Age = range(adaptive.OLDEST_AGE + 1)
#: How far a weight moves if its input is positive.
Step = range(
    -adaptive.LARGEST_STEP << adaptive.FIRST_STEP_SHIFT,
    (adaptive.LARGEST_STEP << adaptive.FIRST_STEP_SHIFT) + 1,
)


def level_shape(order: int) -> Shape:
    """The shape of a sample, or of an average of samples."""
    return signed(count_bits(order) + adaptive.sample_fraction_bits(order))


def tap_row(order: int) -> data.StructLayout:
    """One row of a channel's taps. `last` is high in all rows of the frame's last channel."""
    inputs = data.ArrayLayout(signed(level_shape(order).width + 1), ROW_TAPS)
    return data.StructLayout(
        {
            "row": Row,
            "channel": LaneChannel,
            "inputs": inputs,
            "count": count_bits(order),
            "last": 1,
        }
    )


def miss_report(order: int) -> data.StructLayout:
    """A prediction error: `size` is the miss, or its complement if the prediction is `too_low`."""
    return data.StructLayout(
        {
            "channel": LaneChannel,
            "count": count_bits(order),
            "size": count_bits(order) - 1 + adaptive.PREDICTION_FRACTION_BITS,
            "too_low": 1,
            "last": 1,
        }
    )


def bit_length(value: Value) -> Value:
    length = Const(0, 1)
    for index, bit in enumerate(value):
        length = Mux(bit, index + 1, length)
    return length


def approach(value: Value, target: Value, shift: Value | int) -> Value:
    """Moves `value` 2^−shift of the way to `target`, rounding half up. It never overshoots."""
    halves = (target - value).shift_left(1) >> shift
    return value + (halves + 1).shift_right(1)


def saturate(value: Value, width: int) -> Value:
    """Clamps `value` to a signed number of `width` bits."""
    fits = value[width - 1 :].all() | ~value[width - 1 :].any()
    limit = 1 << width - 1
    return Mux(fits, value[:width].as_signed(), Mux(value[-1], -limit, limit - 1))
