"""The proofs of the IR³ controller."""

from neurocore_model.protocol.blocks import ir3

from ..designs import described
from ..proof import Bug, Proof
from ..scenes import block_after_reset
from ..trace import Trace

DESIGN = described("ir3", decision_count=ir3.DECISION_COUNT)


def too_wide_twice() -> Trace:
    trace = block_after_reset(ir3_supply_good=1, ir3_too_wide=1)
    return trace.hold(ir3.PERIOD_CYCLES + ir3.DECISION_COUNT + 2)


PROOFS = (
    Proof("ir3_rate_is_one_hot", "The IR³ rectifier has exactly one rate, or none while passive",
          "a pulse is too wide in Q0", too_wide_twice,
          Bug("it shifts past Q0", "", "too_wide & ~state[0]", "too_wide"), DESIGN),
)  # fmt: skip
