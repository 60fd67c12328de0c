"""How long a pulse's artifact outlasts the pulse; docs/reference/link-format.md gives the rule."""

import math

import numpy as np

from ..front_ends.interface import FRAME_STEPS, Mode

#: The share of a response's energy that must have come by the end of the tail.
COVERED_SHARE = 0.99
#: The response is worked out at this many points, over this many times the chain's delays.
_POINTS, _SPAN_DELAYS = 1024, 8


def artifact_tail_s(mode: Mode, decimator_order: int) -> float:
    """The time from a brief pulse until `COVERED_SHARE` of its artifact's energy has come.

    It is the longer of the times for a monophasic pulse and for a biphasic pulse.
    """
    frame_s = 1 / mode.sample_rate_hz
    # The poles of a second-order Butterworth low-pass are (−1 ± j) / its delay. A chain with a
    # longer delay than its band explains has a slower filter, such as one behind a rectifier.
    lowpass_s = max(math.sqrt(2) / (2 * math.pi * mode.band_hz[1]), mode.delay_s - frame_s)
    point_s = _SPAN_DELAYS * (lowpass_s + frame_s) / _POINTS
    radians = np.arange(_POINTS) * point_s / lowpass_s
    monophasic = np.exp(-radians) * np.sin(radians)
    # Summing the counts cancels one order, and each other order is a mean over one frame.
    for _ in range(decimator_order - 1):
        monophasic = np.convolve(monophasic, np.ones(max(1, round(frame_s / point_s))))
    centre = np.average(np.arange(len(monophasic)), weights=monophasic)
    energies = (np.cumsum(each**2) for each in (monophasic, np.diff(monophasic, prepend=0)))
    covered = max(energy.searchsorted(COVERED_SHARE * energy[-1]) for energy in energies)
    # The amplifiers see the stimulation one step late.
    return float((covered - centre) * point_s + mode.delay_s + frame_s / FRAME_STEPS)
