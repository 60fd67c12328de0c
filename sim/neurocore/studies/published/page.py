"""The figures as Markdown that also reads well in a terminal.

docs/evidence/figures.md holds this text.
"""

import re
import textwrap
from collections.abc import Sequence

from .figure import Figure, Row
from .topics import Measured

HEADER = ("Figure", "Published", "Tolerance", "Measured", "Kind", "Verdict")
TEXT_COLUMNS = 100
_NO_BREAK = "\N{NO-BREAK SPACE}"


def cells(row: Row) -> tuple[str, ...]:
    figure, target = row.figure, row.figure.target
    kind = _kind(figure)
    return figure.name, target.published, target.tolerance, row.measured, kind, row.verdict


def section(measured: Measured) -> str:
    block, rows = measured.block, measured.rows
    parts = [
        f"### {block.title}",
        _wrapped(f"Topic `{measured.topic}` ({block.source}). {block.method}"),
        _table([HEADER, *map(cells, rows)]),
        "\n".join(_wrapped(f"- {note}", "  ") for note in _notes(rows)),
    ]
    return "\n\n".join(filter(None, parts))


def _kind(figure: Figure) -> str:
    remarks = {
        "in words": bool(figure.target.words),
        "after a look": bool(figure.after_look),
        "no Verilog": not figure.uses_verilog,
    }
    return ", ".join([figure.kind, *(remark for remark, holds in remarks.items() if holds)])


def _notes(rows: Sequence[Row]) -> list[str]:
    """Figures that have the same note share it."""
    names_of: dict[str, list[str]] = {}
    for row in rows:
        figure = row.figure
        fitted = [f"Fitted: {figure.fitted}."] if figure.fitted else []
        looked = [f"Chosen after a look: {figure.after_look}."] if figure.after_look else []
        differs = [f"{sentence}." for sentence in (figure.cause, figure.differs) if sentence]
        if note := " ".join(fitted + looked + differs):
            names_of.setdefault(note, []).append(figure.name)
    return [f"*{'; '.join(names)}.* {note}" for note, names in names_of.items()]


def _table(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    rows = [rows[0], ["-" * width for width in widths], *rows[1:]]
    return "\n".join(f"| {' | '.join(map(str.ljust, row, widths))} |" for row in rows)


def _wrapped(text: str, indent: str = "") -> str:
    # A number stays on one line with its unit.
    joined = re.sub(r"(?<=\d) ", _NO_BREAK, text)
    lines = textwrap.fill(joined, TEXT_COLUMNS, subsequent_indent=indent, break_on_hyphens=False)
    return lines.replace(_NO_BREAK, " ")
