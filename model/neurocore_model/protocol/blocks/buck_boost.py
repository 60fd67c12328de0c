"""The logic of the adaptive buck-boost regulating rectifier (Ha 2019, section 6.5)."""

CLOCK_HZ = 32e6
DIVIDER_BITS = 5
#: Clocks from one decision of the arbiter to the next, and in a period of the boost's phases.
PERIOD_CLOCKS = 1 << DIVIDER_BITS
#: The positive rail and the negative one.
RAILS = 2

#: The bits b0 to b3 of `buck_boost_mode`. Each of the last three is a segment of the buck's switch.
BOOST, BUCK, SECOND_SEGMENT, THIRD_SEGMENT = 1, 2, 4, 8
#: Ours, from the weakest field to the strongest. More headroom needs less of the switch.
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
#: The rails' comparators latch on this clock's falling edge.
SYNCHRONOUS_INPUTS = ("buck_boost_low",)
