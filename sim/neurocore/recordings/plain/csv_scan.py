"""One pass through a text table, after which any of its rows can be read."""

import warnings
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from ...errors import InputError
from ...text.read_options import ReadOptions
from ..recording import BlockReader, Floats
from ..stamps import Stamps
from ..ticks import Ticks
from . import csv_cells as cells
from .csv_header import Column
from .csv_layout import Layout
from .csv_rows import Piece, Place, numbers, piece_at, pieces


@dataclass(frozen=True)
class Index:
    places: list[Place]
    #: The first sample of each piece, and then the total.
    starts: list[int]

    @property
    def rows(self) -> int:
        return self.starts[-1]

    def piece(self, layout: Layout, number: int) -> Piece:
        rows = self.starts[number + 1] - self.starts[number]
        return piece_at(layout, self.places[number]).part(slice(rows))


def scan(
    layout: Layout,
    time: Column | None,
    unit_s: float | None,
    options: ReadOptions,
    notes: list[str],
) -> tuple[Index, Ticks | None]:
    index = Index([], [0])
    stamps = Stamps() if time else None
    for piece in pieces(layout, notes):
        index.places.append(piece.place)
        index.starts.append(index.rows + len(piece.rows))
        skipped_lines = piece.lines[-1] + 1 - layout.first_line - index.rows
        if time is None or stamps is None:
            continue
        times = _times(layout, piece, time)
        stamps.add(times, piece.lines)
        stamps = None if np.isnan(times).any() else stamps
    if not index.places:
        raise InputError(f"{layout.path} has no samples. Export it again")
    if time is None:
        if skipped_lines and not layout.noise:
            # Without a time column, nothing shows whether the skipped lines are lost samples.
            notes.append(f"skipped {skipped_lines:,} empty or comment lines among the samples")
        return index, None
    name = f"the column {time.name!r:.40}"
    if stamps is not None:
        blocks = partial(_time_blocks, layout, index, time)
        return index, Ticks(name, blocks, 1.0 if time.role == "clock" else unit_s, stamps)
    fault = f"{name} is not written as 2025-01-31 12:00:00.000 throughout"
    if not (options.rate_hz or layout.rate_hz):
        raise InputError(
            f"{layout.path}: {fault}. Give --rate to play the rows evenly all the same"
        )
    notes.append(f"{fault}; the samples are played evenly")
    return index, None


def _time_blocks(
    layout: Layout, index: Index, time: Column
) -> Iterator[tuple[Floats, Sequence[int]]]:
    for number in range(len(index.places)):
        piece = index.piece(layout, number)
        yield _times(layout, piece, time), piece.lines


def _times(layout: Layout, piece: Piece, column: Column) -> Floats:
    """A clock's times are in seconds, and NaN if they cannot be read."""
    if column.role != "clock":
        return numbers(layout, piece, [column])[:, 0]
    texts = [cells.split(row, layout.delimiter)[column.index] for row in piece.rows]
    # 01/02/2025 is either of two days, but the rate needs only the time of day.
    dated = [t if t[4:5] == "-" else f"1970-01-01T{t.rpartition(' ')[2]}" for t in texts]
    try:
        with warnings.catch_warnings(action="ignore"):  # About time zones, which cancel.
            times = np.array([text.replace(",", ".") for text in dated], "datetime64[us]")
    except ValueError:
        return np.full(len(texts), np.nan)
    return np.where(np.isnat(times), np.nan, times.astype(np.int64) / 1e6)


def counter_ticks(layout: Layout, index: Index, column: Column) -> Ticks:
    def blocks() -> Iterator[tuple[Floats, Sequence[int]]]:
        for number in range(len(index.places)):
            piece = index.piece(layout, number)
            try:
                yield numbers(layout, piece, [column])[:, 0], piece.lines
            except InputError:
                yield np.full(len(piece.rows), np.nan), piece.lines

    return Ticks(f"the column {column.name!r:.40}", blocks)


def open_rows(layout: Layout, index: Index, chosen: list[int]) -> BlockReader:
    columns, starts = [layout.signals[n] for n in chosen], index.starts

    # A block seldom ends where a piece ends, so the next block starts in the same piece.
    @lru_cache(maxsize=1)
    def parsed(number: int) -> tuple[Piece, Floats | None]:
        piece = index.piece(layout, number)
        try:
            return piece, numbers(layout, piece, columns)
        except InputError:
            return piece, None

    def part(number: int, start: int, stop: int) -> Floats:
        piece, values = parsed(number)
        wanted = slice(max(0, start - starts[number]), stop - starts[number])
        # A bad cell counts only if it is played.
        return numbers(layout, piece.part(wanted), columns) if values is None else values[wanted]

    def read(start: int, stop: int) -> Floats:
        touched = range(bisect_right(starts, start) - 1, bisect_right(starts, stop - 1))
        return np.concatenate([part(n, start, stop) for n in touched])

    return read
