"""Pulses, gaps and the flags of spikes, found block by block."""

from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from neurocore_model.host.decoder import DecodedBlock
from neurocore_model.host.spike_decoder import EpochBlock
from neurocore_model.protocol.spikes import PREAMBLE_SAMPLES
from neurocore_model.protocol.stream import DECIMATION_RATIO


class Cells(Protocol):
    def take(self, rows: NDArray[np.int64], columns: NDArray[np.int64]) -> NDArray[Any]:
        """array[rows, columns], with 0 for a row that does not exist."""


def pulse_times_s(block: DecodedBlock, rate_hz: float) -> NDArray[np.float64]:
    """The middle of each modulator clock in which a pulse began."""
    return (block.start + pulse_frames(block.pulses)) / rate_hz


def pulse_frames(pulses: NDArray[np.uint32]) -> NDArray[np.float64]:
    """The same times in frames, counted from the first of `pulses`."""
    frames = np.flatnonzero(pulses)
    rows, clocks = np.nonzero(pulses[frames, None] >> np.arange(DECIMATION_RATIO) & 1)
    return np.asarray(frames[rows] + (clocks + 0.5) / DECIMATION_RATIO)


def epoch_flags(
    block: EpochBlock, flags: Cells, valid: Cells
) -> tuple[NDArray[np.uint8], NDArray[np.bool_]]:
    """For each snippet: the OR of the flags of the frames it overlaps, and if all are valid."""
    starts = block.positions - PREAMBLE_SAMPLES
    frames_alike, periods_alike = block.period_frames.as_integer_ratio()
    first = starts * frames_alike // periods_alike
    last = ((starts + block.lengths) * frames_alike - 1) // periods_alike
    # The rows are filled up by repeating their last frame.
    frames = np.minimum(
        first[:, None] + np.arange((last - first).max(initial=0) + 1), last[:, None]
    )
    channels = block.channels[:, None]
    return (
        np.bitwise_or.reduce(flags.take(frames, channels), axis=1),
        np.logical_and.reduce(valid.take(frames, channels), axis=1),
    )


class Gap(NamedTuple):
    """The samples from `start` to before `stop` are not valid on these channels."""

    start: int
    stop: int
    first_channel: int
    last_channel: int


class GapFinder:
    """Finds gaps in order of time. A gap ends wherever the set of missing channels changes."""

    def __init__(self, channels: NDArray[np.integer[Any]]) -> None:
        self._channels = channels
        self._valid = np.ones(len(channels), np.bool_)
        self._since = self._samples = 0

    def feed(self, valid: NDArray[np.bool_]) -> list[Gap]:
        """Take the next valid[samples, channels], and return the gaps that ended in it."""
        gaps = []
        changes = (valid != np.vstack([self._valid, valid[:-1]])).any(axis=1)
        for row in np.flatnonzero(changes).tolist():
            gaps += self._close(self._samples + row)
            self._valid = valid[row].copy()
        self._samples += len(valid)
        return gaps

    def finish(self) -> list[Gap]:
        return self._close(self._samples)

    def _close(self, stop: int) -> list[Gap]:
        start, self._since = self._since, stop
        edges = np.flatnonzero(np.diff(self._valid, prepend=True, append=True))
        return [
            Gap(start, stop, int(self._channels[first]), int(self._channels[after - 1]))
            for first, after in edges.reshape(-1, 2)
        ]
