"""The receiving coil's resonant tank, as an amplitude that a rectifier's pulses draw down."""

import math
from dataclasses import dataclass

from ..checks import require_positive
from ..kernels import float_kernel

CARRIER_RAD_S = 2 * math.pi * 144e6
_PULSE_STEPS = 16


@dataclass(frozen=True)
class Tank:
    """A tank tuned to the carrier. A field is given as the amplitude of the unloaded tank."""

    henries: float
    quality: float

    def __post_init__(self) -> None:
        require_positive(self)

    @property
    def farads(self) -> float:
        return 1 / (CARRIER_RAD_S**2 * self.henries)

    @property
    def recovery(self) -> float:
        """The share of the way to the field's amplitude that the tank covers in half a cycle."""
        return 1 - math.exp(-math.pi / (2 * self.quality))


@float_kernel
def conduct(
    peak_v: float, rail_v: float, width_s: float, ohms: float, farads: float, one_way: bool
) -> tuple[float, float, float]:
    """Connect the tank to a rail for `width_s`, from when the tank's voltage passes the rail.

    Returns the charge that the rail got, the tank's new amplitude, and its voltage at the end.
    With `one_way`, the path also opens when the tank falls under the rail.
    """
    if peak_v <= rail_v:
        return 0.0, peak_v, peak_v
    start_rad = math.asin(rail_v / peak_v)
    width_rad = width_s * CARRIER_RAD_S
    if one_way:
        width_rad = min(width_rad, math.pi - 2 * start_rad)
    step_rad = width_rad / _PULSE_STEPS
    cos, sin = math.cos(step_rad / 2), math.sin(step_rad / 2)
    share = 1 - math.exp(-step_rad / (CARRIER_RAD_S * ohms * farads))
    # The capacitor's voltage and the coil's current, scaled to volts, turn about each other.
    tank_v, coil_v, drawn_v = rail_v, peak_v * math.cos(start_rad), 0.0
    for _ in range(_PULSE_STEPS):
        tank_v, coil_v = tank_v * cos + coil_v * sin, coil_v * cos - tank_v * sin
        if tank_v > rail_v or not one_way:
            drop_v = share * (tank_v - rail_v)
            tank_v -= drop_v
            drawn_v += drop_v
        tank_v, coil_v = tank_v * cos + coil_v * sin, coil_v * cos - tank_v * sin
    return drawn_v * farads, math.sqrt(tank_v**2 + coil_v**2), tank_v
