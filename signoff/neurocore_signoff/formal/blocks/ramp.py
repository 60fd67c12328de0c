"""The proofs of the adaptive controller's ramp."""

from neurocore_model.protocol import registers
from neurocore_model.protocol.controller import Direction
from neurocore_model.protocol.pins import STIM_CODE_BITS

from ..designs import ramp
from ..proof import Bug, Proof
from ..scenes import block_after_reset
from ..trace import Trace

DESIGN = ramp(STIM_CODE_BITS)


def up_and_down() -> Trace:
    """The direction turns twice within a step up, and stays long enough to reach each bound."""
    setup = registers.RAMP_SETUP.pack(floor=2, ceiling=5, enable=1)
    trace = block_after_reset(ramp_setup=setup, ramp_up=3, ramp_down=4).hold(2).hold(0, active=1)
    trace.hold(5, direction=Direction.UP).hold(1, direction=Direction.DOWN)
    return trace.hold(20, direction=Direction.UP).hold(24, direction=Direction.DOWN)


PROOFS = (
    Proof("level_keeps_its_bounds", "The controller's level keeps between floor and ceiling",
          "the level comes back to the floor", up_and_down,
          Bug("the level passes its ceiling", "", "(level < ceiling)", "(level <= ceiling)"),
          DESIGN),
    Proof("level_keeps_its_rates", "The controller's level moves by single steps, and never early",
          "a step down comes on the earliest clock", up_and_down,
          Bug("the timer counts double", "", ": 29'd0) + 29'd1", ": 29'd0) + 29'd2"), DESIGN),
)  # fmt: skip
