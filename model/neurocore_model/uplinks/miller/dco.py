"""The digitally controlled oscillator, and the samples that it clocks."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...protocol.blocks.miller import DCO_BITS
from ..interface import Samples

#: A step is 250 kHz of subcarrier, as in Yeager. We chose code 0 to put 12 to 20 MHz in mid-range.
LOWEST_HZ, STEP_HZ = 8.4e6, 500e3
#: The corners at which the codes still span 12 to 20 MHz, and a command's gaps fit their counter.
SLOWEST, FASTEST = 0.85, 1.15
CODES = 1 << DCO_BITS


def dco_period_ps(code: int, speed: float = 1.0) -> int:
    """The period, rounded to a multiple of 8 ps. The process corner `speed` scales frequency."""
    if not 0 <= code < CODES:
        raise ValueError(f"the DCO's code is from 0 to {CODES - 1}, not {code}")
    if not SLOWEST <= speed <= FASTEST:
        raise ValueError(f"the DCO's speed is from {SLOWEST} to {FASTEST}, not {speed}")
    return 8 * round(1e12 / (speed * (LOWEST_HZ + STEP_HZ * code)) / 8)


def dco_periods_ps(speed: float = 1.0) -> NDArray[np.int64]:
    """The DCO's period for each code."""
    return np.array([dco_period_ps(code, speed) for code in range(CODES)])


def samples_of(switch: ArrayLike, dco: ArrayLike) -> Samples:
    return (np.asarray(switch, np.uint8) | np.asarray(dco, np.uint8) << 1).astype(np.uint8)
