"""Gaussian noise with a white and a 1/f part, from one random number a sample."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial

from ..kernels import float_kernel
from .numeric import Floats


@dataclass(frozen=True)
class Spectrum:
    """One-sided power density: white + flicker / f.

    The 1/f part is a sum of first-order spectra with evenly spaced corners on a logarithmic axis.
    It is flat below the first corner and falls as 1/f² above the last.
    """

    white_v2_per_hz: float
    flicker_v2: float
    corners_hz: tuple[float, ...]

    @property
    def _corner_v2(self) -> float:
        return self.flicker_v2 * 2 / math.pi * math.log(self.corners_hz[1] / self.corners_hz[0])

    def power_v2(self, low_hz: float, high_hz: float) -> float:
        angles = sum(math.atan(high_hz / hz) - math.atan(low_hz / hz) for hz in self.corners_hz)
        return self.white_v2_per_hz * (high_hz - low_hz) + self._corner_v2 * angles

    def with_rms(self, rms_v: float, low_hz: float, high_hz: float) -> "Spectrum":
        """The same shape, scaled to have this rms between two frequencies."""
        scale = rms_v**2 / self.power_v2(low_hz, high_hz)
        return Spectrum(scale * self.white_v2_per_hz, scale * self.flicker_v2, self.corners_hz)

    def shaping_filter(self, rate_hz: float) -> tuple[float, Floats, Floats]:
        """(direct, residues, poles) of direct + Σ residue / (z − pole), for unit white noise."""
        corners_hz = np.array(self.corners_hz)
        # The density is a ratio of polynomials in f², whose roots give the filter's zeros.
        denominator = Polynomial.fromroots(-(corners_hz**2))
        numerator = self.white_v2_per_hz * denominator
        for index, corner_hz in enumerate(corners_hz):
            others = Polynomial.fromroots(-(np.delete(corners_hz, index) ** 2))
            numerator += self._corner_v2 * corner_hz * others
        zeros = np.exp(-2 * np.pi * np.sqrt(-numerator.roots().real) / rate_hz)
        poles = np.exp(-2 * np.pi * corners_hz / rate_hz)

        dc_gain = math.sqrt(numerator.coef[0] / denominator.coef[0] * rate_hz / 2)
        gain = float(dc_gain * np.prod(1 - poles) / np.prod(1 - zeros))
        residues = [
            gain * np.prod(pole - zeros) / np.prod(pole - np.delete(poles, index))
            for index, pole in enumerate(poles)
        ]
        return (gain if len(zeros) == len(poles) else 0.0), np.array(residues), poles


@float_kernel
def _shape(white: Floats, direct: float, residues: Floats, poles: Floats, state: Floats) -> Floats:
    steps, channels = white.shape
    shaped = np.empty((steps, channels))
    for step in range(steps):
        for channel in range(channels):
            shaped[step, channel] = direct * white[step, channel]
        for section in range(len(poles)):
            residue, pole = residues[section], poles[section]
            for channel in range(channels):
                shaped[step, channel] += residue * state[section, channel]
                state[section, channel] = pole * state[section, channel] + white[step, channel]
    return shaped


class WhiteNoise:
    """A signal source of independent Gaussian samples with an rms of 1."""

    def __init__(self, channels: int, rng: np.random.Generator) -> None:
        self._channels, self._rng = channels, rng

    def read(self, steps: int) -> Floats:
        return self._rng.standard_normal((steps, self._channels))


class Noise:
    """A signal source with independent channels, stationary from its first sample."""

    def __init__(
        self, channels: int, rate_hz: float, spectrum: Spectrum, rng: np.random.Generator
    ) -> None:
        self._white = WhiteNoise(channels, rng)
        self._filter = spectrum.shaping_filter(rate_hz)
        poles = self._filter[2]
        covariance = 1 / (1 - np.outer(poles, poles))
        self._state = np.linalg.cholesky(covariance) @ rng.standard_normal((len(poles), channels))

    def read(self, steps: int) -> Floats:
        return _shape(self._white.read(steps), *self._filter, self._state)
