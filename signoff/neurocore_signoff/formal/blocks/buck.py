"""The proofs of the buck controller."""

from neurocore_model.protocol.blocks import buck

from ..designs import described
from ..proof import Bug, Proof
from ..scenes import block_after_reset
from ..trace import Trace

DESIGN = described(
    "buck", taps=buck.TAPS, average_clocks=buck.AVERAGE_CLOCKS, buck_states=buck.BuckState
)


def overload_then_no_load() -> Trace:
    """The average of a full count is handed over, and then the taps run down to none."""
    trace = block_after_reset(buck_n1=2, buck_n2=6, buck_under_window=1).hold(buck.TAPS + 2)
    trace.hold(0, buck_under_window=0)
    for _ in range(3):
        trace.hold(1, buck_above=1).hold(4, buck_above=0)
    return trace.hold(buck.TAPS + 2).hold(buck.TAPS + 2, buck_above=1, buck_over_window=1)


PROOFS = (
    Proof("buck_taps_never_wrap",
          "The buck has 0 to 16 taps, and moves by at most one unless it hands over",
          "it falls from a hand-over on 16 taps to none", overload_then_no_load,
          Bug("the count has no lower end", "", "|count ?", "1'b1 ?"), DESIGN),
)  # fmt: skip
