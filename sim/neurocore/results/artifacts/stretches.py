"""Which samples of a channel an artifact has spoiled, and which of them can be recovered."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from neurocore_model.protocol.stream import Flag

from ..exports.events import pulse_frames

Indices = NDArray[np.int64]

#: Over a longer stretch, the samples on its two sides say little even about the beta band.
LONGEST_BRIDGE_S = 0.02
_LONGEST_BRIDGE_FRAMES = 1024
WIDEST_MARGIN = 500
#: A bridge rests on the sound samples within this many frames of each end.
REACH_FRAMES = 32


def longest_bridge_frames(rate_hz: float) -> int:
    return max(1, int(min(LONGEST_BRIDGE_S * rate_hz, _LONGEST_BRIDGE_FRAMES)))


class Shape(NamedTuple):
    """Stretches of one length whose sound neighbours lie in the same places."""

    length: int
    #: The neighbours' frames, counted from a stretch's first.
    neighbours: Indices
    #: The stretches' numbers.
    members: Indices


class Stretches:
    """One channel's spoiled stretches in a window. Only those that get a bridge are numbered."""

    def __init__(
        self,
        flags: NDArray[np.uint8],
        valid: NDArray[np.bool_],
        pulses: NDArray[np.uint32],
        margin: int,
        longest: int,
    ) -> None:
        frames = np.arange(len(flags))
        is_marked = flags & (Flag.STIMULATION | Flag.BLANKING) != 0
        latest_mark = np.maximum.accumulate(np.where(is_marked, frames, -margin - 1))
        is_artifact = (frames - latest_mark <= margin) & valid
        is_suspect = is_artifact | (flags != 0)
        starts, stops = np.flatnonzero(np.diff(is_suspect, prepend=0, append=0)).reshape(-1, 2).T
        # An overload belongs to an artifact only if the two touch.
        counts = np.append(0, is_artifact.cumsum())
        starts, stops = (edge[counts[stops] > counts[starts]] for edge in (starts, stops))

        self.sound = valid & ~is_suspect
        self.spoiled = np.zeros(len(flags), np.bool_)
        self.spoiled[_frames_of(starts, stops)] = True
        # The element after the last also stands for the frame before the first.
        is_sound = np.append(self.sound, False)
        is_bridged = is_sound[starts - 1] & is_sound[stops] & (stops - starts <= longest)
        self.starts, self.stops = starts[is_bridged], stops[is_bridged]
        #: The frames of all bridges, in order.
        self.rows = _frames_of(self.starts, self.stops)
        #: The spoiled frames that get no value.
        self.abandoned = self.spoiled.copy()
        self.abandoned[self.rows] = False
        self._flags, self._pulses = flags, pulses

    @cached_property
    def shapes(self) -> list[Shape]:
        is_sound = np.pad(self.sound, REACH_FRAMES)
        reach = np.arange(REACH_FRAMES)
        before = is_sound[self.starts[:, None] + reach]
        after = is_sound[self.stops[:, None] + REACH_FRAMES + reach]
        lengths, groups = (self.stops - self.starts).tolist(), dict[tuple[int, bytes], list[int]]()
        for number, around in enumerate(np.hstack([before, after])):
            groups.setdefault((lengths[number], around.tobytes()), []).append(number)
        shapes = []
        for (length, _), members in groups.items():
            places = reach[before[members[0]]] - REACH_FRAMES, reach[after[members[0]]] + length
            shapes.append(Shape(length, np.concatenate(places), np.array(members)))
        return shapes

    @cached_property
    def since_pulse(self) -> tuple[Indices, Indices, NDArray[np.float64]]:
        """The places in `rows` that follow a pulse of their stretch and still hold the signal.

        With each place come that pulse's number, and the frames from the pulse to the frame's end.
        """
        times = np.append(-1.0, pulse_frames(self._pulses))
        latest = times[times.searchsorted(self.rows + 1) - 1]
        is_own = latest >= np.repeat(self.starts, self.stops - self.starts)
        has_signal = self._flags[self.rows] & (Flag.BLANKING | Flag.OVERLOAD) == 0
        places = np.flatnonzero(is_own & has_signal)
        numbers = np.unique(latest[places], return_inverse=True)[1]
        return places, numbers, self.rows[places] + 1 - latest[places]


def _frames_of(starts: Indices, stops: Indices) -> Indices:
    lengths = stops - starts
    return np.asarray(np.arange(lengths.sum()) + np.repeat(stops - lengths.cumsum(), lengths))
