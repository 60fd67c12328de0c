"""The rows of a text table, a piece at a time, so that a file of any length fits into memory."""

import math
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple, TextIO

import numpy as np

from ...errors import InputError
from ..recording import Floats
from . import csv_cells as cells
from .csv_header import Column
from .csv_layout import Layout, broken_cell, open_text, read_line

PIECE_CHARACTERS = 1 << 20
#: The last row is compared with the rows before it.
_COMPARED_ROWS = 50


class Place(NamedTuple):
    """Where a piece begins."""

    position: int
    line: int


class Piece(NamedTuple):
    place: Place
    rows: list[str]
    #: The number of each row's line.
    lines: Sequence[int]

    def part(self, rows: slice) -> "Piece":
        return Piece(self.place, self.rows[rows], self.lines[rows])


def pieces(layout: Layout, notes: list[str]) -> Iterator[Piece]:
    """Yields every piece that has a whole row, after checking the number of cells in each row."""
    with open_text(layout.path, layout.encoding) as file:
        for _ in range(layout.first_line - 1):
            read_line(layout.path, file)
        line = layout.first_line
        before: list[str] = []
        while True:
            piece, line_count, is_ended = _read(layout, file, Place(file.tell(), line))
            if not line_count:
                return
            line += line_count
            before = [*before, *piece.rows[-_COMPARED_ROWS:]][-_COMPARED_ROWS:]
            if piece.rows and _is_at_end(file):
                is_open = not is_ended and piece.lines[-1] == line - 1
                if _is_cut(layout, before, is_open=is_open):
                    notes.append(f"left out line {piece.lines[-1]}, the last, which was cut short")
                    piece = piece.part(slice(-1))
                elif is_open:
                    notes.append("the last line has no line end, so its last number may be cut")
            if piece.rows:
                _check_widths(layout, piece)
                yield piece


def _is_at_end(file: TextIO) -> bool:
    position = file.tell()
    is_at_end = cells.is_blank(file.read(4096))
    file.seek(position)
    return is_at_end


def _is_cut(layout: Layout, rows: list[str], *, is_open: bool) -> bool:
    """Whether the last of `rows` stops short, as a recorder that was not closed leaves it."""
    *before, last = (cells.split(row, layout.delimiter) for row in rows)
    needed = _needed_cells(layout)
    if len(last) < needed:
        return is_open or not cells.is_word(last[0])
    if not is_open or len(last) > needed or not before:
        return False
    ends = [row[needed - 1] for row in before if len(row) >= needed]
    if re.fullmatch(r"[-+]?[.,]?|[-+]?[\d.,]+[eE][-+]?", last[-1]):
        return all(ends)
    if layout.columns[needed - 1].role == "clock":
        return len(last[-1]) < min(map(len, ends), default=0)
    # A writer with a fixed number of decimals shows a cut within the last number.
    decimals = {len(cell.partition(layout.decimal_mark)[2]) for cell in ends}
    own = len(last[-1].partition(layout.decimal_mark)[2])
    return len(ends) >= 8 and len(decimals) == 1 and own < min(decimals)


def _needed_cells(layout: Layout) -> int:
    """Empty cells at the end of a row may be there or not."""
    return max(c.index for c in layout.columns if c.role not in ("text", "spare")) + 1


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


def _read(layout: Layout, file: TextIO, place: Place) -> tuple[Piece, int, bool]:
    """The piece, the number of its lines, and whether the last has a line end."""
    text = file.read(PIECE_CHARACTERS) + read_line(layout.path, file)
    if not text:
        return Piece(place, [], []), 0, True
    text = (re.sub(layout.noise, "", text) if layout.noise else text).rstrip(cells.PADDING)
    texts = text.removesuffix("\n").split("\n")
    kept = [
        n
        for n, row in enumerate(texts)
        if "0" <= row[:1] <= "9" or not (cells.is_blank(row) or cells.is_comment(row))
    ]
    piece = Piece(place, [texts[n] for n in kept], [place.line + n for n in kept])
    return piece, len(texts), text.endswith("\n")


def _check_widths(layout: Layout, piece: Piece) -> None:
    width, delimiter = len(layout.columns), layout.delimiter
    if delimiter == cells.BLANKS:
        odd = [n for n, row in enumerate(piece.rows) if len(row.split()) != width]
    else:
        odd = [n for n, row in enumerate(piece.rows) if row.count(delimiter) != width - 1]
    needed = _needed_cells(layout)
    for n in odd:
        found = cells.split(piece.rows[n], delimiter)
        if len(found) >= needed and not any(found[width:]):
            continue
        if piece.rows[n].count('"') % 2 and n < len(piece.rows) - 1:
            raise broken_cell(layout.path, piece.lines[n])
        raise InputError(
            f"{layout.path}: line {piece.lines[n]} ({piece.rows[n]!r:.40}) has {len(found)} "
            f"cells, and the other rows have {width}. Mend or delete it"
        )
