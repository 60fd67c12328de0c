"""A waveform that is finer than a recorder's steps, as its exact means over pieces of the steps."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .numeric import Flags, Floats


class Pieces(NamedTuple):
    """Where each row of a waveform lies. The rows are in order, and fill every step."""

    step: NDArray[np.int64]
    #: The beginning and the length of each piece, as shares of its step.
    start: Floats
    length: Floats

    @classmethod
    def between(cls, edges_ps: NDArray[np.int64], step_ps: int) -> "Pieces":
        """The pieces between these edges, which count from the first step's beginning."""
        step, into_ps = np.divmod(edges_ps[:-1], step_ps)
        return cls(step, into_ps / step_ps, (edges_ps[1:] - edges_ps[:-1]) / step_ps)

    def step_means(self, rows: Floats) -> Floats:
        return np.add.reduceat(rows * self.length[:, None], np.flatnonzero(self.start == 0))


class PieceList:
    """Room for a waveform's pieces, of which `count` are known. Edges count from `start_ps`."""

    def __init__(self, start_ps: int, step_ps: int, room: int, channels: int) -> None:
        self.start_ps, self.step_ps, self.count = start_ps, step_ps, 0
        self.edges_ps = np.zeros(room + 1, np.int64)
        #: The current and the electrode's voltage, as [2, pieces, channels].
        self.means = np.zeros((2, room, channels))

    def grow(self) -> None:
        self.edges_ps = np.concatenate([self.edges_ps, self.edges_ps[1:]])
        self.means = np.concatenate([self.means, np.zeros_like(self.means)], axis=1)


class StimMeans(NamedTuple):
    """The electrodes' means over each piece, as [pieces, channels]."""

    current_a: Floats
    electrode_v: Floats
    #: Whether the recorder's switch was open for part of a step while the array was not at rest,
    #: as [steps, channels]. The means then hold voltages that this channel's amplifier never saw.
    blanked: Flags | None = None
    #: None if each piece is a whole step.
    pieces: Pieces | None = None


class Sensed(NamedTuple):
    """The amplifiers' inputs, as [pieces, channels]."""

    volts: Floats
    #: None if each piece is a whole step.
    pieces: Pieces | None = None

    def step_means(self, rows: Floats) -> Floats:
        """Each step's mean of a quantity that has a row for each piece."""
        return self.pieces.step_means(rows) if self.pieces else rows

    def first(self, steps: int) -> "Sensed":
        rows = int(self.pieces.step.searchsorted(steps)) if self.pieces else steps
        if self.pieces is None or rows == steps:
            return Sensed(self.volts[:rows])
        step, start, length = self.pieces
        return Sensed(self.volts[:rows], Pieces(step[:rows], start[:rows], length[:rows]))
