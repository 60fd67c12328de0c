"""The double layer's share of an electrode's response, from the tail that follows the pulse."""

import math
from typing import NamedTuple

import numpy as np

from .shapes import Floats

#: A slower decay is a straight line within the tail. A faster one is over before the tail begins.
_SLOWEST_PER_S, _FASTEST_PER_S = 200.0, 15_000.0
_DECAYS_TRIED = 200
#: An exponential is believed only if it leaves less than this share of the line's squared error.
_BETTER_SHARE = 0.25


class DoubleLayer(NamedTuple):
    """Times count from the middle of the pulse."""

    pulse_s: float
    #: The voltage that the pulse's charge gives, if none of the charge leaks away.
    left_v: float
    #: A slow leak is a slope. A fast leak is a rate, 1 / (R_F · C_DL). The other one is 0.
    sag_v_per_s: float
    leak_per_s: float

    def volts(self, time_s: Floats) -> Floats:
        flown_s, leak = np.clip(time_s + self.pulse_s / 2, 0, self.pulse_s), self.leak_per_s
        if not leak:
            return self.left_v * flown_s / self.pulse_s + self.sag_v_per_s * np.maximum(time_s, 0)
        kept = np.exp(-leak * np.maximum(time_s - self.pulse_s / 2, 0))
        volts: Floats = -self.left_v * np.expm1(-leak * flown_s) / (leak * self.pulse_s) * kept
        return volts

    def area_vs(self, until_s: float) -> float:
        """The integral of the voltage, up to a time after the pulse."""
        if not self.leak_per_s:
            return self.left_v * until_s + self.sag_v_per_s * until_s**2 / 2
        return (self.left_v - float(self.volts(np.array(until_s)))) / self.leak_per_s


def fit_tail(times_s: Floats, tail_v: Floats, pulse_s: float) -> DoubleLayer:
    """Extrapolates the tail, which decays through R_F, back to the pulse."""
    slope, left_v = np.polyfit(times_s, tail_v, 1).tolist()
    # No electrode sags upward, and a steep slope without a curve is noise.
    sag = float(np.clip(slope, -abs(left_v) * _SLOWEST_PER_S, 0))
    fits = [DoubleLayer(pulse_s, left_v + (slope - sag) * float(times_s.mean()), sag, 0.0)]
    for leak_per_s in np.geomspace(_SLOWEST_PER_S, _FASTEST_PER_S, _DECAYS_TRIED).tolist():
        shape = DoubleLayer(pulse_s, 1.0, 0.0, leak_per_s).volts(times_s)
        fits.append(DoubleLayer(pulse_s, float(shape @ tail_v / (shape @ shape)), 0.0, leak_per_s))

    def squared_error(fit: DoubleLayer) -> float:
        return math.fsum((fit.volts(times_s) - tail_v) ** 2)

    line, curve = fits[0], min(fits[1:], key=squared_error)
    is_curved = curve.left_v > 0 and squared_error(curve) < _BETTER_SHARE * squared_error(line)
    return curve if is_curved else line
