"""Finds the spikes that follow each pulse, in the raw samples of the spike band.

The chip's own detector fires on the artifact, so the host must tell a spike from the artifact's
tail. That tail is the high-pass's exponential, and three samples of an exponential predict the
middle sample. A trough is a sample that lies far below this prediction.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from neurocore_model.host.spike_decoder import SpikeReader
from neurocore_tb.board.outcome import Pulse

#: A spike counts as evoked if its trough comes at most this long after a pulse's start.
EVOKED_WINDOW_S = 2e-3
#: The outer samples lie so far from the middle sample, which is about a trough's width.
_REACH_S = 0.28e-3
#: The first sample that is used comes so long after the pulse's last current.
_SETTLING_S = 0.3e-3
_SIGMAS, _MEDIAN_PER_SIGMA, _LEAST_DEPTH_CODES = 5.0, 0.6745, 3.0


def troughs_after(
    pulses: Sequence[Pulse], zero_s: float, spikes: SpikeReader, highpass_hz: float
) -> NDArray[np.bool_]:
    """Whether a trough follows, as [pulses, raw channels]. `zero_s` is the first sample's time."""
    rate_hz = spikes.header.rate_hz
    reach = max(1, round(_REACH_S * rate_hz))
    weight = 0.5 / math.cosh(2 * math.pi * highpass_hz * reach / rate_hz)
    starts_s = np.array([pulse.start_s - zero_s for pulse in pulses])
    settled_s = starts_s + [pulse.current_s + _SETTLING_S for pulse in pulses]
    firsts = np.ceil(settled_s * rate_hz).astype(int) + reach
    ends = np.ceil((starts_s + EVOKED_WINDOW_S) * rate_hz).astype(int)

    deepest = np.zeros((len(pulses), len(spikes.raw_channels)))
    codes, sigmas = deepest[:0], []
    for block in spikes.raw_blocks():
        fresh = np.where(block.valid, block.codes - 127.5, np.nan)
        codes = np.vstack([codes[-2 * reach :], fresh])
        depths = np.nan_to_num(
            weight * (codes[: -2 * reach] + codes[2 * reach :]) - codes[reach:-reach]
        )
        if not len(depths):
            continue
        sigmas.append(np.median(np.abs(depths), axis=0) / _MEDIAN_PER_SIGMA)
        first = block.start + len(fresh) - len(codes) + reach
        for index in np.flatnonzero((ends > first) & (firsts < first + len(depths))):
            window = depths[max(firsts[index] - first, 0) : ends[index] - first]
            deepest[index] = np.maximum(deepest[index], window.max(axis=0, initial=0))
    noise = np.median(sigmas, axis=0) if sigmas else 0.0
    return np.asarray(deepest > np.maximum(_SIGMAS * noise, _LEAST_DEPTH_CODES))
