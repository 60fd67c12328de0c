"""The proofs of the COOK uplink."""

from neurocore_model.protocol.blocks import cook

from ..designs import described
from ..proof import Bug, Proof
from ..scenes import block_after_reset
from ..trace import Trace

DESIGN = described(
    "cook",
    preamble_begins_open=[
        symbol
        for symbol in range(cook.PREAMBLE_SYMBOLS)
        if symbol * cook.SYMBOL_SLOTS not in cook.PREAMBLE_SHORTS
    ],
)


def preamble_then_data() -> Trace:
    return block_after_reset(cook_mode=cook.Mode.QUATERNARY).hold(cook.PREAMBLE_SLOTS + 64)


PROOFS = (
    Proof("cook_masks_each_short", "The mask is high just in each shorted cycle and the one after",
          "a data short ends", preamble_then_data,
          Bug("the mask comes a cycle late", "",
              "cook_short | (slot_ends & shorts[0])", "cook_short"),
          DESIGN),
    Proof("cook_shorts_one_cycle", "In the COOK modes no short lasts longer than one cycle",
          "a data short ends", preamble_then_data,
          Bug("a short stays for the next slot", "",
              "later_shorts <= shorts[3:1];", "later_shorts <= shorts[3:1] | shorts[0];"),
          DESIGN),
)  # fmt: skip
