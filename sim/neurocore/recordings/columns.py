"""Reads numbers that lie at regular places in a file, a piece at a time.

Nearly every acquisition system writes records of one size, so one reader serves them all.
"""

import mmap
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import groupby, pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .recording import BLOCK_VALUES, BlockReader, Floats
from .wording import truncated

#: A file is mapped afresh for each piece, so that the pages of a long one do not pile up.
PIECE_BYTES = 1 << 23
INT24 = "<i3"
#: Takes the numbers of the chosen channels, and returns a reader of their unscaled values.
OpenCodes = Callable[[list[int]], BlockReader]


@dataclass(frozen=True)
class Column:
    """`per_record` numbers in a row at `offset_bytes`, and again every `record_bytes`."""

    path: Path
    offset_bytes: int
    dtype: str
    record_bytes: int
    per_record: int = 1
    #: The code of 0 V, where that is not 0.
    zero: int = 0

    def read(self, start: int, stop: int) -> Floats:
        return _read([self], 0, start, stop)[:, 0]

    def blocks(self, count: int) -> Iterator[tuple[int, Floats]]:
        """Yields each block with its start index. Consecutive blocks overlap by one value."""
        for start in range(0, count - 1, BLOCK_VALUES):
            yield start, self.read(start, min(start + BLOCK_VALUES + 1, count))


def whole_records(path: Path, header_bytes: int, record_bytes: int) -> tuple[int, int]:
    """The number of whole records, and the bytes that follow them."""
    records, rest = divmod(path.stat().st_size - header_bytes, record_bytes)
    if records <= 0:
        raise truncated(path, "it holds no whole record of samples")
    return records, rest


def jumps(column: Column, count: int, step: float, tolerance: float = 0) -> list[int]:
    """The indices at which a counter has not risen by `step`."""
    found: list[int] = []
    for start, values in column.blocks(count):
        wrong: NDArray[np.bool_] = np.abs(np.diff(values) - step) > tolerance
        found += (np.flatnonzero(wrong) + start + 1).tolist()
    return found


def spans(starts: Sequence[int], count: int) -> list[tuple[int, int]]:
    """The (start, stop) pairs that result from cutting 0 to `count` at `starts`."""
    return list(pairwise(sorted({0, *starts, count})))


def codes_of(columns: Sequence[Column], first_sample: int = 0) -> OpenCodes:
    return partial(_open, columns, first_sample)


def _open(columns: Sequence[Column], first_sample: int, chosen: list[int]) -> BlockReader:
    return partial(_read, [columns[n] for n in chosen], first_sample)


def _read(columns: list[Column], first_sample: int, start: int, stop: int) -> Floats:
    codes = np.empty((len(columns), stop - start))
    for path, group in groupby(enumerate(columns), lambda item: item[1].path):
        members = list(group)
        some = members[0][1]
        length = max(1, PIECE_BYTES * some.per_record // some.record_bytes)
        for at in range(0, stop - start, length):
            with path.open("rb") as file:
                mapped = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
            for row, column in members:
                _fill(codes[row, at : at + length], mapped, column, first_sample + start + at)
    return codes.T


def _fill(out: Floats, mapped: mmap.mmap, column: Column, start: int) -> None:
    # A 24-bit sample is read as the upper three bytes of an int32, which keeps its sign.
    packed = column.dtype == INT24
    dtype = np.dtype("<i4" if packed else column.dtype)
    first, skipped = divmod(start, column.per_record)
    records = -(-(skipped + len(out)) // column.per_record)
    offset = column.offset_bytes + first * column.record_bytes - packed
    strides = column.record_bytes, dtype.itemsize - packed
    try:
        view = np.ndarray((records, column.per_record), dtype, mapped, offset, strides)
    except (TypeError, ValueError):
        raise truncated(column.path, f"it ends before sample {start + len(out)}") from None
    # Copy the first record separately, since one record may be as long as the file.
    head = view[0, skipped : skipped + len(out)]
    out[: len(head)] = head
    whole, rest = divmod(len(out) - len(head), column.per_record)
    out[len(head) : len(out) - rest] = view[1 : 1 + whole].ravel()
    out[len(out) - rest :] = view[-1, :rest]
    if packed:
        np.floor(out / 256, out=out)
    out -= column.zero
