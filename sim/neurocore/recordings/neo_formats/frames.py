"""Stretches in files of frames: where a frame's values lie, and where the signal pauses."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ...errors import InputError
from ..columns import PIECE_BYTES, Column, OpenCodes, codes_of, spans
from ..recording import BLOCK_VALUES, BlockReader, Floats, uv_per_unit
from ..stretches import Channel, Stretch

#: A file with more pauses than this holds no continuous signal, or its times are damaged.
MOST_SEGMENTS = 100_000


def head(path: Path, size_bytes: int = 4096) -> bytes:
    """The start of a file, or nothing if it is missing or locked."""
    try:
        with path.open("rb") as file:
            return file.read(size_bytes)
    except OSError:
        return b""


def text(raw: bytes) -> str:
    """A name in a field of fixed size, which may have stale bytes after its end."""
    return raw.partition(b"\0")[0].decode("latin-1").strip()


def rank_of(channels: Sequence[Channel]) -> int:
    """A stream without any electrode is not the default one."""
    return any(not c.left_out_as and (not c.unit or uv_per_unit(c.unit)) for c in channels)


def cut_short(path: Path) -> str:
    return f"{path.name} was cut short or not closed; took its whole samples"


def framed(
    path: Path,
    channels: Sequence[Channel],
    rate_hz: float | None,
    dtype: str,
    start_bytes: int = 0,
    *,
    stream: str = "signals",
    frame_bytes: int | None = None,
    places_bytes: Sequence[int] | None = None,
    stated: int | None = None,
    zero: int = 0,
) -> Stretch:
    """The frames from `start_bytes` on: as many as are `stated`, or else all that are whole."""
    width = np.dtype(dtype).itemsize
    frame_bytes = frame_bytes or width * len(channels)
    places_bytes = places_bytes or range(0, width * len(channels), width)
    if start_bytes < 0 or not all(0 <= at <= frame_bytes - width for at in places_bytes):
        raise ValueError("its header puts a channel outside the samples")
    whole, rest = divmod(max(0, path.stat().st_size - start_bytes), frame_bytes)
    is_cut = rest > 0 if stated is None else whole < stated
    columns = [Column(path, start_bytes + at, dtype, frame_bytes, zero=zero) for at in places_bytes]
    samples = whole if stated is None else min(whole, stated)
    notes = (cut_short(path),) * is_cut
    codes = codes_of(columns)
    return Stretch(stream, channels, rate_hz, samples, codes, rank_of(channels), notes=notes)


def noted(stretch: Stretch, *notes: str) -> Stretch:
    return replace(stretch, notes=(*stretch.notes, *notes))


def cut_at(whole: Stretch, starts: Sequence[int]) -> list[Stretch]:
    """A segment from each of `starts`. Those beyond the samples are ignored."""
    within = [int(start) for start in starts if 0 < start < whole.samples]
    return [
        replace(
            whole,
            samples=stop - start,
            open_codes=partial(_from, whole.open_codes, start),
            divide=None,
        )
        for start, stop in spans(within, whole.samples)
    ]


def _from(open_codes: OpenCodes, first: int, chosen: list[int]) -> BlockReader:
    read = open_codes(chosen)
    return lambda start, stop: read(first + start, first + stop)


def cut_where_lost(
    whole: Stretch, path: Path, read_counter: Callable[[int, int], Floats], per_count: int = 1
) -> Stretch:
    """Starts a segment wherever a counter, which should rise every `per_count` samples, jumps."""

    def divide(stretch: Stretch, _: list[int]) -> list[Stretch]:
        counts, starts = stretch.samples // per_count, list[int]()
        for at in range(0, counts - 1, BLOCK_VALUES):
            steps = np.diff(read_counter(at, min(at + BLOCK_VALUES + 1, counts)))
            # A counter of 32 bits may wrap.
            starts += ((np.flatnonzero(steps % 2**32 != 1) + at + 1) * per_count).tolist()
            refuse_if_shattered(path, len(starts))
        return cut_at(stretch, starts)

    return replace(whole, divide=divide)


def refuse_if_shattered(path: Path, pauses: int) -> None:
    if pauses > MOST_SEGMENTS:
        raise InputError(
            f"{path} pauses more than {MOST_SEGMENTS:,} times, so it is damaged or holds no "
            "continuous signal. Copy or export it again"
        )


def in_pieces(read: BlockReader, frame_bytes: int, chosen_count: int) -> BlockReader:
    """For a reader that loads all channels to give a few: bounds what it loads at a time."""
    length = max(1, PIECE_BYTES // frame_bytes)

    def read_all(start: int, stop: int) -> Floats:
        codes = np.empty((stop - start, chosen_count))
        for at in range(start, stop, length):
            end = min(at + length, stop)
            codes[at - start : end - start] = read(at, end)
        return codes

    return read_all
