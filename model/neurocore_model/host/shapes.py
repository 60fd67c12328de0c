"""The waveforms that a user can ask for: in amperes or volts, anodic positive, over seconds."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..checks import require_above
from ..protocol.words import SPI_CLOCK_HZ

Floats = NDArray[np.float64]

MOST_SAMPLES = 100_000
#: A curve has one sample per clock up to this limit, which exceeds any phase that a table holds.
_MOST_CURVE_SAMPLES = 1 << 16


class Shape:
    """Each of `values` is held for its duration. Before and after them the shape is 0."""

    def __init__(self, values: ArrayLike, durations_s: ArrayLike) -> None:
        levels, spans_s = np.array(values, float), np.array(durations_s, float)
        if levels.ndim != 1 or levels.shape != spans_s.shape:
            raise ValueError("a shape needs a flat list of values, and one duration for each")
        if not (np.isfinite(levels).all() and np.isfinite(spans_s).all()):
            raise ValueError("a value or duration is not finite; remove every NaN and infinity")
        if (spans_s < 0).any() or not spans_s.any():
            raise ValueError("a shape must last some time, and no duration may be negative")
        self.values: Floats = levels[spans_s > 0]
        self.durations_s: Floats = spans_s[spans_s > 0]
        #: The times of the values' edges, from 0 to the end. There is one more edge than values.
        self.edges_s: Floats = np.concatenate([[0.0], np.cumsum(self.durations_s)])

    @property
    def duration_s(self) -> float:
        return float(self.edges_s[-1])

    @property
    def peak(self) -> float:
        """The largest magnitude."""
        return float(np.abs(self.values).max())

    @property
    def balanced(self) -> bool:
        """Whether the net charge is zero, apart from rounding."""
        charges = self.values * self.durations_s
        return bool(abs(charges.sum()) <= 1e-9 * np.abs(charges).sum())

    def at(self, times_s: ArrayLike) -> Floats:
        padded = np.concatenate([[0.0], self.values, [0.0]])
        return padded[np.searchsorted(self.edges_s, np.asarray(times_s, float), side="right")]


def rectangular(peak: float, phase_s: float, gap_s: float) -> Shape:
    """Two equal and opposite phases."""
    return asymmetric(peak, phase_s, gap_s, 1.0)


def monophasic(peak: float, phase_s: float) -> Shape:
    require_above(0, phase_s=phase_s)
    return Shape([peak], [phase_s])


def asymmetric(peak: float, phase_s: float, gap_s: float, ratio: float) -> Shape:
    """Two opposite phases. The second is `ratio` times as long and `ratio` times weaker."""
    require_above(0, phase_s=phase_s, ratio=ratio)
    return Shape([peak, 0, -peak / ratio], [phase_s, gap_s, phase_s * ratio])


def triphasic(peak: float, phase_s: float, gap_s: float) -> Shape:
    """Three phases. The middle one has the opposite sign and is twice as long."""
    require_above(0, phase_s=phase_s)
    return Shape([peak, 0, -peak, 0, peak], [phase_s, gap_s, 2 * phase_s, gap_s, phase_s])


def exponential(peak: float, phase_s: float, gap_s: float, tau_s: float) -> Shape:
    """Two opposite phases, each decaying from the peak."""
    require_above(0, phase_s=phase_s, tau_s=tau_s)
    return _two_curves(peak, phase_s, gap_s, lambda time_s: np.exp(-time_s / tau_s))


def gaussian(peak: float, phase_s: float, gap_s: float, sigma_s: float) -> Shape:
    """Two opposite phases, each with the peak in its middle."""
    require_above(0, phase_s=phase_s, sigma_s=sigma_s)
    return _two_curves(
        peak, phase_s, gap_s, lambda time_s: np.exp(-0.5 * ((time_s - phase_s / 2) / sigma_s) ** 2)
    )


def sampled(values: Sequence[float] | Floats, interval_s: float) -> Shape:
    """Each value is held for one interval."""
    require_above(0, interval_s=interval_s)
    if not 1 <= len(values) <= MOST_SAMPLES:
        raise ValueError(
            f"a sampled shape takes 1 to {MOST_SAMPLES:,} samples, not {len(values):,}; resample it"
        )
    return Shape(values, np.full(len(values), interval_s))


def _two_curves(
    peak: float, phase_s: float, gap_s: float, curve: Callable[[Floats], Floats]
) -> Shape:
    samples = max(1, round(min(phase_s * SPI_CLOCK_HZ, _MOST_CURVE_SAMPLES)))
    durations_s = np.full(samples, phase_s / samples)
    phase = peak * curve((np.arange(samples) + 0.5) * durations_s)
    return Shape(np.r_[phase, 0, -phase], np.r_[durations_s, gap_s, durations_s])
