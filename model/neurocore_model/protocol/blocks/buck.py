"""The pins and constants of the buck converter's controller (Park 2016, chapter 5)."""

from enum import IntEnum
from typing import NamedTuple

from ..block import Block, Clock

CLOCK_HZ = 0.96e6
#: Taps of the delay line. Each tap switches one unit of the power transistors.
TAPS = 16
#: Averaging ends after 200 µs at the latest.
AVERAGE_CLOCKS = 192

INPUTS = {
    "buck_above": 1,
    "buck_over_window": 1,
    "buck_under_window": 1,
    "buck_n1": 3,
    "buck_n2": 4,
    "buck_scaling": 1,
}
OUTPUTS = {"buck_taps": TAPS, "buck_units": TAPS, "buck_lock": 1}


class Settings(NamedTuple):
    """The static pins. The average runs from crossing `n1` to crossing `n2`."""

    n1: int = 4
    n2: int = 12
    scaling: bool = True

    def pins(self) -> dict[str, int]:
        if not (2 <= self.n1 <= 4 and 6 <= self.n2 <= 12):
            raise ValueError(f"n1 is 2 to 4 and n2 is 6 to 12, not {self.n1} and {self.n2}")
        return {"buck_n1": self.n1, "buck_n2": self.n2, "buck_scaling": int(self.scaling)}


class BuckState(IntEnum):
    SETTLING = 0
    AVERAGING = 1
    DIVIDING = 2
    LOCKED = 3


BLOCK = Block(
    name="buck",
    title="buck controller",
    family="power",
    clock=Clock("buck_clk", CLOCK_HZ, "power_resetb", fed_on_falling_edge=True),
    inputs=INPUTS,
    outputs=OUTPUTS,
    # The comparators are latched by this clock. A synchronizer's delay would widen the limit cycle.
    synchronous_inputs=tuple(INPUTS),
    states={"buck": BuckState},
)
