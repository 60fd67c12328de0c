"""Bridges each stretch with the best linear estimate from the samples around it (kriging).

The estimate needs to know how much two samples differ at each distance, the *variogram*. It is
measured on the sound samples, so a rhythm is carried through a stretch and noise is not.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import nnls

from .stretches import REACH_FRAMES, Stretches

Floats = NDArray[np.float64]

_BANDS_PER_OCTAVE = 3
#: A rhythm is carried through a stretch if its period is at least this many times as long.
_SHORTEST_PERIOD = 3
#: The variance of rounding to whole codes, which every sample has.
_ROUNDING_VARIANCE = 1 / 12
#: A fit to few pairs of samples can make the signal seem free of noise, and the bridge then swings.
#: So this share of the difference between neighbouring samples always counts as noise.
_LEAST_NOISE_SHARE = 0.02


class Bridge(NamedTuple):
    """Both arrays have an element for each of the stretches' `rows`."""

    values: Floats
    #: The mean square by which the values are expected to miss the signal.
    variances: Floats


def interpolate(codes: Floats, stretches: Stretches) -> Bridge:
    lengths = stretches.stops - stretches.starts
    variogram, measured = _variograms(codes, stretches.sound, int(lengths.max()))
    first_places = lengths.cumsum() - lengths
    bridge = Bridge(*np.empty((2, len(stretches.rows))))
    for length, neighbours, members in stretches.shapes:
        # The last row makes the weights add up to 1, so that an offset passes unchanged.
        apart, away = (abs(neighbours[:, None] - to) for to in (neighbours, np.arange(length)))
        among = np.ones((len(neighbours) + 1,) * 2)
        among[:-1, :-1], among[-1, -1] = variogram[apart], 0
        towards = np.ones((len(neighbours) + 1, length))
        towards[:-1] = variogram[away]
        weights = np.linalg.solve(among, towards)
        places = first_places[members, None] + np.arange(length)
        bridge.values[places] = codes[stretches.starts[members, None] + neighbours] @ weights[:-1]
        # The fit knows nothing of a fast rhythm, which the bridge misses too.
        missed = weights[:-1] * (2 * measured[away] - measured[apart] @ weights[:-1])
        bridge.variances[places] = np.maximum((weights * towards).sum(axis=0), missed.sum(axis=0))
    return bridge


def _variograms(codes: Floats, sound: NDArray[np.bool_], longest: int) -> tuple[Floats, Floats]:
    """Half the mean square difference at each lag: as simple signals explain it, and as measured.

    The measured values could belong to no signal at all, since each lag has other pairs.
    """
    parts = _part_variograms(longest)
    lags = len(parts)
    centred = np.where(sound, codes - codes[sound].mean(), 0.0)
    size = 1 << (len(codes) + lags).bit_length()
    present, values, squares = np.fft.rfft([sound, centred, centred**2], size)
    spectra = abs(present) ** 2, (squares * present.conj()).real - abs(values) ** 2
    pairs, sums = np.fft.irfft(spectra, size)[:, :lags]
    pairs = pairs.round().clip(min=0)
    measured = np.maximum(sums / pairs.clip(min=1), _ROUNDING_VARIANCE)
    weights = np.sqrt(pairs / pairs[0]) / measured
    weights[0] = 0
    powers = nnls(parts * weights[:, None], measured * weights, maxiter=100 * len(parts.T))[0]
    fitted: Floats = parts @ powers
    fitted[1:] += _ROUNDING_VARIANCE + _LEAST_NOISE_SHARE * fitted[1]
    return fitted, np.where(weights > 0, measured, fitted)


@lru_cache(maxsize=16)
def _part_variograms(longest: int) -> Floats:
    """As [lags, parts], for a power of 1 in each part: slow rhythms, and noises without a rhythm.

    A faster rhythm is not carried on. It could be the artifact's ringing, and its bridge would
    multiply the noise.
    """
    lag = np.arange(longest + 2 * REACH_FRAMES)[:, None]
    fastest = 1 / (_SHORTEST_PERIOD * (longest + 1))
    bands = round(np.log2(4 * len(lag) * fastest) * _BANDS_PER_OCTAVE)
    high = fastest / 2 ** (np.arange(bands) / _BANDS_PER_OCTAVE)
    low = np.append(high[1:], 0)
    rhythms = 1 - np.sinc((high - low) * lag) * np.cos(np.pi * (high + low) * lag)
    noises = -np.expm1(-lag / np.geomspace(0.1, 4 * len(lag), 8))
    return np.hstack([rhythms, noises])
