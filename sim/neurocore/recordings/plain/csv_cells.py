"""Cells of a text table: how a line is split, and how numbers are spelled."""

import csv
import re
import unicodedata
from collections.abc import Iterable

#: The delimiter that stands for any run of spaces or tabs.
BLANKS = " "
#: What ends a file of DOS, and fills the rest of a file that was not closed.
PADDING = "\x1a\0"
_PLAIN = re.compile(r"[-+]?(\d+([.,]\d*)?|[.,]\d+)([eE][-+]?\d+)?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?P<by>[.,' ’])\d{3}((?P=by)\d{3})*((?!(?P=by))[.,]\d+)?")  # noqa: RUF001
#: An ambiguous number: 1,234 could be a little over one, or over a thousand.
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_MISSING = re.compile(r"|[-+]?(nan|inf|infinity)|n/?a|null|none|-+|#[a-z/0]+[!?]?", re.IGNORECASE)
_DATE = r"[\d./-]{6,10}|\d\d?[ -][A-Za-z]{3,9}[ -]\d{2,4}"
_CLOCK = re.compile(rf"(({_DATE})[T ])?\d\d?:\d\d(:\d\d)?([.,]\d+)?(Z|[-+]\d\d:?\d\d)?")
#: A number with its unit, or a negative one as accountants write it.
_DRESSED = re.compile(r"[-+]?\d[\d.,]* ?([nuµμm]?V|[uµμm]?s|-)|\(\d[\d.,]*\)")


def split(line: str, delimiter: str) -> list[str]:
    if delimiter == BLANKS:
        line = line.replace("\t", " ").strip()
    if '"' in line:
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            cells = [line]
    else:
        cells = line.split(None if delimiter == BLANKS else delimiter)
    return [cell.strip() for cell in cells]


def is_blank(line: str) -> bool:
    return not line.strip(' \t\n,;|"\xa0\ufeff' + PADDING)


def is_comment(line: str) -> bool:
    # A spreadsheet's #N/A is a sample that is missing.
    return line.startswith(("#", "%", "```")) and not re.match(
        r"#(N/A|NV|[A-Z/0]+[!?]|#+([,;\t]|$))", line
    )


def is_number(cell: str) -> bool:
    cell = _normal(cell)
    return bool(_PLAIN.fullmatch(cell) or _GROUPED.fullmatch(cell))


def is_missing(cell: str) -> bool:
    return bool(_MISSING.fullmatch(cell))


def is_clock(cell: str) -> bool:
    return bool(_CLOCK.fullmatch(cell))


def is_dressed_number(cell: str) -> bool:
    return bool(_DRESSED.fullmatch(cell))


def is_word(cell: str) -> bool:
    return not (is_number(cell) or is_missing(cell) or is_clock(cell))


def decimal_mark(numbers: Iterable[str], delimiter: str) -> str:
    """The decimal mark of these numbers. Raises ValueError with a cell that is ambiguous."""
    usual = "," if delimiter == ";" else "."
    doubtful = None
    for cell in map(_normal, numbers):
        marks = re.findall("[.,]", cell)
        if _EITHER.fullmatch(cell):
            doubtful = doubtful or (cell if marks != [usual] else None)
        elif marks and marks.count(marks[-1]) == 1:
            return str(marks[-1])
    if doubtful:
        raise ValueError(doubtful)
    return usual


def number(cell: str, mark: str) -> float:
    """The cell's value, given the decimal `mark`. Raises ValueError with the cause."""
    cell = _normal(cell)
    if _EITHER.fullmatch(cell) and mark not in cell:
        raise ValueError(f"is {cell}, in which {cell[-4]!r} could mark decimals or thousands")
    if _PLAIN.fullmatch(cell):
        return float(cell.replace(",", "."))
    if grouped := _GROUPED.fullmatch(cell):
        return float(cell.replace(grouped["by"], "").replace(",", "."))
    if not cell:
        raise ValueError("is empty")
    raise ValueError("is NaN" if cell.lower() == "nan" else f"is {cell!r:.40}, which is no number")


def _normal(cell: str) -> str:
    if cell.isascii():
        return cell
    return unicodedata.normalize("NFKC", cell).replace("−", "-").replace("–", "-")
