"""Stretches in files of frames: where a frame's values lie, and where the signal pauses."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...errors import InputError
from ..columns import PIECE_BYTES, Column, codes_of, spans
from ..pauses import TimeReader, at_pauses, parts_of, pauses_in
from ..recording import BlockReader, Floats, uv_per_unit
from ..stretches import Channel, Stretch
from ..wording import cut_short

#: A file with more pauses than this holds no continuous signal, or its times are damaged.
MOST_SEGMENTS = 100_000
#: Some writers fill a file up to a whole sector.
SECTOR_BYTES = 512


def head(path: Path, size_bytes: int = 4096) -> bytes:
    """The start of a file, or nothing if it is missing or locked."""
    try:
        with path.open("rb") as file:
            return file.read(size_bytes)
    except OSError:
        return b""


def rank_of(channels: Sequence[Channel]) -> int:
    """A stream without any electrode is not the default one."""
    return any(not c.left_out_as and (not c.unit or uv_per_unit(c.unit)) for c in channels)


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
    is_last: bool = False,
) -> Stretch:
    """The frames from `start_bytes` on: as many as are `stated`, or else all that are whole."""
    width = np.dtype(dtype).itemsize
    frame_bytes = frame_bytes or width * len(channels)
    places_bytes = places_bytes or range(0, width * len(channels), width)
    if start_bytes < 0 or not all(0 <= at <= frame_bytes - width for at in places_bytes):
        raise ValueError("its header puts a channel outside the samples")
    whole, rest = divmod(max(0, path.stat().st_size - start_bytes), frame_bytes)
    is_cut = rest > 0 if stated is None else whole < stated
    if is_last and stated is not None and (whole - stated) * frame_bytes >= SECTOR_BYTES:
        stated, is_cut = whole, True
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
    return parts_of(whole, spans(within, whole.samples))


def cut_where_lost(
    whole: Stretch, read_counter: TimeReader, per_count: int = 1, counts: int | None = None
) -> Stretch:
    """Starts a segment wherever a counter, which should rise every `per_count` samples, jumps.

    `counts` is the counter's length, if it may be shorter than the samples.
    """

    def unwrapped(start: int, stop: int) -> Floats:
        return np.cumsum(np.diff(read_counter(start, stop), prepend=0) % 2**32)

    def divide(stretch: Stretch, _: list[int]) -> list[Stretch]:
        pauses = pauses_in(
            unwrapped,
            min(stretch.samples // per_count, stretch.samples if counts is None else counts),
            1,
        )
        return at_pauses(stretch, pauses and [per_count * pause for pause in pauses])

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
