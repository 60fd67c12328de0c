"""The proofs of the autoranging front end."""

from neurocore_rtl.front_ends.autoranging import COUNTER_BITS, LARGEST_EXPONENT

from ..designs import front_end
from ..proof import Bug, Proof
from ..scenes import block_after_reset
from ..trace import Trace

DESIGN = front_end("autoranging", counter_bits=COUNTER_BITS, largest_step=1 << LARGEST_EXPONENT)


def input_above_the_rail() -> Trace:
    trace = block_after_reset(begins=1, setup=1, adc_above=1).hold(1)
    return trace.hold(16 * 28, begins=0, running=1)


PROOFS = (
    Proof("autoranging_never_wraps",
          "An autoranging counter moves only with its comparator, by at most 128",
          "a counter is pushed against its rail", input_above_the_rail,
          Bug("the counter has no upper rail", "autoranging", "moved > 13'sh7ff", "1'b0"), DESIGN),
)  # fmt: skip
