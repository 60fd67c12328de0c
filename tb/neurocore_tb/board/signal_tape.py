"""The tissue's signal, which goes on through the pauses between recordings."""

from collections import deque
from collections.abc import Callable

import numpy as np

from neurocore_model.analog import SignalSource
from neurocore_model.analog.numeric import Floats

from ..seam import BLOCK_CLOCKS, PS_PER_S
from .plan import RecordPlan

_SKIPPED_AT_ONCE = 4096
#: A recorder reads at most this many blocks beyond the end of its recording.
_BLOCKS_AHEAD = 3


class _Tape:
    """Keeps a source's latest samples, since a recorder reads beyond the end of its recording."""

    def __init__(self, source: SignalSource, kept_samples: float) -> None:
        self._source, self._kept_samples = source, kept_samples
        self._kept: deque[Floats] = deque()
        self._start = self._end = 0

    def samples(self, start: int, count: int) -> Floats:
        while self._end < start:
            self._read(min(_SKIPPED_AT_ONCE, start - self._end))
        if start == self._end:
            return self._read(count)
        again_v = np.concatenate(self._kept)[start - self._start :][:count]
        if len(again_v) == count:
            return again_v
        return np.concatenate([again_v, self._read(count - len(again_v))])

    def _read(self, count: int) -> Floats:
        self._kept.append(fresh_v := self._source.read(count))
        self._end += count
        while self._end - self._start - len(self._kept[0]) > self._kept_samples:
            self._start += len(self._kept.popleft())
        return fresh_v


class _Reader:
    def __init__(self, tape: _Tape, position: int, channels: int) -> None:
        self._tape, self._position, self._channels = tape, position, channels

    def read(self, steps: int) -> Floats:
        samples_v = self._tape.samples(self._position, steps)
        self._position += steps
        if (spare := self._channels - samples_v.shape[1]) > 0:
            return np.pad(samples_v, ((0, 0), (0, spare)))
        return samples_v[:, : self._channels]


class SignalTapes:
    def __init__(self, record: RecordPlan) -> None:
        self._record = record
        self._tapes: dict[float, _Tape] = {}

    def opener(self, first_frame: int, channels: int) -> Callable[[float], SignalSource]:
        """Opens the signal from this frame on. Channels that the signal lacks are silent."""
        record = self._record
        ahead_s = _BLOCKS_AHEAD * BLOCK_CLOCKS * record.modulator_period_ps / PS_PER_S

        def open_source(rate_hz: float) -> SignalSource:
            if rate_hz not in self._tapes:
                self._tapes[rate_hz] = _Tape(record.open_source(rate_hz), ahead_s * rate_hz)
            position = round(first_frame * rate_hz / record.band.sample_rate_hz)
            return _Reader(self._tapes[rate_hz], position, channels)

        return open_source
