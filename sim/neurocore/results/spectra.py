"""Power spectra of signals that arrive in blocks and may have gaps, with NumPy alone."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

#: Segments overlap by half, and that half is a second long, but at most this many frames.
_LONGEST_HOP = 1 << 14


def hop_frames(rate_hz: float, frames: int) -> int:
    return max(1, min(round(rate_hz), _LONGEST_HOP, frames))


class PowerSpectrum:
    """Welch's method with sine windows, which also reach over both ends of the signal.

    The windows' squares add up to 1, so each sample counts the same, and a pulse at the very start
    is not missed. Each segment loses its mean. A NaN counts for nothing.
    """

    def __init__(self, rate_hz: float, frames: int, channels: int) -> None:
        self._hop = hop = hop_frames(rate_hz, frames)
        self.step_hz = rate_hz / (2 * hop)
        self.hz = np.arange(hop + 1) * self.step_hz
        self._window = np.sin(np.pi * (np.arange(2 * hop) + 0.5) / (2 * hop)).astype(np.float32)
        self._held = [np.full((channels, hop), np.nan, np.float32)]
        self._held_frames = hop
        self._sums, self._counts = np.zeros((channels, hop + 1)), np.zeros(channels)

    def feed(self, samples: NDArray[np.floating]) -> None:
        """Takes the next [frames, channels]."""
        self._counts += np.isfinite(samples).sum(axis=0)
        self._held.append(samples.T.astype(np.float32))
        self._held_frames += len(samples)
        while self._held_frames >= 2 * self._hop:
            held = np.hstack(self._held)
            self._add(held[:, : 2 * self._hop])
            self._held, self._held_frames = [held[:, self._hop :]], held.shape[1] - self._hop

    def finish(self) -> Floats:
        """The mean square in each bin, as [channels, bins]; NaN for a channel without samples."""
        padding = -self._held_frames % self._hop + self._hop
        self.feed(np.full((padding, len(self._counts)), np.nan))
        self._sums[:, 1:-1] *= 2
        counts = np.where(self._counts, self._counts, np.nan)
        return np.asarray(self._sums / (2 * self._hop * counts[:, None]))

    def shares_in(self, low_hz: float, high_hz: float) -> Floats:
        """How much of each bin lies in the band."""
        half_hz = self.step_hz / 2
        inside_hz = np.minimum(self.hz + half_hz, high_hz) - np.maximum(self.hz - half_hz, low_hz)
        shares: Floats = inside_hz.clip(min=0) / self.step_hz
        return shares

    def _add(self, segment: NDArray[np.float32]) -> None:
        present = np.isfinite(segment)
        window, values = self._window * present, np.where(present, segment, 0)
        means = (values * window).sum(axis=1) / window.sum(axis=1).clip(min=1e-9)
        spectrum = np.fft.rfft((values - means[:, None]) * window)
        self._sums += spectrum.real**2 + spectrum.imag**2
