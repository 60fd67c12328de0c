"""A test signal: bursts of a beta rhythm that travel along the channels."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

import neurocore


@dataclass
class BetaBursts(neurocore.SignalModel):
    peak_v: float = 100e-6
    frequency_hz: float = 20.0
    #: One burst and one gap take this long.
    cycle_s: float = 0.8

    def volts(self, time_s: NDArray[np.float64], channels: int) -> NDArray[np.float64]:
        own_s = time_s[:, None] - 1e-3 * np.arange(channels)
        envelope = np.sin(2 * np.pi * own_s / self.cycle_s).clip(0)
        return np.asarray(self.peak_v * envelope * np.sin(2 * np.pi * self.frequency_hz * own_s))
