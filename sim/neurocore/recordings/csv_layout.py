"""Finds out from its first lines how a text table is laid out."""

import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple, TextIO

from ..errors import InputError
from ..text_files import encoding_of
from . import csv_cells as cells
from .csv_header import Column, is_units_row, name_columns
from .plain_checks import require_columns

LONGEST_LINE = 1 << 21
#: The layout is judged by this much, and the samples must begin in its first half.
HEAD_LINES, _HEAD_CHARACTERS = 2000, 1 << 21
_SAMPLE_CELLS = 4000


class Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass(frozen=True)
class Layout:
    path: Path
    encoding: str
    delimiter: str
    decimal_mark: str
    #: Counted from 1, as an editor does.
    first_line: int
    columns: tuple[Column, ...]
    notes: tuple[str, ...]

    @cached_property
    def signals(self) -> list[Column]:
        """The columns that --channels counts."""
        return [column for column in self.columns if column.role == "signal"]


def open_text(path: Path, encoding: str) -> TextIO:
    # A stray byte in a remark does no harm, and in a number it is refused with its place.
    return path.open(encoding=encoding, errors="replace")


def read_line(path: Path, file: TextIO) -> str:
    line = file.readline(LONGEST_LINE + 1)
    if len(line) > LONGEST_LINE:
        raise InputError(
            f"{path} has a line of more than {LONGEST_LINE:,} characters. "
            "Save one row for each sample"
        )
    return line


def find_layout(path: Path) -> Layout:
    encoding = encoding_of(path)
    lines = _head(path, encoding)
    uncommented = [text for text in lines.values() if not cells.is_comment(text)]
    typical = uncommented[len(uncommented) // 2 :][-40:]
    if not typical:
        raise InputError(f"{path} is empty. Export it again")
    widest = max(max(map(text.count, ",;\t| ")) for text in typical)
    typical = typical[: max(3, _SAMPLE_CELLS // (widest + 1))]
    delimiter = _delimiter(typical)
    if delimiter == "," and _is_one_column_with_commas(path, uncommented, typical):
        delimiter = ";"

    sample = [cells.split(text, delimiter) for text in typical]
    width = Counter(map(len, sample)).most_common(1)[0][0]
    require_columns(path, width)
    kinds = [_kind(column) for column in zip(*(r for r in sample if len(r) == width), strict=True)]
    if "number" not in kinds:
        raise InputError(
            f"{path} has no column of numbers in lines such as {typical[-1].strip()!r:.60}. "
            "Save plain numbers, with one row for each sample"
        )
    above, first_line = _top(lines, delimiter, kinds)
    notes: list[str] = []
    rows = [
        cells.split(text, delimiter)
        for line, text in lines.items()
        if first_line <= line <= first_line + max(3, 5 * _SAMPLE_CELLS // width)
    ]
    if _is_numbered_header(rows, above, width):
        notes.append(f"took line {first_line}, which counts the columns, as their names")
        above.append(Row(first_line, rows.pop(0)))
        below = {line: text for line, text in lines.items() if line > first_line}
        units_rows, first_line = _top(below, delimiter, kinds)
        above += units_rows
    elif not above and width > 2 and _counts(rows[0]):
        notes.append(f"took line {first_line} as a sample; if it names the columns, delete it")
    names, units = _header(path, above, kinds, delimiter, notes)
    columns = name_columns(names, units, kinds)
    if not encoding.startswith("utf") and not all(each.name.isascii() for each in columns):
        notes.append(f"read the names in the code page {encoding}; if they look wrong, use UTF-8")
    mark = _decimal_mark(path, rows, kinds, delimiter)
    return Layout(path, encoding, delimiter, mark, first_line, columns, tuple(notes))


def _head(path: Path, encoding: str) -> dict[int, str]:
    """The lines that are not blank, by their number."""
    lines: dict[int, str] = {}
    characters = 0
    with open_text(path, encoding) as file:
        for number in range(1, HEAD_LINES + 1):
            text = read_line(path, file)
            characters += len(text)
            if not cells.is_blank(text):
                lines[number] = text.rstrip("\n\x1a").lstrip("\ufeff")
            if not text or (characters > _HEAD_CHARACTERS and len(lines) > 8):
                break
    return lines


def _delimiter(typical: list[str]) -> str:
    unquoted = [re.sub(r'"[^"]*"', "", text) for text in typical]
    present = [each for each in ";|\t," if 2 * sum(each in t for t in unquoted) > len(typical)]

    def share_of_words(delimiter: str) -> float:
        found = [cell for text in typical for cell in cells.split(text, delimiter)]
        return sum(map(cells.is_word, found)) / len(found)

    # Blanks also pad cells and stand in labels, so they come last.
    if present and present[0] != "," and share_of_words(present[0]) < 1:
        return min(present, key=share_of_words) if ",\t" in typical[0] else present[0]
    if not present and all(len(cells.split(text, cells.BLANKS)) == 1 for text in typical):
        return ","
    return min([*present, cells.BLANKS], key=share_of_words)


def _is_one_column_with_commas(path: Path, lines: list[str], typical: list[str]) -> bool:
    """12,5 is one number or two."""
    if not all(re.fullmatch(r"\s*[-+]?\d+(,\d+([eE][-+]?\d+)?)?\s*", text) for text in typical):
        return False
    numbers = [text for text in lines if cells.is_number(text.strip())]
    if not any("," in text for text in numbers):
        return False
    above = lines[: lines.index(numbers[0])]
    if any(re.fullmatch(r"\s*[-+]?\d+,\s*[-+]\d+\s*", text) for text in lines):
        return False
    if above:
        return len(cells.split(above[-1], ",")) == 1
    raise InputError(
        f"{path} has lines such as {typical[0].strip()}, which could be two channels or one with "
        "a decimal comma. Add a header that names each channel"
    )


def _kind(column: tuple[str, ...]) -> str:
    numbers = sum(cells.is_number(cell) or cell.lower() == "nan" for cell in column)
    words, clocks = sum(map(cells.is_word, column)), sum(map(cells.is_clock, column))
    if clocks > numbers + words:
        return "clock"
    if numbers and numbers >= words:
        return "number"
    return "text" if any(column) else "empty"


def _top(lines: dict[int, str], delimiter: str, kinds: list[str]) -> tuple[list[Row], int]:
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
            else:
                is_sample = bool(filled) and not is_units_row(row)
                is_sample &= not cells.is_missing(own[0]) or not any(map(cells.is_word, own))
            if is_sample and not _is_title(row, line, lines, delimiter, numeric):
                return above, line
        above.append(Row(line, row))
    return above, max(lines) + 1


def _is_title(
    row: list[str], line: int, lines: dict[int, str], delimiter: str, numeric: list[int]
) -> bool:
    """Whether a row that starts with a number, such as a year, stands right above the header."""
    if sum(map(cells.is_number, row)) >= len(numeric):
        return False
    following = next((text for number, text in lines.items() if number > line), "")
    below = cells.split(following, delimiter)
    return all(n < len(below) and cells.is_word(below[n]) for n in numeric)


def _is_numbered_header(rows: list[list[str]], above: list[Row], width: int) -> bool:
    """Data frames without names are saved under 0, 1, 2."""
    if len(rows) < 2 or (above and sum(map(bool, above[-1].cells)) > 1):
        return False
    has_index = rows[0][0] == ""
    counts = _counts(rows[0][has_index:])
    has_fractions = any(re.search("[.,]", cell) for cell in rows[1])
    return counts and (has_index or is_units_row(rows[1]) or (width > 1 and has_fractions))


def _counts(row: list[str]) -> bool:
    return any(row == [str(n + first) for n in range(len(row))] for first in (0, 1))


def _header(
    path: Path, above: list[Row], kinds: list[str], delimiter: str, notes: list[str]
) -> tuple[list[str], list[str]]:
    """The names and the units row. Either may be empty."""
    needed = max(n for n, kind in enumerate(kinds) if kind == "number") + 1
    rows = [row for row in above if not re.fullmatch(r"[-=_ ]*", "".join(row.cells))]
    units = rows.pop().cells if rows and is_units_row(rows[-1].cells) else []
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
    """Between blanks, `Fz (uV)` is still one name."""
    names: list[str] = []
    for word in words:
        if names and word.startswith(("(", "[")):
            names[-1] += f" {word}"
        else:
            names.append(word)
    return names


def _decimal_mark(path: Path, rows: list[list[str]], kinds: list[str], delimiter: str) -> str:
    numbers = (
        cell
        for row in rows
        for cell, kind in zip(row, kinds, strict=False)
        if kind == "number" and cells.is_number(cell)
    )
    try:
        return cells.decimal_mark(numbers, delimiter)
    except ValueError as doubtful:
        raise InputError(
            f"{path} has numbers such as {doubtful}, whose mark could stand for decimals or for "
            "thousands. Save it with commas between cells, decimal points and no other marks"
        ) from None
