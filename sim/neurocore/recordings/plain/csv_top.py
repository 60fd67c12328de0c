"""The top of a text table: tells titles, the header and a units row from the first sample."""

import re
from pathlib import Path
from typing import NamedTuple

from ...errors import InputError
from . import csv_cells as cells
from .csv_header import is_second_row, is_units_row
from .names import is_time_name


class Row(NamedTuple):
    line: int
    cells: list[str]


def split_top(lines: dict[int, str], delimiter: str, kinds: list[str]) -> tuple[list[Row], int]:
    """The rows above the samples, and the line of the first sample."""
    numeric = [n for n, kind in enumerate(kinds) if kind in ("number", "clock")]
    above: list[Row] = []
    for line, text in lines.items():
        row = cells.split(text.lstrip("#% ") if cells.is_comment(text) else text, delimiter)
        own = [row[n] for n in numeric if n < len(row)]
        if len(own) == len(numeric) and not cells.is_comment(text):
            filled = [cell for cell in own if cell]
            # A damaged first sample must not pass for a header, which has no fractions.
            has_fraction = any(cells.is_number(cell) and not cell.isdigit() for cell in own)
            starts_with_word = bool(filled) and cells.is_word(filled[0])
            if starts_with_word:
                is_sample = has_fraction and len(filled) == len(own) > 2
                if above and _names_all(above[-1].cells, kinds):
                    is_sample |= 2 * sum(map(cells.is_number, own)) >= len(own)
                is_sample &= not is_time_name(filled[0].partition("(")[0])
            else:
                is_sample = bool(filled) and not is_units_row(row)
                is_sample &= not cells.is_missing(own[0]) or not any(map(cells.is_word, own))
            if is_sample and not _is_title(row, line, lines, delimiter, kinds):
                return above, line
        above.append(Row(line, row))
    return above, max(lines) + 1


def _names_all(row: list[str], kinds: list[str]) -> bool:
    numeric = [n for n, kind in enumerate(kinds) if kind == "number"]
    return len(kinds) > 1 and all(n < len(row) and cells.is_word(row[n]) for n in numeric)


def _is_title(
    row: list[str], line: int, lines: dict[int, str], delimiter: str, kinds: list[str]
) -> bool:
    """Whether a row that starts with a number, such as a year, stands right above the header."""
    if sum(map(cells.is_number, row)) >= kinds.count("number"):
        return False
    following = next((text for number, text in lines.items() if number > line), "")
    return _names_all(cells.split(following, delimiter), kinds)


def is_numbered_header(rows: list[list[str]], above: list[Row], width: int) -> bool:
    """Whether the first row is a header of 0, 1, 2, as a data frame without names is saved."""
    if len(rows) < 2 or (above and sum(map(bool, above[-1].cells)) > 1):
        return False
    has_index = rows[0][0] == ""
    counts = counts_columns(rows[0][has_index:])
    has_fractions = any(re.search("[.,]", cell) for cell in rows[1])
    return counts and (has_index or is_units_row(rows[1]) or (width > 1 and has_fractions))


def may_be_numbered_header(rows: list[list[str]]) -> bool:
    """Whether the first row counts the columns, or has distinct whole numbers above fractions."""
    first, below = rows[0], [cell for row in rows[1:4] for cell in row]
    are_names = len(set(first)) == len(first) > 1 and all(map(str.isdecimal, first))
    has_fractions = bool(below) and all(re.search("[.,]", cell) for cell in below)
    return (len(first) > 2 and counts_columns(first)) or (are_names and has_fractions)


def counts_columns(row: list[str]) -> bool:
    return any(row == [str(n + first) for n in range(len(row))] for first in (0, 1))


def header_rows(
    path: Path, above: list[Row], kinds: list[str], delimiter: str, notes: list[str]
) -> tuple[list[str], list[str]]:
    """The names and the units row. Either may be empty."""
    needed = max(n for n, kind in enumerate(kinds) if kind == "number") + 1
    rows = [row for row in above if not re.fullmatch(r"[-=_ ]*", "".join(row.cells))]
    has_units = bool(rows) and is_units_row(rows[-1].cells)
    if len(rows) > 1 and _names_all(rows[-2].cells, kinds):
        has_units |= is_second_row(rows[-1].cells)
    units = rows.pop().cells if has_units else []
    names: list[str] = []
    if rows:
        last = rows[-1].cells
        if delimiter == cells.BLANKS:
            last = _join_units(last)
        filled = [cell for cell in last if cell]
        is_title = len(filled) <= 1 < kinds.count("number") + kinds.count("clock")
        is_title &= not any(map(cells.is_number, filled)) and last[:1] != [""]
        if len(last) >= needed and not any(last[len(kinds) :]) and not is_title:
            names = last
            rows.pop()
        elif not is_title:
            raise InputError(
                f"{path}: line {rows[-1].line} has {len(last)} cells, and the rows below have "
                f"{len(kinds)}. Give each column one name, and with decimal commas put "
                "semicolons between the cells"
            )
    if rows:
        notes.append(f"skipped the text above the table, up to line {rows[-1].line}")
    return names, units


def _join_units(words: list[str]) -> list[str]:
    """Rejoins names with their units: `Fz (uV)` is one name even if blanks part the cells."""
    names: list[str] = []
    for word in words:
        if names and word.startswith(("(", "[")):
            names[-1] += f" {word}"
        else:
            names.append(word)
    return names
