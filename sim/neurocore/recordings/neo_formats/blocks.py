"""Files in which each channel's samples lie in blocks of their own, each block with its time.

Neo lists every block in memory, and mostly joins the blocks whatever their times. Here a format
walks its blocks a page at a time, and only the place of each page is kept.
"""

import math
import os
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ..recording import BlockReader, Floats
from ..stretches import Channel, Stretch
from ..wording import cut_short, listed, truncated
from .layouts import rank_of, refuse_if_shattered

PAGE_BLOCKS = 1 << 14
#: A block's channel, the time of its first sample in its track's ticks, and its bytes.
BLOCK = np.dtype([("track", "i8"), ("time", "f8"), ("offset", "i8"), ("size", "i8")])
#: Where a page starts, in the format's own terms.
Cursor = tuple[int, ...]


@dataclass(frozen=True)
class Page:
    path: Path
    blocks: NDArray[Any]
    following: Cursor | None = None
    #: Why the walk ends before the recording does.
    note: str = ""


Walk = Callable[[Cursor], Page]


@dataclass(frozen=True)
class Track:
    """A channel with its stream, its rate and the form of its numbers."""

    channel: Channel
    stream: str
    rate_hz: float
    ticks_per_sample: float
    dtype: str = "<i2"
    #: Whether to prefer its stream to others of electrodes, or not to count it as one.
    rank: int = 1
    #: A block that is off by more samples than this starts a new segment.
    slack: float = 0.75


@dataclass
class _Index:
    number: int
    track: Track
    samples: int = 0
    #: The pages that have blocks of the track, and the number of its samples before each.
    cursors: list[Cursor] = field(default_factory=list)
    firsts: list[int] = field(default_factory=list)
    #: For each run without a pause: its time in samples, and the number of its first sample.
    runs: list[tuple[float, int]] = field(default_factory=list)
    due: float = -np.inf
    last_time: float = np.nan
    #: Whether a block had the time of the block before it, as where a writer sets no times.
    has_idle_times: bool = False

    def own(self, page: Page) -> tuple[NDArray[Any], NDArray[np.int64]]:
        """The track's blocks in `page`, and their numbers of samples."""
        blocks = page.blocks[page.blocks["track"] == self.number]
        counts = blocks["size"] // np.dtype(self.track.dtype).itemsize
        return blocks[counts > 0], counts[counts > 0]

    def add(self, cursor: Cursor, page: Page) -> None:
        blocks, counts = self.own(page)
        if not len(blocks):
            return
        times = blocks["time"] / self.track.ticks_per_sample
        due = np.concatenate([[self.due], times + counts])
        firsts = self.samples + np.cumsum(counts) - counts
        is_idle = np.diff(times, prepend=self.last_time) == 0
        self.last_time, self.has_idle_times = times[-1], self.has_idle_times or bool(is_idle.any())
        starts = ~(np.abs(times - due[:-1]) <= self.track.slack) & ~is_idle
        self.runs += zip(times[starts].tolist(), firsts[starts].tolist(), strict=True)
        refuse_if_shattered(page.path, len(self.runs))
        self.cursors.append(cursor)
        self.firsts.append(self.samples)
        self.samples, self.due = self.samples + int(counts.sum()), due[-1]


def stretches_in_blocks(
    walk: Walk, starts: Iterable[Cursor], tracks: Mapping[int, Track]
) -> list[Stretch]:
    """A stretch for each stream and rate. The chosen channels' times divide it into segments."""
    indexes = {n: _Index(n, t) for n, t in tracks.items() if 0 < t.ticks_per_sample < np.inf}
    notes: dict[str, None] = {}
    for start in starts:
        cursor: Cursor | None = start
        while cursor is not None:
            page = _page(walk, cursor)
            for number in indexes.keys() & np.unique(page.blocks["track"]).tolist():
                indexes[number].add(cursor, page)
            notes[page.note], cursor = None, page.following
    if any(index.has_idle_times for index in indexes.values()):
        notes["the blocks' times do not advance, so lost samples would not show"] = None
    groups: dict[tuple[str, float], list[_Index]] = {}
    for index in (each for each in indexes.values() if each.samples):
        groups.setdefault((index.track.stream, index.track.rate_hz), []).append(index)
    stretches, names = [], [name for name, _ in groups]
    for (name, rate_hz), group in groups.items():
        channels = [index.track.channel for index in group]
        stretches.append(
            Stretch(
                name if name and names.count(name) == 1 else f"{name} {rate_hz:g} Hz".strip(),
                channels,
                rate_hz,
                max(index.samples for index in group),
                partial(_reader, walk, group, dict.fromkeys(range(len(group)), 0)),
                rank_of(channels) * group[0].track.rank,
                notes=tuple(filter(None, notes)),
                divide=partial(_divide, walk, group),
            )
        )
    return stretches


def _page(walk: Walk, cursor: Cursor) -> Page:
    """The page, without what lies beyond the end of its file."""
    page = walk(cursor)
    offsets, sizes = page.blocks["offset"], page.blocks["size"]
    room = np.where(offsets < 0, 0, np.maximum(page.path.stat().st_size - offsets, 0))
    if np.any(sizes > room):
        page.blocks["size"] = np.minimum(sizes, room)
        return replace(page, note=cut_short(page.path))
    return page


#: A time in samples, a number of samples, and each channel's first sample.
_Span = tuple[float, int, tuple[int, ...]]


def _divide(walk: Walk, group: list[_Index], whole: Stretch, chosen: list[int]) -> list[Stretch]:
    spans, origin = _spans(group[chosen[0]], 0), group[chosen[0]].runs[0][0]
    for n in chosen[1:]:
        # One converter may serve the channels in turn, so a part of a sample is no shift.
        lag = math.fmod(round(group[n].runs[0][0] - origin, 3), 1)
        spans = _overlaps(spans, _spans(group[n], lag))
        if not spans:
            raise InputError(
                f"channel {whole.channels[n].name} was not recorded at the same time as the "
                "channels before it. Choose channels with --channels"
            )
    notes, shared = whole.notes, sum(count for _, count, _ in spans)
    most = max(group[n].samples for n in chosen)
    if shared < most:
        short = [whole.channels[n].name for n in chosen if group[n].samples < most]
        cause = f"samples are missing from {listed(short)}" if short else "their times differ"
        notes += (f"took only the times that all chosen channels cover: {cause}",)
    return [
        replace(
            whole,
            samples=count,
            open_codes=partial(_reader, walk, group, dict(zip(chosen, firsts, strict=True))),
            notes=notes,
            divide=None,
        )
        for _, count, firsts in spans
    ]


def _spans(index: _Index, lag: float) -> list[_Span]:
    stops = [first for _, first in index.runs[1:]] + [index.samples]
    return [
        (t - lag, stop - first, (first,))
        for (t, first), stop in zip(index.runs, stops, strict=True)
    ]


def _overlaps(these: list[_Span], those: list[_Span]) -> list[_Span]:
    found: list[_Span] = []
    here = there = 0
    while here < len(these) and there < len(those):
        (time, count, firsts), (other_time, other_count, (other_first,)) = these[here], those[there]
        shift = round(other_time - time)
        start, stop = max(0, shift), min(count, shift + other_count)
        if start < stop:
            moved = (*(first + start for first in firsts), other_first + start - shift)
            found.append((time + start, stop - start, moved))
        here += count <= shift + other_count
        there += count >= shift + other_count
    return found


def _reader(
    walk: Walk, group: list[_Index], firsts: dict[int, int], chosen: list[int]
) -> BlockReader:
    kept: dict[Cursor, Page] = {}

    def read(start: int, stop: int) -> Floats:
        nonlocal kept
        codes = np.empty((len(chosen), stop - start))
        wanted: dict[Cursor, list[tuple[int, int]]] = {}
        last_cursors, last_pages = set(), {}
        for row, n in enumerate(chosen):
            index, low = group[n], firsts[n] + start
            end = bisect_left(index.firsts, firsts[n] + stop)
            for at in range(bisect_right(index.firsts, low) - 1, end):
                wanted.setdefault(index.cursors[at], []).append((row, index.firsts[at] - low))
            last_cursors.add(index.cursors[end - 1])
        for cursor, rows in wanted.items():
            page = kept.get(cursor) or _page(walk, cursor)
            with page.path.open("rb") as file:
                for row, at in rows:
                    _fill(codes[row], at, group[chosen[row]], page, file.fileno())
            if cursor in last_cursors:
                last_pages[cursor] = page
        kept = last_pages
        return codes.T

    return read


def _fill(out: Floats, at: int, index: _Index, page: Page, descriptor: int) -> None:
    """Copies a track's samples in `page`, whose first belongs at `at`, as far as they fit."""
    blocks, counts = index.own(page)
    dtype = np.dtype(index.track.dtype)
    starts = at + np.cumsum(counts) - counts
    lows, highs = np.maximum(starts, 0), np.minimum(starts + counts, len(out))
    inside = lows < highs
    sizes = (highs - lows)[inside] * dtype.itemsize
    offsets = (blocks["offset"] + (lows - starts) * dtype.itemsize)[inside]
    raw = b"".join(map(partial(os.pread, descriptor), sizes.tolist(), offsets.tolist()))
    if not raw or len(raw) < sizes.sum():
        raise truncated(page.path, "it has become shorter since it was opened")
    out[lows[inside][0] : highs[inside][-1]] = np.frombuffer(raw, dtype)
