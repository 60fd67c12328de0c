"""Lines up the files of formats that keep each channel in a file of its own.

Such files may begin, pause and end at different times. A segment is a stretch of time in which
every chosen channel has samples.
"""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ..columns import Column
from ..recording import BlockReader, Floats
from ..stretches import Stretch
from ..wording import listed


class Run(NamedTuple):
    """Records of one file that follow each other without a pause."""

    #: How often the file's clock has stepped back before, and the time of the first sample.
    start: tuple[int, float]
    first_record: int
    samples: int


class Piece(NamedTuple):
    """Samples that lie in a row in every chosen file: the first one's place, by the channel."""

    firsts: dict[int, int]
    samples: int


@dataclass(frozen=True)
class Timeline:
    clock: Column
    record_samples: int
    ticks_per_sample: float
    runs: tuple[Run, ...]
    #: Whether the file goes on after its last whole, sound record.
    is_cut: bool = False
    notes: tuple[str, ...] = ()

    def find(self, time: tuple[int, float]) -> tuple[int, int]:
        """The place in the file of the sample at `time`, and the samples until the next pause."""
        number = bisect_right(self.runs, time, key=lambda run: run.start) - 1
        if number < 0 or self.runs[number].start[0] != time[0]:
            return 0, 0
        run = self.runs[number]
        # The true rate differs a little from the stated one, so count from the nearest record.
        records = range(run.first_record, run.first_record - (-run.samples // self.record_samples))
        record = records[bisect_right(records, time[1], key=self._time_of) - 1]
        within = round((time[1] - self._time_of(record)) / self.ticks_per_sample)
        place = record * self.record_samples + within
        return place, run.first_record * self.record_samples + run.samples - place

    def time_after(self, place: int) -> float:
        record, within = divmod(place, self.record_samples)
        return self._time_of(record) + (within + 1) * self.ticks_per_sample

    def _time_of(self, record: int) -> float:
        return float(self.clock.read(record, record + 1)[0])


def runs_of(clock: Column, parts: Sequence[tuple[int, int]]) -> tuple[Run, ...]:
    """The runs that have samples, from the first record and the samples of each part."""
    runs: list[Run] = []
    for record, samples in (part for part in parts if part[1] > 0):
        time = float(clock.read(record, record + 1)[0])
        resets, before = runs[-1].start if runs else (0, -np.inf)
        runs.append(Run((resets + (time <= before), time), record, samples))
    return tuple(runs)


def shared_segments(
    columns: Sequence[Column],
    timeline_of: Callable[[Path], Timeline],
    whole: Stretch,
    chosen: list[int],
) -> list[Stretch]:
    """A `Stretch.divide`, once it is given the samples' columns and a reader of a file's times."""
    timelines = {n: timeline_of(columns[n].path) for n in chosen}
    alike: dict[tuple[Run, ...], list[int]] = {}
    for n, timeline in timelines.items():
        alike.setdefault(timeline.runs, []).append(n)
    groups = sorted(alike.values(), key=len, reverse=True)
    notes = list(dict.fromkeys(note for each in timelines.values() for note in each.notes))
    if cut := listed(columns[n].path.name for n in chosen if timelines[n].is_cut):
        notes.append(f"took the whole records of {cut}, which may be truncated or was not closed")
    odd = listed(columns[n].path.name for group in groups[1:] for n in group)
    usual = columns[groups[0][0]].path
    if odd:
        notes.append(
            f"{odd} and {usual.name} begin, pause or end at different times; took the times that "
            "all chosen channels share. --channels can leave some out"
        )
    segments: list[list[Piece]] = []
    due, some = None, timelines[groups[0][0]]
    for time in sorted({run.start for runs in alike for run in runs}):
        found = [timelines[group[0]].find(time) for group in groups]
        if (samples := min(left for _, left in found)) > 0:
            firsts = {n: at for group, (at, _) in zip(groups, found, strict=True) for n in group}
            if due is None or abs(time[1] - due) > 0.75 * some.ticks_per_sample:
                segments.append([])
            segments[-1].append(Piece(firsts, samples))
            # A record that is not full ends a run, though the signal may go on without a pause.
            is_short = any((at + samples) % some.record_samples for at, _ in found)
            due = some.time_after(found[0][0] + samples - 1) if is_short else None
    if odd and not segments:
        raise InputError(
            f"{odd} covers another time than {usual}. Choose channels of one time with --channels"
        )
    whole = replace(whole, notes=(*whole.notes, *notes), divide=None)
    return [
        replace(
            whole,
            samples=sum(piece.samples for piece in pieces),
            open_codes=partial(_reader, columns, pieces),
        )
        for pieces in segments
    ]


def _reader(columns: Sequence[Column], pieces: list[Piece], chosen: list[int]) -> BlockReader:
    starts = [0, *accumulate(piece.samples for piece in pieces)]

    def read(start: int, stop: int) -> Floats:
        codes = np.empty((stop - start, len(chosen)))
        for number in range(bisect_right(starts, start) - 1, bisect_right(starts, stop - 1)):
            low, high = max(start, starts[number]), min(stop, starts[number + 1])
            for place, n in enumerate(chosen):
                first = pieces[number].firsts[n] + low - starts[number]
                codes[low - start : high - start, place] = columns[n].read(
                    first, first + high - low
                )
        return codes

    return read
