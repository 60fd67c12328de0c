"""CSV and other text tables: a row for each sample, and a column for each channel."""

import warnings
from bisect import bisect_right
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path

import numpy as np

from neurocore_model.protocol.config import MAX_RECORD_CHANNELS

from ...errors import InputError
from ...text.read_options import ReadOptions
from ..choice import choose_channels
from ..recording import BlockReader, Floats, Recording, uv_per_unit
from . import csv_cells as cells
from .checks import plain_recording, rate_and_scale, refuse_flags, scaled_uv
from .csv_header import Column, seconds_per_unit
from .csv_layout import Layout, find_layout
from .csv_rows import Piece, Place, numbers, piece_at, pieces
from .stamps import Stamps

MOST_TABLE_BYTES = 1 << 34
#: In a time column without a unit, a longer step could as well be milliseconds as seconds.
_LONGEST_BARE_STEP_S = 0.02
#: Fewer rows than this may rise evenly by chance.
_SHORTEST_RAMP = 8


def open_csv(path: Path, options: ReadOptions) -> Recording:
    refuse_flags(path, options, "a text table", "stream", "segment", "dtype", "columns")
    if path.stat().st_size > MOST_TABLE_BYTES:
        raise InputError(
            f"{path} is larger than {MOST_TABLE_BYTES >> 30} GiB, the most for a text table. "
            "Export a part of it, or use a binary format"
        )
    layout = find_layout(path)
    notes = list(layout.notes)
    numbered = _choose(layout, options, notes)
    chosen = [layout.signals[n] for n in numbered]
    own_scales = [uv_per_unit(column.unit) for column in chosen]
    if None in own_scales and options.uv_per_bit is None:
        _explain_units(layout, chosen)
    timing = _timing(layout)
    if timing is None and options.channels is None:
        _refuse_unmarked_time(layout)
    if timing is None or timing.role == "counter":
        # Report a missing rate or scale before a long file is read to its end.
        rate_and_scale(path, options, [], None, own_scales)

    places, starts, stamps = _scan(layout, timing, notes)
    own_hz = _rate_hz(layout, timing, stamps, options, notes) if timing else None
    rate_hz, uv_per_bit = rate_and_scale(path, options, notes, own_hz, own_scales)
    if len(layout.signals) > starts[-1]:
        notes.append(f"took the {starts[-1]} rows of {path.name} as samples, not as channels")
    reader = partial(_reader, path.absolute(), layout, places, starts, chosen, uv_per_bit)
    names = [column.name for column in layout.signals]
    return plain_recording(
        path, "text table", names, numbered, uv_per_bit, rate_hz, starts[-1], reader, notes
    )


def _choose(layout: Layout, options: ReadOptions, notes: list[str]) -> list[int]:
    path = layout.path
    signals = layout.signals
    if not signals:
        raise InputError(f"{path} has no column of samples. Export it with its channels")
    if len(signals) > MAX_RECORD_CHANNELS and options.channels is None:
        raise InputError(
            f"{path} has {len(signals):,} columns, and the core at most {MAX_RECORD_CHANNELS} "
            "channels. Save one row for each sample, or choose some with --channels"
        )
    # A unit such as "?V" is a voltage that lost its prefix, and must not be dropped.
    voltages = [n for n, c in enumerate(signals) if uv_per_unit(c.unit) or c.unit.endswith("V")]
    numbered = choose_channels(path, [c.name for c in signals], options.channels, voltages or None)
    used = {*(signals[n] for n in numbered), _timing(layout)}
    left_out = [c.name for c in layout.columns if c.role != "spare" and c not in used]
    if left_out and options.channels is None:
        notes.append(f"left out {', '.join(left_out):.200}: not marked as a voltage")
    return numbered


def _explain_units(layout: Layout, chosen: list[Column]) -> None:
    column = next(column for column in chosen if uv_per_unit(column.unit) is None)
    if column.unit:
        raise InputError(
            f"{layout.path}: channel {column.name:.40} has the unit {column.unit!r:.20}. Write "
            "uV, mV or V, leave it out with --channels, or give the scale with --uv-per-bit"
        )


def _timing(layout: Layout) -> Column | None:
    """The column that says best when each row was taken."""
    timed = [column for column in layout.columns if column.role in ("time", "clock", "counter")]
    order = ("time", "clock", "counter")
    return min(timed, key=lambda c: (order.index(c.role), not c.unit), default=None)


def _scan(
    layout: Layout, timing: Column | None, notes: list[str]
) -> tuple[list[Place], list[int], Stamps | None]:
    """Each piece's place and first sample, with the total after them, and the time stamps."""
    places: list[Place] = []
    starts = [0]
    stamps = Stamps() if timing else None
    for piece in pieces(layout):
        places.append(piece.place)
        starts.append(starts[-1] + len(piece.rows))
        skipped_lines = piece.lines[-1] + 1 - layout.first_line - starts[-1]
        if timing is None or stamps is None:
            continue
        if timing.role != "clock":
            stamps.add(numbers(layout, piece, [timing])[:, 0], piece.lines)
        elif (times_s := _clock_s(layout, piece, timing)) is not None:
            stamps.add(times_s, piece.lines)
        else:
            stamps = None
    if not places:
        raise InputError(f"{layout.path} has no samples. Export it again")
    if skipped_lines and timing is None:
        # Without a time column, nothing shows whether the skipped lines are lost samples.
        notes.append(f"skipped {skipped_lines:,} empty or comment lines among the samples")
    return places, starts, stamps


def _refuse_unmarked_time(layout: Layout) -> None:
    signals = layout.signals
    if len(signals) < 2 or signals[0].unit:
        return
    piece = next(pieces(layout), None)
    if piece is None or len(piece.rows) < _SHORTEST_RAMP:
        return
    stamps = Stamps()
    values = numbers(layout, piece, signals[:1])[:, 0]
    stamps.add(values, piece.lines)
    if stamps.fault() is None or (len(values) > 100 and (np.diff(values) > 0).all()):
        raise InputError(
            f"{layout.path}: the first column rises like a time, but is not named as one. "
            f'Head it "time (s)", or leave it out with --channels 1-{len(signals) - 1}'
        )


def _clock_s(layout: Layout, piece: Piece, column: Column) -> Floats | None:
    """The times of a clock column in seconds, or None if a timestamp cannot be read."""
    try:
        texts = [cells.split(row, layout.delimiter)[column.index] for row in piece.rows]
        # 01/02/2025 is either of two days, but the rate needs only the time of day.
        dated = [t if t[4:5] == "-" else f"1970-01-01T{t.split()[-1]}" for t in texts]
        with warnings.catch_warnings(action="ignore"):  # About time zones, which cancel.
            times = np.array([text.replace(",", ".") for text in dated], "datetime64[us]")
    except (ValueError, IndexError):
        return None
    return None if np.isnat(times).any() else times.astype(np.int64) / 1e6


def _rate_hz(
    layout: Layout, column: Column, stamps: Stamps | None, options: ReadOptions, notes: list[str]
) -> float | None:
    where = f"{layout.path}: the column {column.name!r:.40}"
    fault = stamps.fault() if stamps else "is not written as 2025-01-31 12:00:00.000 throughout"
    if fault and options.rate_hz is None:
        raise InputError(
            f"{where} {fault}. Export one continuous stretch, or give --rate to play the rows "
            "evenly all the same"
        )
    if fault:
        notes.append(f"{column.name} {fault}; the rows are played evenly at --rate")
    if fault or stamps is None or column.role == "counter":
        return None
    unit_s = 1.0 if column.role == "clock" else seconds_per_unit(column.unit)
    if unit_s is None:
        if options.rate_hz is not None:
            return None
        if column.unit or stamps.step > _LONGEST_BARE_STEP_S:
            raise InputError(
                f"{where} steps by {stamps.step:.6g}, and does not say whether in s or ms. "
                'Head it "time (s)" or "time (ms)", or give --rate HZ'
            )
        notes.append(f"took {column.name} to be in seconds")
    rate_hz = stamps.rate_hz(unit_s or 1.0)
    if options.rate_hz is None and stamps.doubt > 1e-4:
        notes.append(
            f"the rounded times give {rate_hz:g} Hz to within {100 * stamps.doubt:.2g} %; "
            "--rate sets it exactly"
        )
    return rate_hz


def _reader(
    absolute: Path,
    layout: Layout,
    places: list[Place],
    starts: list[int],
    chosen: list[Column],
    uv_per_bit: list[float],
) -> BlockReader:
    layout = replace(layout, path=absolute)

    # A block seldom ends where a piece ends, so the next block starts in the same piece.
    @lru_cache(maxsize=1)
    def parsed(number: int) -> tuple[Piece, Floats | None]:
        piece = piece_at(layout, places[number])
        try:
            return piece, numbers(layout, piece, chosen)
        except InputError:
            return piece, None

    def part(number: int, start: int, stop: int) -> Floats:
        piece, values = parsed(number)
        wanted = slice(max(0, start - starts[number]), stop - starts[number])
        if values is not None:
            return values[wanted]
        # A bad cell counts only if it is played.
        return numbers(layout, Piece(piece.place, piece.rows[wanted], piece.lines[wanted]), chosen)

    def read(start: int, stop: int) -> Floats:
        touched = range(bisect_right(starts, start) - 1, bisect_right(starts, stop - 1))
        return scaled_uv(np.concatenate([part(n, start, stop) for n in touched]), uv_per_bit)

    return read
