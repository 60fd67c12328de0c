"""Finds out from its first lines how a text table is laid out."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TextIO

from ...errors import InputError
from ...files.text_files import encoding_of
from . import csv_cells as cells
from . import csv_writers as writers
from .checks import require_columns
from .csv_header import Column, name_columns
from .csv_top import Row, header_rows, is_numbered_header, may_be_numbered_header, split_top

LONGEST_LINE = 1 << 21
#: The layout is judged by this much of the file. The samples must begin in the first half.
HEAD_LINES, _HEAD_CHARACTERS = 2000, 1 << 21
_SAMPLE_CELLS = 4000


@dataclass(frozen=True)
class Layout:
    path: Path
    encoding: str
    delimiter: str
    decimal_mark: str
    #: The line of the first sample, counted from 1 as in an editor.
    first_line: int
    columns: tuple[Column, ...]
    notes: tuple[str, ...]
    #: What the cells of each column hold.
    kinds: tuple[str, ...]
    has_names: bool
    #: The rate that the text above the table states.
    rate_hz: float | None
    #: A pattern for what the table's writer adds to the rows.
    noise: str

    @cached_property
    def signals(self) -> list[Column]:
        """The columns that --channels counts."""
        return [column for column in self.columns if column.role == "signal"]


def open_text(path: Path, encoding: str) -> TextIO:
    # A stray byte is harmless in a comment. In a number it is refused later, with its position.
    return path.open(encoding=encoding, errors="replace")


def read_line(path: Path, file: TextIO) -> str:
    line = file.readline(LONGEST_LINE + 1)
    if len(line) > LONGEST_LINE:
        raise InputError(
            f"{path} has a line of more than {LONGEST_LINE:,} characters. "
            "Save one row for each sample"
        )
    return line


def broken_cell(path: Path, line: int) -> InputError:
    return InputError(
        f"{path}: line {line} has half a pair of quotes, as a line break within a cell leaves. "
        "Keep each row on one line"
    )


def find_layout(path: Path) -> Layout:
    encoding = encoding_of(path)
    written = _head(path, encoding)
    noise = writers.noise_of(list(written.values()))
    cleaned = {line: re.sub(noise, "", text) if noise else text for line, text in written.items()}
    lines = {line: text for line, text in cleaned.items() if not cells.is_blank(text)}
    uncommented = [text for text in lines.values() if not cells.is_comment(text)]
    typical = uncommented[len(uncommented) // 2 :][-40:]
    if not typical:
        raise InputError(f"{path} is empty. Export it again")
    widest = max(max(map(text.count, ",;\t| ")) for text in typical)
    typical = typical[: max(3, _SAMPLE_CELLS // (widest + 1))]
    delimiter = _delimiter(typical)
    found_delimiter = delimiter
    if delimiter == "," and _is_one_column_with_commas(path, uncommented, typical):
        delimiter = ";"

    sample = [cells.split(text, delimiter) for text in typical]
    # The last row may have been cut, so of two widths the earlier one counts.
    width = Counter(map(len, sample)).most_common(1)[0][0]
    require_columns(path, width)
    kinds = [_kind(column) for column in zip(*(r for r in sample if len(r) == width), strict=True)]
    if "dressed" in kinds:
        raise InputError(
            f"{path}: column {kinds.index('dressed') + 1} has units or marks beside its numbers. "
            "Write plain numbers, and the unit in the header"
        )
    if "number" not in kinds:
        raise InputError(
            f"{path} has no column of numbers in lines such as {typical[-1].strip()!r:.60}. "
            "Save plain numbers, with one row for each sample"
        )
    above, first_line = split_top(lines, delimiter, kinds)
    notes: list[str] = []
    rows = [
        cells.split(text, delimiter)
        for line, text in lines.items()
        if first_line <= line <= first_line + max(3, 5 * _SAMPLE_CELLS // width)
    ]
    if is_numbered_header(rows, above, width):
        notes.append(f"took line {first_line}, which counts the columns, as their names")
        above.append(Row(first_line, rows.pop(0)))
        below = {line: text for line, text in lines.items() if line > first_line}
        units_rows, first_line = split_top(below, delimiter, kinds)
        above += units_rows
    elif not above and may_be_numbered_header(rows):
        notes.append(f"took line {first_line} as a sample; if it names the columns, delete it")
    if above and lines[above[-1].line].count('"') % 2:
        raise broken_cell(path, above[-1].line)
    names, units = header_rows(path, above, kinds, delimiter, notes)
    top = [text for line, text in written.items() if line < first_line]
    settings = writers.settings_of(top) if noise else {}
    if settings:
        names, units = writers.labchart_header(settings, kinds)
    columns = columns_of(path, names, units or writers.implied_units(top, names, kinds), kinds)
    rate_hz = writers.labchart_rate_hz(settings) or writers.stated_rate_hz(top)
    if not encoding.startswith("utf") and not all(each.name.isascii() for each in columns):
        notes.append(f"read the names in the code page {encoding}; if they look wrong, use UTF-8")
    mark = _decimal_mark(path, rows, kinds, found_delimiter)
    has_names = not all(re.fullmatch(r"\d*", name) for name in names)
    about = tuple(notes), tuple(kinds), has_names, rate_hz, noise
    return Layout(path, encoding, delimiter, mark, first_line, columns, *about)


def columns_of(
    path: Path, names: list[str], units: list[str], kinds: Sequence[str]
) -> tuple[Column, ...]:
    try:
        return name_columns(names, units, kinds)
    except ValueError as cause:
        raise InputError(f"{path}: {cause}. Keep the right unit") from None


def _head(path: Path, encoding: str) -> dict[int, str]:
    """The lines that are not blank, by their number."""
    lines: dict[int, str] = {}
    characters = 0
    with open_text(path, encoding) as file:
        for number in range(1, HEAD_LINES + 1):
            text = read_line(path, file)
            characters += len(text)
            if not cells.is_blank(text):
                lines[number] = text.rstrip("\n" + cells.PADDING).lstrip("\ufeff")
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
    """Whether lines such as 12,5 hold one number with a decimal comma, not two numbers."""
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
    if 2 * sum(map(cells.is_dressed_number, column)) >= len(column):
        return "dressed"
    return "text" if any(column) else "empty"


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
