"""The figures as Markdown that also reads well in a terminal.

docs/evidence/figures.md holds this text.
"""

import re
import textwrap
from collections import Counter
from collections.abc import Sequence

from .figure import Row, Verdict
from .topics import Measured

HEADER = ("Figure", "Published", "Tolerance", "Measured", "Kind", "Verdict")
TEXT_COLUMNS = 100
_NO_BREAK = "\N{NO-BREAK SPACE}"


def cells(row: Row) -> tuple[str, ...]:
    figure, target = row.figure, row.figure.target
    return figure.name, target.published, target.tolerance, row.measured, figure.kind, row.verdict


def section(measured: Measured) -> str:
    block, rows = measured.block, measured.rows
    parts = [
        f"### {block.title}",
        _wrapped(f"Topic `{measured.topic}` ({block.source}). {block.method}"),
        _table([HEADER, *map(cells, rows)]),
        "\n".join(_wrapped(f"- {note}", "  ") for note in _notes(rows)),
    ]
    return "\n\n".join(filter(None, parts))


def tally(rows: Sequence[Row]) -> str:
    """Counts the verdicts. The kinds stay apart, since only a predicted figure tests the models."""
    counts = Counter(row.verdict for row in rows)
    kinds = Counter(row.figure.kind for row in rows if row.verdict == Verdict.REPRODUCED)
    by_kind = ", ".join(f"{count} {kind}" for kind, count in sorted(kinds.items()))
    others = [f"{v}: {counts[v]}" for v in Verdict if counts[v] and v != Verdict.REPRODUCED]
    reproduced = f"reproduced: {counts[Verdict.REPRODUCED]}" + (f" ({by_kind})" if kinds else "")
    return "; ".join([f"Figures: {len(rows)}", reproduced, *others]) + "."


def _notes(rows: Sequence[Row]) -> list[str]:
    """Figures that have the same note share it."""
    names_of: dict[str, list[str]] = {}
    for row in rows:
        figure = row.figure
        fitted = [f"Fitted: {figure.fitted}."] if figure.fitted else []
        differs = [f"{figure.differs}."] if figure.differs else []
        if note := " ".join(fitted + differs):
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
