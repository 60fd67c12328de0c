"""The logic of the adaptive buck-boost regulating rectifier (Ha 2019, section 6.5)."""

from enum import IntEnum

from ..block import Block, Clock

CLOCK_HZ = 32e6
DIVIDER_BITS = 5
#: Clocks between the arbiter's decisions, which is also the period of the boost's phases.
PERIOD_CLOCKS = 1 << DIVIDER_BITS
#: The positive rail and the negative one.
RAILS = 2

#: The bits b0 to b3 of `buck_boost_mode`. Each of the last three is a segment of the buck's switch.
BOOST, BUCK, SECOND_SEGMENT, THIRD_SEGMENT = 1, 2, 4, 8
#: Our mode codes, from the weakest field to the strongest. More headroom needs fewer segments.
MODE_CODES = {
    "boost": BOOST,
    "buck-boost": BOOST | BUCK | SECOND_SEGMENT | THIRD_SEGMENT,
    "buck1": BUCK | SECOND_SEGMENT | THIRD_SEGMENT,
    "buck2": BUCK | SECOND_SEGMENT,
    "buck3": BUCK,
}
THRESHOLDS = len(MODE_CODES) - 1

INPUTS = {"buck_boost_above": THRESHOLDS, "buck_boost_low": RAILS}
OUTPUTS = {
    "buck_boost_mode": 4,
    "buck_boost_passed": THRESHOLDS,
    "buck_boost_enable": RAILS,
    "buck_boost_phases": 2,
}


class BuckBoostState(IntEnum):
    """A bit for each threshold that the envelope has passed."""

    BOOST = 0b0000
    BUCK_BOOST = 0b0001
    BUCK1 = 0b0011
    BUCK2 = 0b0111
    BUCK3 = 0b1111


BLOCK = Block(
    name="buck_boost",
    title="buck-boost arbiter",
    family="power",
    clock=Clock("buck_boost_clk", CLOCK_HZ, "power_resetb", fed_on_falling_edge=True),
    inputs=INPUTS,
    outputs=OUTPUTS,
    reset_levels={"buck_boost_mode": BOOST},
    # The rails' comparators latch on the clock's falling edge.
    synchronous_inputs=("buck_boost_low",),
    states={"buck_boost": BuckBoostState},
)
