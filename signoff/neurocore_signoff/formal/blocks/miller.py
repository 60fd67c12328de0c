"""The proofs of the Miller uplink."""

from neurocore_model.protocol.blocks import miller

from ..designs import described
from ..proof import Bug, Proof
from ..scenes import block_after_reset
from ..trace import Trace

DESIGN = described("miller", dco_reset_code=miller.DCO_RESET_CODE, slot_states=miller.SlotState)
_SUBCARRIER = 3
_BEACON_CLOCKS = miller.HALF_BIT_CLOCKS[_SUBCARRIER]


def _beacons(*slots_clocks: int) -> Trace:
    trace = block_after_reset(miller_subcarrier=_SUBCARRIER, miller_envelope=1)
    trace.hold(miller.QUIET_CLOCKS)
    for clocks in slots_clocks:
        trace.hold(_BEACON_CLOCKS, miller_envelope=0)
        trace.hold(clocks - _BEACON_CLOCKS, miller_envelope=1)
    return trace


def second_beacon_locks() -> Trace:
    return _beacons(miller.HALF_BITS_PER_SLOT * miller.HALF_BIT_CLOCKS[_SUBCARRIER], 100)


def beacons_far_too_early() -> Trace:
    """The first beacon only starts the count, and the last beacon finds the highest code."""
    beacons = (1 << miller.DCO_BITS) - miller.DCO_RESET_CODE + 1
    return _beacons(*[miller.QUIET_CLOCKS + 2] * beacons)


PROOFS = (
    Proof("miller_is_silent_until_locked",
          "The Miller uplink switches and takes bits only after a beacon that left it locked",
          "a burst follows a silent slot", second_beacon_locks,
          Bug("it talks without a lock", "",
              "has_subcarrier) & miller_locked", "has_subcarrier)"), DESIGN),
    Proof("dco_steps_and_never_wraps",
          "The DCO's code moves only at a beacon, by one step, and never wraps",
          "an early beacon finds the highest code", beacons_far_too_early,
          Bug("the code has no upper end", "fll", "& ~(&code)", ""), DESIGN),
)  # fmt: skip
