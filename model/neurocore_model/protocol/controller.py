"""Settings of the adaptive controller; docs/blocks/controller.md explains them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import NamedTuple

from .loop import LoopSettings, LoopSource

DIRECTION_BITS = 2


class Direction(IntEnum):
    """The bits cross clocks separately, so this code lets no mixture of two values start a ramp."""

    DOWN = 0
    HOLD = 1
    UP = 3


@dataclass(frozen=True)
class ControllerSettings:
    """What the host set for the choice of the direction. Times are in frames."""

    #: The closed loop's settings, of which the channel, the band and the interpolation count.
    band: LoopSettings
    shift: int
    lower_power: int
    upper_power: int
    onset_up: int = 0
    onset_down: int = 0
    blanking: int = 0

    @classmethod
    def of_fields(
        cls, band: LoopSettings, values: Mapping[str, int]
    ) -> "ControllerSettings | None":
        """The settings that the fields of the `CONTROLLER_` registers hold, if they enable it."""
        numbers = {name: value for name, value in values.items() if name != "enable"}
        return cls(band, **numbers) if values["enable"] else None

    def beside(self, loop: LoopSettings | None) -> "ControllerSettings":
        """The settings for a trigger `loop` on the same channel and band."""
        band = self.band
        shared = replace(
            loop or LoopSettings(LoopSource.OFF, band.channel),
            frequency=band.frequency,
            damping=band.damping,
            interpolate=band.interpolate,
        )
        return replace(self, band=shared)


class RampSettings(NamedTuple):
    """How the level moves: its bounds in codes, and the clocks for one step."""

    floor: int
    ceiling: int
    up_clocks: int
    down_clocks: int
