"""Subtracts the artifact's shape, fitted against the time since each pulse's stamp.

The fit sees only what the samples have beyond their bridge. So a slow signal never enters the
template, and a fast one averages out unless it repeats with every pulse.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.linalg import solveh_banded

from neurocore_model.protocol.stream import DECIMATION_RATIO

from .interpolation import Bridge, Floats
from .stretches import Stretches

#: The template's grid is as fine as leaves this many pulses for each point, up to the stamps' own.
PULSES_PER_POINT = 8
#: A pulse's size is a mean over the like sizes among this many pulses on each side. So only a
#: signal within a sixtieth of the pulse rate from a harmonic can pass for a change of the size.
_NEIGHBOURS = 60
#: Sizes that differ by more than this many of the bridge's standard errors are not averaged.
_DISTINCT_SIZES = 4.0
#: Where the template leaves more than this many times the bridge's variance, the rest is mostly
#: artifact, and the values fade into the bridge's.
_TRUSTED_MISFIT = 3.0
#: A pulse with this many times the median misfit counts less in the next of so many fits.
_ODD_MISFIT, _ROUNDS = 4.0, 4
#: With fewer pulses the grid is coarse, and a lone misfit may well be the artifact's edge.
_PULSES_TO_TELL = 64
#: A rest is longer than this many usual intervals between pulses.
_REST_INTERVALS = 1.5
#: A change lasts if most of the pulses within this many of a pulse show it.
_LASTING = 3
#: This ties a point of the grid that no sample falls near to its neighbours.
_STIFFNESS = 1e-3


def subtract_template(codes: Floats, stretches: Stretches, bridge: Bridge) -> Floats:
    """The values of the stretches' rows. They are the bridge's where no template fits."""
    places, pulse, since_frames = stretches.since_pulse
    pulses = int(pulse.max(initial=-1)) + 1
    if pulses < PULSES_PER_POINT:
        return bridge.values
    excess = codes[stretches.rows[places]] - bridge.values[places]
    position = since_frames * min(pulses // PULSES_PER_POINT, DECIMATION_RATIO)
    variance = np.bincount(pulse, bridge.variances[places])

    sizes, weights = np.ones((2, pulses))
    for _ in range(_ROUNDS):
        shape = _fitted_shape(position, excess * weights[pulse], (sizes * weights)[pulse])
        energy = np.bincount(pulse, shape**2) + variance / pulses
        own_sizes = np.bincount(pulse, shape * excess) / energy
        sizes = _smoothed(own_sizes, _DISTINCT_SIZES * np.sqrt(variance / energy))
        left = excess - sizes[pulse] * shape
        own_misfit = np.bincount(pulse, left**2) / variance
        # An odd pulse must not bend the template for all others.
        usual = max(_ODD_MISFIT * float(np.median(own_misfit)), _TRUSTED_MISFIT)
        weights = usual / np.maximum(own_misfit, usual)

    firsts = np.flatnonzero(np.diff(pulse, prepend=-1))
    misfit = _templates_misfit(
        own_misfit, stretches.rows[places[firsts]] + 1 - since_frames[firsts]
    )
    trust = (_TRUSTED_MISFIT / np.maximum(misfit, _TRUSTED_MISFIT)) ** 2
    values = bridge.values.copy()
    values[places] += trust[pulse] * left
    return values


def _templates_misfit(own_misfit: Floats, pulse_frames: Floats) -> Floats:
    """The misfit that the template is to blame for. A lone one is the signal's, such as a spike.

    It is the template's if the pulses near in time share it, or those in the same place of a frame.
    The first pulse after a rest finds the electrode in another state, so it answers for itself.
    """
    if len(own_misfit) < _PULSES_TO_TELL:
        return np.maximum(own_misfit, _lasting(own_misfit))
    by_place, order = np.empty(len(own_misfit)), np.argsort(pulse_frames % 1, kind="stable")
    by_place[order] = _lasting(own_misfit[order])
    intervals = np.diff(pulse_frames, prepend=-np.inf)
    is_first = intervals > _REST_INTERVALS * np.median(intervals)
    misfit: Floats = np.max([_lasting(own_misfit), by_place, own_misfit * is_first], axis=0)
    return misfit


def _fitted_shape(position: Floats, excess: Floats, sizes: Floats) -> Floats:
    """The broken line over the grid that, times `sizes`, is nearest to `excess`; at `position`."""
    below = position.astype(np.int64)
    share, points = position - below, int(below.max()) + 2

    def summed(of_lower: Floats | float, of_upper: Floats | float) -> Floats:
        lower = np.bincount(below, sizes * of_lower, points)
        return np.asarray(lower + np.bincount(below + 1, sizes * of_upper, points), np.float64)

    beside = summed(0.0, sizes * share * (1 - share)) - _STIFFNESS
    diagonal = summed(sizes * (1 - share) ** 2, sizes * share**2) + 2 * _STIFFNESS
    line = solveh_banded(np.array([beside, diagonal]), summed(excess * (1 - share), excess * share))
    shape: Floats = line[below] * (1 - share) + line[below + 1] * share
    return shape


def _smoothed(sizes: Floats, tolerance: Floats) -> Floats:
    """Averages the noise and the signal out of the sizes, and keeps their steps and ramps."""
    lasting = _lasting(sizes)
    around = sliding_window_view(np.pad(sizes, _NEIGHBOURS, "reflect"), 2 * _NEIGHBOURS + 1)
    deviations = around - lasting[:, None]
    weights = np.hanning(2 * _NEIGHBOURS + 3)[1:-1] * (abs(deviations) <= tolerance[:, None])
    smoothed: Floats = lasting + (weights * deviations).sum(axis=1) / weights.sum(axis=1)
    return smoothed


def _lasting(values: NDArray[np.floating]) -> Floats:
    around = sliding_window_view(np.pad(values, _LASTING, "reflect"), 2 * _LASTING + 1)
    medians: Floats = np.median(around, axis=1)
    return medians
