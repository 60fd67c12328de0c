"""The node's converters: in each channel the input speeds one oscillator and slows another."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ...protocol.blocks.miller import BEACON_PERIOD_PS, NODE_CHANNELS

#: At full scale one oscillator stops and the other has 512 edges a slot, under one per clock.
RESTING_EDGES = 256
#: The voltage of one code in Yeager's chip, at the highest gain.
CODE_V = 1e-6


class Oscillators:
    """Linear, noiseless oscillators. `volts` gives four inputs for each time in seconds."""

    def __init__(self, volts: Callable[[NDArray[np.float64]], NDArray[np.float64]]) -> None:
        self._volts, self._time_ps = volts, 0
        # Free-running oscillators share no phase.
        self._edges = np.linspace(0, 2, 2 * NODE_CHANNELS, endpoint=False)

    def pins(self, time_ps: NDArray[np.int64]) -> dict[str, NDArray[np.int64]]:
        """`adc_plus` and `adc_minus` at these times, which must follow those of the last call."""
        steps_ps = np.diff(time_ps, prepend=self._time_ps)
        swing = self._volts((time_ps - steps_ps / 2) * 1e-12) / CODE_V / 2
        swing = np.clip(swing, -RESTING_EDGES, RESTING_EDGES)
        rates = (RESTING_EDGES + np.hstack([swing, -swing])) / BEACON_PERIOD_PS
        edges = self._edges + np.cumsum(rates * steps_ps[:, None], axis=0)
        self._edges, self._time_ps = edges[-1] % 2, int(time_ps[-1])
        plus, minus = np.hsplit(edges.astype(np.int64) & 1, 2)
        weights = 1 << np.arange(NODE_CHANNELS)
        return {"adc_plus": plus @ weights, "adc_minus": minus @ weights}
