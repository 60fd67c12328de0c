"""Plays a recording at the rate at which the amplifiers are stepped."""

from collections.abc import Iterator

import numpy as np
import soxr

from .recording import BLOCK_VALUES, Floats, Recording


class RecordingSource:
    """An endless `SignalSource`: after its end the recording holds its last value."""

    def __init__(self, recording: Recording, rate_hz: float) -> None:
        self._blocks_v = _resampled_v(recording, rate_hz)
        self._ready_v: Floats = np.empty((0, len(recording.channel_names)))

    def read(self, steps: int) -> Floats:
        while len(self._ready_v) < steps:
            self._ready_v = np.concatenate((self._ready_v, next(self._blocks_v)))
        samples_v, self._ready_v = self._ready_v[:steps], self._ready_v[steps:]
        return samples_v


def _resampled_v(recording: Recording, rate_hz: float) -> Iterator[Floats]:
    channels = len(recording.channel_names)
    resampler = soxr.ResampleStream(recording.rate_hz, rate_hz, channels, dtype="float64")
    piece = max(1, int(BLOCK_VALUES // channels * min(1.0, recording.rate_hz / rate_hz)))
    first_uv = None
    for block_uv in _endless_uv(recording):
        # The resampler starts from zero, so the electrode's offset is removed and added back.
        first_uv = block_uv[0].copy() if first_uv is None else first_uv
        for start in range(0, len(block_uv), piece):
            swing_uv = np.ascontiguousarray(block_uv[start : start + piece] - first_uv)
            yield (resampler.resample_chunk(swing_uv) + first_uv) * 1e-6


def _endless_uv(recording: Recording) -> Iterator[Floats]:
    for block_uv in recording.blocks_uv():
        yield block_uv
    held_uv = np.repeat(block_uv[-1:], 256, axis=0)
    while True:
        yield held_uv
