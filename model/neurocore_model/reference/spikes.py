"""The spike detectors and their noise tracker; docs/blocks/spike-path.md gives the arithmetic."""

import numpy as np
from numpy.typing import NDArray

from ..kernels import inlined_kernel, kernel
from ..protocol import spikes
from .decimator import require_columns

_HIDDEN_BITS = spikes.MEDIAN_FRACTION_BITS - spikes.LEVEL_FRACTION_BITS
#: Half a step, in the unit of the magnitudes.
_HALF_STEP = 1 << spikes.LEVEL_FRACTION_BITS - 1
_HIGHEST_ENERGY_LEVEL = 4095
_HISTORY = 2 * spikes.LONGEST_LAG


class SpikeDetector:
    """The detectors of one recording."""

    def __init__(self, settings: spikes.SpikeSettings, channels: int) -> None:
        if not 1 <= settings.lag <= spikes.LONGEST_LAG:
            raise ValueError(f"the lag must be 1 to {spikes.LONGEST_LAG}, not {settings.lag}")
        self.settings = settings
        self.channels = channels
        self._period = 0
        self._history = np.zeros((_HISTORY, channels), np.uint8)
        self._medians = np.full(
            channels, spikes.FIRST_MEDIAN << spikes.MEDIAN_FRACTION_BITS, np.int64
        )
        first_detection = spikes.SETTLING_SAMPLES if settings.tracking else spikes.PREAMBLE_SAMPLES
        self._armed_from = np.full(channels, first_detection, np.int64)

    @property
    def medians(self) -> NDArray[np.float64]:
        """Each channel's tracked median of the magnitudes, in codes."""
        return self._medians / float(1 << spikes.MEDIAN_FRACTION_BITS)

    def feed(self, codes: NDArray[np.uint8]) -> NDArray[np.bool_]:
        """Take codes[periods, channels], and say which of them are detections."""
        require_columns("codes", codes, self.channels)
        if codes.dtype != np.uint8:
            raise ValueError(
                f"codes must be uint8, with {spikes.SAR_MIDDLE} at 0 V, not {codes.dtype}"
            )
        settings = self.settings
        known = np.ascontiguousarray(np.concatenate([self._history, codes]))
        detections = np.zeros(codes.shape, np.bool_)
        _detect(
            known,
            self._period,
            settings.detector == spikes.Detector.ENERGY,
            bool(settings.tracking),
            settings.upper,
            settings.lower,
            settings.lag,
            settings.window,
            self._medians,
            self._armed_from,
            detections,
        )
        self._history = known[-_HISTORY:].copy()
        self._period += len(codes)
        return detections


@inlined_kernel
def _half_steps(code: np.uint8) -> np.int64:
    return 2 * (np.int64(code) - spikes.SAR_MIDDLE) + 1


@kernel
def _detect(
    known: NDArray[np.uint8],
    first_period: int,
    energy: bool,
    tracking: bool,
    upper: int,
    lower: int,
    lag: int,
    window: int,
    medians: NDArray[np.int64],
    armed_from: NDArray[np.int64],
    detections: NDArray[np.bool_],
) -> None:
    """`known` begins with the codes of the _HISTORY periods before `first_period`."""
    gear = 0
    for row in range(len(detections)):
        period, now = first_period + row, row + _HISTORY
        while gear < spikes.GEAR_CHANGES and period >= spikes.FIRST_GEAR_CHANGE << gear:
            gear += 1
        for channel in range(len(medians)):
            value = _half_steps(known[now, channel])
            magnitude = _HALF_STEP * abs(value)
            median = medians[channel] >> _HIDDEN_BITS
            field = upper if energy or value > 0 else lower
            level = field * median // spikes.FIRST_MEDIAN
            if energy:
                middle = _half_steps(known[now - lag, channel])
                operator = middle * middle - value * _half_steps(known[now - 2 * lag, channel])
                crosses = _HALF_STEP**2 * operator > min(level, _HIGHEST_ENERGY_LEVEL) ** 2
            else:
                crosses = magnitude > level
            if crosses and field != 0 and period >= armed_from[channel]:
                detections[row, channel] = True
                armed_from[channel] = period + window
            if tracking:
                pull = min(max(magnitude - median, -_HALF_STEP), _HALF_STEP)
                medians[channel] += pull << _HIDDEN_BITS - gear
