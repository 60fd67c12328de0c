"""The proofs of the buck-boost arbiter."""

from neurocore_model.protocol.blocks import buck_boost

from ..designs import described
from ..proof import Bug, Proof
from ..scenes import block_after_reset
from ..trace import Trace

DESIGN = described("buck_boost")


def boosting() -> Trace:
    return block_after_reset().hold(2 * buck_boost.PERIOD_CLOCKS)


PROOFS = (
    Proof("boost_phases_never_touch", "The boost's phases never overlap, and have a clock between",
          "the first phase follows the second", boosting,
          Bug("the second phase begins a clock early", "",
              "pumping & count[4]", "buck_boost_mode[0] & count[4]"), DESIGN),
)  # fmt: skip
