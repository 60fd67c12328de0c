"""CSV and other text tables: a row for each sample, and a column for each channel."""

import re
from bisect import bisect_right
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from neurocore_model.protocol.config import MAX_RECORD_CHANNELS

from ...errors import InputError
from ...text.read_options import ReadOptions
from ..choice import choose_channels
from ..recording import Floats, uv_per_unit
from ..stamps import Stamps
from ..stretches import Channel, Stretch, default_channels
from ..ticks import divided
from ..wording import listed
from . import csv_cells as cells
from . import csv_writers as writers
from .checks import is_scale_given, refuse_flags, require_flags
from .csv_header import Column, seconds_per_unit
from .csv_layout import Layout, columns_of, find_layout, open_text
from .csv_rows import Piece, numbers, pieces
from .csv_scan import counter_ticks, open_rows, scan
from .names import is_counter_name, squeezed, why_no_electrode
from .unnamed import Roles, roles_of

MOST_TABLE_BYTES = 1 << 34
#: Fewer rows than this may rise evenly by chance.
_SHORTEST_RAMP = 8
_CHANNEL_COLUMNS = r"(ch|chan|channel|electrode|contact)(id|no|nr|num|number|index)?"


def read_table(path: Path, options: ReadOptions) -> list[Stretch]:
    refuse_flags(path, options, "a text table", "stream", "dtype", "columns")
    if path.stat().st_size > MOST_TABLE_BYTES:
        raise InputError(
            f"{path} is larger than {MOST_TABLE_BYTES >> 30} GiB, the most for a text table. "
            "Export a part of it, or use a binary format"
        )
    layout = find_layout(path)
    signals = layout.signals
    if not signals:
        raise InputError(f"{path} has no column of samples. Export it with its channels")
    if len(signals) > MAX_RECORD_CHANNELS and options.channels is None:
        raise InputError(
            f"{path} has {len(signals):,} columns, and the core at most {MAX_RECORD_CHANNELS} "
            "channels. Save one row for each sample, or choose some with --channels"
        )
    roles = _roles(layout, options)
    channels = _channels(path, signals, roles, options)
    names = [channel.name for channel in channels]
    chosen = choose_channels(path, names, options.channels, default_channels(channels))
    time, counter = _timing(layout, roles, chosen)
    if time is not None:
        _refuse_long_format(layout, time)
    has_scale = any(channels[n].unit for n in chosen)
    require_flags(path, options, has_rate=bool(time or layout.rate_hz), has_scale=has_scale)

    notes = [*layout.notes, *roles.notes]
    idle = [c.name for c in layout.columns if c.role not in ("spare", "signal") and c != time]
    if idle and options.channels is None:
        notes.append(f"left out {listed(idle):.200}: text, a time or a counter")
    unit_s = (seconds_per_unit(time.unit) or roles.unit_s) if time else None
    index, times = scan(layout, time, unit_s, options, notes)
    if len(signals) > index.rows:
        notes.append(f"took the {index.rows} rows of {path.name} as samples, not as channels")
    open_codes = partial(open_rows, replace(layout, path=path.absolute()), index)
    whole = Stretch("table", channels, layout.rate_hz, index.rows, open_codes, notes=tuple(notes))
    counts = counter_ticks(layout, index, counter) if counter else None
    blocks = _labchart_blocks(layout) if layout.noise == writers.LABCHART_NOISE else {}
    cuts = [row for row in blocks if row < index.rows]
    parts = divided(path, whole, options, times, counts, cuts, is_table=True)
    return _with_own_settings(layout, parts, blocks, roles, options) if len(blocks) > 1 else parts


def _roles(layout: Layout, options: ReadOptions) -> Roles:
    """What the numbers say of the columns that the header does not explain."""
    signals = layout.signals
    piece = next(pieces(layout, []), None)
    if len(signals) < 2 or piece is None or len(piece.rows) < _SHORTEST_RAMP:
        return Roles()
    if layout.has_names and (options.channels or all(column.unit for column in signals)):
        return Roles()
    roles = roles_of(_head(layout, piece, signals))
    has_units = any(column.unit for column in signals)
    if layout.has_names:
        # A column with a name may be what the name says, so it stays.
        odd = {signals[n].name: why for n, why in roles.asides.items() if not has_units}
        roles = Roles(
            notes=[
                f"{name:.40} may be no electrode ({why}); --channels can leave it out"
                for name, why in odd.items()
                if not why_no_electrode(name)
            ]
        )
    elif has_units:
        roles.notes.clear()
    if 0 in roles.asides:
        return roles
    has_timing = any(column.role in ("time", "clock", "counter") for column in layout.columns)
    is_explained = has_timing or signals[0].unit or why_no_electrode(signals[0].name)
    if not is_explained and options.channels is None:
        _refuse_unmarked_time(layout, piece)
    return roles


def _head(layout: Layout, piece: Piece, columns: Sequence[Column]) -> Floats:
    """The first values. A bad cell counts only if it is played, so the rows before it serve."""
    rows = len(piece.rows)
    while rows >= _SHORTEST_RAMP:
        with suppress(InputError):
            return numbers(layout, piece.part(slice(rows)), columns)
        rows //= 4
    return np.zeros((1, len(columns)))


def _refuse_unmarked_time(layout: Layout, piece: Piece) -> None:
    head = _head(layout, piece, layout.signals[:8])
    stamps = Stamps()
    stamps.add(head[:, 0], piece.lines[: len(head)])
    is_ramp = stamps.fault() is None or (len(head) > 100 and (np.diff(head[:, 0]) > 0).all())
    if is_ramp or roles_of(head).counter == 0:
        raise InputError(
            f"{layout.path}: the first column rises like a time or a counter, but is not named as "
            'one. Head it "time (s)" or "sample", or leave it out with '
            f"--channels 1-{len(layout.signals) - 1}"
        )


def _refuse_long_format(layout: Layout, time: Column) -> None:
    """Refuses a table with a row for each time and channel, whose times would pass for rounded."""
    piece = next(pieces(layout, []), None)
    rows = [cells.split(row, layout.delimiter) for row in (piece.rows[:3100] if piece else ())]
    rows = [row for row in rows if len(row) >= len(layout.columns)]
    count = next((n for n, row in enumerate(rows) if row[time.index] != rows[0][time.index]), 0)
    for column in layout.columns if count > 1 else ():
        labels = [row[column.index] for row in rows]
        is_label = column.role == "text" or re.fullmatch(_CHANNEL_COLUMNS, squeezed(column.name))
        if is_label and len(set(labels)) == count and labels[count:] == labels[:-count]:
            raise InputError(
                f"{layout.path} has a row for each time and each {column.name!r:.40}. "
                "Save one row for each time, with a column for each channel"
            )


def _channels(
    path: Path, signals: Sequence[Column], roles: Roles, options: ReadOptions
) -> list[Channel]:
    channels = [
        Channel(c.name, 1.0, c.unit, aside=roles.asides.get(n) or why_no_electrode(c.name))
        for n, c in enumerate(signals)
    ]
    doubts = [c.doubt for c, own in zip(signals, channels, strict=True) if not own.aside]
    if options.channels is not None or not any(doubts):
        return channels
    if not is_scale_given(options):
        raise InputError(
            f"{path}: {next(filter(None, doubts)):.200}. Write each unit in brackets, as in "
            "Fz (uV), give the unit of all columns with --unit or --uv-per-bit, or choose "
            "columns with --channels"
        )
    # The flag settles the doubt, so no column is left out for lack of a unit.
    stated = next((channel.unit for channel in channels if uv_per_unit(channel.unit)), "")
    unit = "" if options.unit else stated
    return [
        replace(own, unit=unit) if not uv_per_unit(own.unit) and (c.doubt or not c.unit) else own
        for own, c in zip(channels, signals, strict=True)
    ]


def _timing(layout: Layout, roles: Roles, chosen: list[int]) -> tuple[Column | None, Column | None]:
    """The columns that say best when each row was taken, and that count the rows."""
    unplayed = dict(enumerate(layout.signals))
    for number in chosen:
        del unplayed[number]
    times = [column for column in layout.columns if column.role in ("time", "clock")]
    times.sort(key=lambda column: (column.role == "clock", not column.unit))
    times += [column for n, column in unplayed.items() if n == roles.time]
    counters = [column for column in layout.columns if column.role == "counter"]
    counters += [c for n, c in unplayed.items() if n == roles.counter or is_counter_name(c.name)]
    return next(iter(times), None), next(iter(counters), None)


def _labchart_blocks(layout: Layout) -> dict[int, writers.Settings]:
    """The settings of each block, by its first row."""
    lines: dict[int, list[str]] = {}
    rows = 0
    with open_text(layout.path, layout.encoding) as file:
        for number, line in enumerate(file, 1):
            text = line.rstrip("\n").lstrip("\ufeff")
            if "=" in text and re.fullmatch(writers.LABCHART_SETTING, text):
                lines.setdefault(rows, []).append(text)
            elif number >= layout.first_line and not (
                cells.is_blank(text) or cells.is_comment(text)
            ):
                rows += 1
    return {row: writers.settings_of(texts) for row, texts in lines.items()}


def _with_own_settings(
    layout: Layout,
    parts: list[Stretch],
    blocks: dict[int, writers.Settings],
    roles: Roles,
    options: ReadOptions,
) -> list[Stretch]:
    """Each block of LabChart has its own units and rate."""
    starts, row, own = list(blocks), 0, []
    for part in parts:
        settings = blocks[starts[bisect_right(starts, row) - 1]]
        row += part.samples
        header = writers.labchart_header(settings, layout.kinds)
        columns = columns_of(layout.path, *header, layout.kinds)
        signals = [columns[column.index] for column in layout.signals]
        channels = _channels(layout.path, signals, roles, options)
        rate_hz = writers.labchart_rate_hz(settings) or part.rate_hz
        own.append(replace(part, channels=channels, rate_hz=rate_hz))
    return own
