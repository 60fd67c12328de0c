"""Lays the rate windows of all lanes on one grid, which each recording starts anew."""

import heapq
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby, repeat
from typing import NamedTuple

from ..protocol.spikes import SpikePart
from .spike_source import SpikeEvent


class WindowRun(NamedTuple):
    """One window that some lanes delivered, or a run of windows that no lane delivered."""

    start: int
    windows: int
    #: A byte for each rates channel, by lane.
    counts: dict[int, bytes]


def window_runs(
    lanes: Sequence[Iterable[SpikeEvent]], window: int, periods: int
) -> Iterator[WindowRun]:
    """Every window that ends within `periods`. One lane's START or END serves all lanes."""
    merged = heapq.merge(*(zip(events, repeat(lane)) for lane, events in enumerate(lanes)))
    next_start, paused = 0, True
    for (position, _, part), alike in groupby(merged, lambda pair: pair[0][:3]):
        if position < next_start:
            continue
        missed = (position - next_start) // window
        if part == SpikePart.RATES:
            # Counted back from here, since the recording's START may be lost.
            yield WindowRun(position - missed * window, missed, {})
            yield WindowRun(position, 1, {lane: event.data for event, lane in alike})
            next_start = position + window
        else:
            if part == SpikePart.END or not paused:
                yield WindowRun(next_start, missed, {})
            next_start = position
        paused = part == SpikePart.END
    if not paused:
        yield WindowRun(next_start, max(0, periods - next_start) // window, {})
