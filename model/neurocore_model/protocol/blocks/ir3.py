"""The pulse-rate control of the integrated resonant regulating rectifier (Ha 2019, chapter 5)."""

from enum import IntEnum

from ..block import Block, Clock

CARRIER_HZ = 144e6
DIVIDER_BITS = 10
#: Carrier cycles from one reading of the comparators to the next: 140.6 kHz.
PERIOD_CYCLES = 1 << DIVIDER_BITS
#: Carrier cycles per rectified cycle, in states Q0 to Q4. The fourth value is our choice.
CYCLES_PER_PULSE = (1, 4, 8, 16, 32)
#: The state during a passive start; our choice.
START_STATE = 1
#: The divider's count at a decision. The latches have settled and crossed the synchronizer by then.
DECISION_COUNT = 7
SETTLE_BITS = 5
#: The value of `ir3_settle` that gives the analog loop time to answer a shift; our choice.
SETTLE_PERIODS = 15

INPUTS = {
    "ir3_supply_good": 1,
    "ir3_too_wide": 1,
    "ir3_too_narrow": 1,
    "ir3_settle": SETTLE_BITS,
}
OUTPUTS = {
    "ir3_passive": 1,
    "ir3_wake": 1,
    "ir3_safe": 1,
    "ir3_rate": len(CYCLES_PER_PULSE),
    "ir3_divided": DIVIDER_BITS,
}


class Ir3State(IntEnum):
    """The one-hot states of a shift register. Q0 rectifies every cycle of the carrier."""

    Q0 = 1
    Q1 = 2
    Q2 = 4
    Q3 = 8
    Q4 = 16


BLOCK = Block(
    name="ir3",
    title="IR³ controller",
    family="power",
    clock=Clock("ir3_clk", CARRIER_HZ, "power_resetb"),
    inputs=INPUTS,
    outputs=OUTPUTS,
    reset_levels={"ir3_passive": 1},
    synchronous_inputs=("ir3_settle",),
    states={"ir3": Ir3State},
)
