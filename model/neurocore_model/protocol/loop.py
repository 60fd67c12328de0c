"""Settings and number formats of the closed loop; docs/blocks/closed-loop.md explains them."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum

#: The amount that one spike adds to the loop's running sum.
SPIKE_WEIGHT = 1 << 24
#: Fraction bits of the band-pass's coefficients, and of its states, which are in codes.
COEFFICIENT_FRACTION_BITS = 15
STATE_FRACTION_BITS = 8
STATE_BITS = 28
#: The band-pass scales codes to the third-order decimator's unit, whichever order is built.
FILTER_CODES_PER_STEP = 512
BAND_BITS = 16
SUM_BITS = 45
#: `loop_trigger` rises with the second modulator clock that begins after `loop_wake` has risen.
WAKE_CLOCKS = 2
#: The most marked frames that one straight line replaces, and the fraction bits of its values.
LONGEST_GAP_FRAMES = 31
LINE_FRACTION_BITS = 8


class LoopSource(IntEnum):
    OFF = 0
    SPIKES = 1
    BAND_POWER = 2


@dataclass(frozen=True)
class LoopSettings:
    """What the host set in the loop's registers."""

    source: LoopSource = LoopSource.OFF
    channel: int = 0
    shift: int = 0
    threshold: int = SPIKE_WEIGHT
    frequency: int = 0
    damping: int = 0
    hold_off: int = 20
    interpolate: bool = False

    @classmethod
    def of_fields(cls, values: Mapping[str, int]) -> "LoopSettings":
        """The settings that the fields of the loop's registers hold."""
        numbers = {name: n for name, n in values.items() if name not in ("source", "interpolate")}
        return cls(LoopSource(values["source"]), interpolate=bool(values["interpolate"]), **numbers)
