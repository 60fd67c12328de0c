"""The pins and constants of the buck converter's controller (Park 2016, chapter 5)."""

from typing import NamedTuple

CLOCK_HZ = 0.96e6
#: Of the delay line. Each has one unit of the power transistors.
TAPS = 16
#: The average ends after 200 µs at the latest.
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
#: The comparators are latched by this clock. A synchronizer's delay would widen the limit cycle.
SYNCHRONOUS_INPUTS = tuple(INPUTS)


class Settings(NamedTuple):
    """The static pins. The average runs from crossing `n1` to crossing `n2`."""

    n1: int = 4
    n2: int = 12
    scaling: bool = True

    def pins(self) -> dict[str, int]:
        if not (2 <= self.n1 <= 4 and 6 <= self.n2 <= 12):
            raise ValueError(f"n1 is 2 to 4 and n2 is 6 to 12, not {self.n1} and {self.n2}")
        return {"buck_n1": self.n1, "buck_n2": self.n2, "buck_scaling": int(self.scaling)}
