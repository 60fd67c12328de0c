"""The rows of a text table, a piece at a time, so that a file of any length fits into memory."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple, TextIO

import numpy as np

from ...errors import InputError
from ..recording import Floats
from . import csv_cells as cells
from .csv_header import Column
from .csv_layout import Layout, broken_cell, open_text, read_line

PIECE_CHARACTERS = 1 << 20


class Place(NamedTuple):
    """Where a piece begins."""

    position: int
    line: int


class Piece(NamedTuple):
    place: Place
    rows: list[str]
    #: The number of each row's line.
    lines: Sequence[int]


def pieces(layout: Layout) -> Iterator[Piece]:
    """Yields every piece that has a row, after checking the number of cells in each row."""
    with open_text(layout.path, layout.encoding) as file:
        for _ in range(layout.first_line - 1):
            read_line(layout.path, file)
        line = layout.first_line
        while True:
            piece, line_count = _read(layout, file, Place(file.tell(), line))
            if not line_count:
                return
            line += line_count
            if piece.rows:
                _check_widths(layout, piece, file)
                yield piece


def piece_at(layout: Layout, place: Place) -> Piece:
    with open_text(layout.path, layout.encoding) as file:
        file.seek(place.position)
        return _read(layout, file, place)[0]


def numbers(layout: Layout, piece: Piece, columns: Sequence[Column]) -> Floats:
    """The piece's values, as an array of rows × `columns`."""
    rows, delimiter = piece.rows, layout.delimiter
    if layout.decimal_mark == "," != delimiter:
        # Points become "?", which NumPy refuses, so the slow parser judges a cell like 1.234.
        rows = [row.replace(".", "?").replace(",", ".") for row in rows]
    if layout.decimal_mark != delimiter:
        try:
            values = np.loadtxt(
                rows,
                delimiter=None if delimiter == cells.BLANKS else delimiter,
                usecols=[column.index for column in columns],
                comments=None,
                quotechar='"',
                ndmin=2,
            )
        except ValueError:
            pass
        else:
            if len(values) == len(rows) and np.isfinite(values).all():
                return values
    rows_and_lines = zip(piece.rows, piece.lines, strict=True)
    return np.array([_spelled_numbers(layout, row, line, columns) for row, line in rows_and_lines])


def _spelled_numbers(layout: Layout, row: str, line: int, columns: Sequence[Column]) -> list[float]:
    """The slow parser, which knows more spellings of numbers and says which cell is wrong."""
    found = cells.split(row, layout.delimiter)
    values = []
    for column in columns:
        cell = found[column.index] if column.index < len(found) else ""
        try:
            value = cells.number(cell, layout.decimal_mark)
            if not math.isfinite(value):
                raise ValueError(f"is {cell:.40}, which is too large")
        except ValueError as cause:
            other_way = ", or leave it out with --channels" if column.role == "signal" else ""
            raise InputError(
                f"{layout.path}: line {line}, column {column.index + 1} ({column.name:.40}) "
                f"{cause}. Write a plain number there{other_way}"
            ) from None
        values.append(value)
    return values


def _read(layout: Layout, file: TextIO, place: Place) -> tuple[Piece, int]:
    text = file.read(PIECE_CHARACTERS) + read_line(layout.path, file)
    texts = text.rstrip("\x1a").removesuffix("\n").split("\n") if text else []
    kept = [
        n
        for n, row in enumerate(texts)
        if "0" <= row[:1] <= "9" or not (cells.is_blank(row) or cells.is_comment(row))
    ]
    return Piece(place, [texts[n] for n in kept], [place.line + n for n in kept]), len(texts)


def _check_widths(layout: Layout, piece: Piece, file: TextIO) -> None:
    width, delimiter = len(layout.columns), layout.delimiter
    if delimiter == cells.BLANKS:
        odd = [n for n, row in enumerate(piece.rows) if len(row.split()) != width]
    else:
        odd = [n for n, row in enumerate(piece.rows) if row.count(delimiter) != width - 1]
    # Empty cells at the end of a row may be there or not.
    needed = max(c.index for c in layout.columns if c.role not in ("text", "spare")) + 1
    for n in odd:
        found = cells.split(piece.rows[n], delimiter)
        if len(found) >= needed and not any(found[width:]):
            continue
        if piece.rows[n].count('"') % 2 and n < len(piece.rows) - 1:
            raise broken_cell(layout.path, piece.lines[n])
        counts = f"{len(found)} of {width} cells"
        is_last = n == len(piece.rows) - 1 and cells.is_blank(file.read(4096))
        if is_last and len(found) < needed and not any(map(cells.is_word, found[:1])):
            raise InputError(
                f"{layout.path} is truncated: its last line, {piece.lines[n]}, has {counts}. "
                "Copy it again, or delete that line"
            )
        raise InputError(
            f"{layout.path}: line {piece.lines[n]} ({piece.rows[n]!r:.40}) has {len(found)} "
            f"cells, and the other rows have {width}. Mend or delete it"
        )
