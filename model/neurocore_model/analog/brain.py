"""A seeded synthetic brain: a 1/f field that is correlated in space, and spikes at known times."""

import math
from collections import deque
from itertools import takewhile

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..checks import require_above, require_at_least, require_count
from ..kernels import float_kernel
from .noise import Noise, Spectrum
from .numeric import Floats, Stream, generator, per_channel

_FIELD_SHAPE = Spectrum(white_v2_per_hz=0.0, flicker_v2=1.0, corners_hz=(0.5, 2.0, 8.0, 32.0))
_SPIKE_HEIGHTS_V = (100e-6, 200e-6)
#: A spike's waveform begins this long before its trough.
_SPIKE_LEAD_S = 0.8e-3
#: This long before its trough a spike has 3 % of its depth. Latencies count from here.
SPIKE_ONSET_S = 0.4e-3
#: The length of a waveform, and the least time between two spikes on one channel.
_SPIKE_LENGTH_S = 3e-3
#: Each such span of time has its own random stream, so any spike can be drawn again later.
_BLOCK_S = 0.25

Spikes = tuple[Floats, NDArray[np.int64]]


def spike_shape(time_s: Floats) -> Floats:
    """A trough of −1 at time 0 and a slower rebound; smooth enough to sample at 8 kHz."""
    trough = np.exp(-0.5 * (time_s / 0.15e-3) ** 2)
    rebound = np.exp(-0.5 * ((time_s - 0.8e-3) / 0.25e-3) ** 2)
    shape: Floats = 0.35 * rebound - trough
    return shape


@float_kernel
def _correlate(field_v: Floats, columns: int, correlation: float) -> None:
    """Mix independent channels in place, along rows and then along columns, keeping their rms."""
    steps, channels = field_v.shape
    fresh = math.sqrt(1 - correlation**2)
    for step in range(steps):
        sites_v = field_v[step]
        for column in range(1, columns):
            for site in range(column, channels, columns):
                sites_v[site] = correlation * sites_v[site - 1] + fresh * sites_v[site]
        for site in range(columns, channels):
            sites_v[site] = correlation * sites_v[site - columns] + fresh * sites_v[site]


class SyntheticBrain:
    """An endless signal source. A seed gives the same spikes at every rate.

    The sites lie on a grid. The field's correlation between two of them is `neighbour_correlation`
    to the power of the rows plus the columns between them. Each site has one neuron of its own.
    """

    def __init__(
        self,
        channels: int,
        rate_hz: float,
        seed: int = 0,
        *,
        field_rms_v: float = 75e-6,
        neighbour_correlation: float = 0.9,
        columns: int = 8,
        firing_hz: float = 10.0,
        spike_heights_v: ArrayLike | None = None,
    ) -> None:
        require_count(1, channels=channels, columns=columns)
        require_at_least(1e3, rate_hz=rate_hz)
        require_at_least(0, field_rms_v=field_rms_v, firing_hz=firing_hz)
        require_above(-1, neighbour_correlation=neighbour_correlation)
        if neighbour_correlation > 1:
            raise ValueError(
                f"neighbour_correlation must be at most 1, not {neighbour_correlation}"
            )
        self.channels = channels
        self.rate_hz = rate_hz
        #: The depth of each channel's spikes.
        self.spike_heights_v = (
            generator(seed, Stream.SPIKE_HEIGHTS).uniform(*_SPIKE_HEIGHTS_V, channels)
            if spike_heights_v is None
            else per_channel("spike_heights_v", spike_heights_v, channels)
        )
        self._seed = seed
        self._field_rms_v = field_rms_v
        self._correlation = float(neighbour_correlation)
        self._columns = columns
        self._firing_hz = firing_hz
        unit_spectrum = _FIELD_SHAPE.with_rms(1.0, 0.0, rate_hz / 2)
        self._field = Noise(channels, rate_hz, unit_spectrum, generator(seed, Stream.FIELD))

        self._step = 0
        self._next_block = 0
        #: (first step, channel, waveform) of the spikes that are drawn and not yet over, in order.
        self._pending: deque[tuple[int, int, Floats]] = deque()

    def read(self, steps: int) -> Floats:
        samples_v = self._field.read(steps)
        samples_v *= self._field_rms_v
        _correlate(samples_v, self._columns, self._correlation)

        start, stop = self._step, self._step + steps
        self._step = stop
        while self._next_block * _BLOCK_S <= stop / self.rate_hz + _SPIKE_LEAD_S:
            self._queue_next_block()
        for first, channel, waveform_v in takewhile(lambda spike: spike[0] < stop, self._pending):
            part_v = waveform_v[max(start - first, 0) : stop - first]
            offset = max(first - start, 0)
            samples_v[offset : offset + len(part_v), channel] += part_v
        while self._pending and self._pending[0][0] + len(self._pending[0][2]) <= stop:
            self._pending.popleft()
        return samples_v

    def spikes_before(self, time_s: float) -> Spikes:
        """The times and channels of all troughs before `time_s`, in order, even if not yet read."""
        require_at_least(0, time_s=time_s)
        blocks = [self._spikes_in(block) for block in range(int(time_s / _BLOCK_S) + 1)]
        times_s, channels = map(np.concatenate, zip(*blocks, strict=True))
        return times_s[times_s < time_s], channels[times_s < time_s]

    def _candidates_in(self, block: int) -> Spikes:
        rng = generator(self._seed, Stream.SPIKE_TIMES, block)
        count = rng.poisson(self._firing_hz * _BLOCK_S * self.channels)
        return (block + rng.random(count)) * _BLOCK_S, rng.integers(self.channels, size=count)

    def _spikes_in(self, block: int) -> Spikes:
        """Poisson events, less those that follow another on their channel too closely."""
        drawn = [self._candidates_in(index) for index in range(max(block - 1, 0), block + 1)]
        times_s, channels = map(np.concatenate, zip(*drawn, strict=True))
        order = np.lexsort((times_s, channels))
        times_s, channels = times_s[order], channels[order]
        kept = times_s >= max(block * _BLOCK_S, _SPIKE_LEAD_S)
        kept[1:] &= (np.diff(channels) != 0) | (np.diff(times_s) > _SPIKE_LENGTH_S)
        order = np.argsort(times_s[kept])
        return times_s[kept][order], channels[kept][order]

    def _queue_next_block(self) -> None:
        times_s, channels = self._spikes_in(self._next_block)
        self._next_block += 1
        firsts = np.ceil((times_s - _SPIKE_LEAD_S) * self.rate_hz).astype(int)
        steps = firsts[:, None] + np.arange(int(_SPIKE_LENGTH_S * self.rate_hz))
        shapes = spike_shape(steps / self.rate_hz - times_s[:, None])
        waveforms_v = self.spike_heights_v[channels, None] * shapes
        self._pending.extend(zip(firsts.tolist(), channels.tolist(), waveforms_v, strict=True))
