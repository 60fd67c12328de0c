"""The proofs of the dual-mode front end."""

from ..designs import front_end
from ..proof import Bug, Proof
from ..scenes import block_after_reset
from ..trace import Trace

DESIGN = front_end("dual-mode")


def lowest_then_highest_code() -> Trace:
    return block_after_reset(running=1).hold(16).hold(16, adc_above=1)


PROOFS = (
    Proof("capacitors_switch_one_way", "No capacitor of the dual-mode SAR is raised and lowered",
          "all are raised, and lowered in the next turn", lowest_then_highest_code,
          Bug("a raised one is not released", "dual_mode",
              "(probe[0]) begin adc_raise <= 11'd0;", "(probe[0]) begin"), DESIGN),
)  # fmt: skip
