"""A sweep's results, a row for each point: its yield, and results.csv."""

import csv
import json
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, NamedTuple

from neurocore_tb.engines.errors import CoreStoppedError

from ..results.run_warnings import KINDS, strict_failure, warning_line, warnings_in
from .points import Point
from .requirements import Requirement

FORMAT_VERSION = 1
MOST_FAILURES_PRINTED = 5
_NOT_FIGURES = (
    "format_version",
    "ok",
    "failure",
    "name",
    "input",
    "engine",
    "notes",
    "scenario",
    "command",
    "versions",
)


class Row(NamedTuple):
    #: The varied keys, with quantities as SI numbers.
    keys: dict[str, object]
    #: "passed", "failed", "refused", "crashed" or "pending".
    status: str
    failure: str | None
    figures: dict[str, object]
    command: str
    #: The point's warnings, as in summary.json.
    warnings: Sequence[Mapping[str, str]] = ()


class Warned(NamedTuple):
    """The points that have one kind of warning."""

    points: int
    #: The first such point, and its warning of that kind.
    row: Row
    warning: Mapping[str, str]


class Yield(NamedTuple):
    passed: int
    judged: int

    @classmethod
    def of(cls, rows: Sequence[Row]) -> "Yield":
        """The yield over the simulated points, since only those say anything about the chip."""
        statuses = [row.status for row in rows]
        return cls(statuses.count("passed"), statuses.count("passed") + statuses.count("failed"))

    @property
    def interval(self) -> tuple[float, float]:
        """The yield's 95 % Wilson confidence interval."""
        z2, share = 1.96**2, self.passed / self.judged
        half = math.sqrt(z2 * (self.judged * share * (1 - share) + z2 / 4))
        low, high = ((self.passed + z2 / 2 + side * half) / (self.judged + z2) for side in (-1, 1))
        return max(0.0, low), min(1.0, high)

    def __str__(self) -> str:
        if not self.judged:
            return "no point was simulated"
        return f"{self.passed:,} of {self.judged:,} points passed ({self.passed / self.judged:.1%})"


def make_row(
    point: Point,
    result: Mapping[str, Any] | Exception | None,
    bounds: Sequence[Requirement],
    *,
    strict: bool = False,
) -> Row:
    keys = point.varied
    if point.scenario:
        settings = dict(_leaves(point.scenario.model_dump(), ""))
        keys = {key: settings.get(key, value) for key, value in keys.items()}
    if result is None:
        return Row(keys, "pending", None, {}, point.command)
    if isinstance(result, CoreStoppedError):
        return Row(keys, "failed", str(result), {}, point.command)
    if isinstance(result, Exception):
        return Row(keys, "crashed", f"{type(result).__name__}: {result}", {}, point.command)
    if "ok" not in result:
        return Row(keys, "refused", result["failure"], {}, point.command)
    figures, warnings = figures_of(result), warnings_in(result)
    failures = [result["failure"] or (strict_failure(warnings) if strict else None)]
    failures += [bound.failure(figures) for bound in bounds]
    failure = "; ".join(filter(None, failures)) or None
    return Row(keys, "failed" if failure else "passed", failure, figures, point.command, warnings)


def figures_of(summary: Mapping[str, Any]) -> dict[str, object]:
    nested = {name: value for name, value in summary.items() if name not in _NOT_FIGURES}
    nested["safety"] = {
        re.sub(r"\W+", "_", each["quantity"].replace("'s", "")).lower(): each["value"]
        for each in summary["safety"]
    }
    # The warning counts follow all other figures. A point from the first release has none.
    counts = {}
    if (warnings := nested.pop("warnings", None)) is not None:
        kinds = [warning["kind"] for warning in warnings]
        counts = {f"warnings.{kind.replace('-', '_')}": kinds.count(kind) for kind in KINDS}
        counts = {"warnings": len(kinds), **counts}
    return {**dict(_leaves(nested, "")), **counts}


@dataclass(frozen=True)
class Table:
    keys: list[str]
    rows: list[Row]

    @cached_property
    def figures(self) -> list[str]:
        names = dict.fromkeys(name for row in self.rows for name in row.figures)
        return [name for name in names if name not in self.keys]

    @property
    def failed(self) -> list[Row]:
        """The rows that did not pass for a known reason, with the chip's own failures first."""
        rows = [row for row in self.rows if row.failure]
        return sorted(rows, key=lambda row: row.status != "failed")

    @property
    def headline(self) -> Literal["PASS", "FAIL", "UNFINISHED"]:
        """The sweep's verdict. A point that was not simulated neither passes nor fails the chip."""
        statuses = {row.status for row in self.rows}
        return "FAIL" if "failed" in statuses else "UNFINISHED" if statuses - {"passed"} else "PASS"

    @property
    def warned(self) -> list[Warned]:
        kinds: dict[str, Warned] = {}
        for row in self.rows:
            for kind, warning in {each["kind"]: each for each in row.warnings}.items():
                so_far = kinds.get(kind, Warned(0, row, warning))
                kinds[kind] = so_far._replace(points=so_far.points + 1)
        return list(kinds.values())

    @property
    def verdict(self) -> str:
        statuses = [row.status for row in self.rows]
        others = [
            f"{statuses.count(status):,} {status}"
            for status in ("refused", "crashed", "pending")
            if status in statuses
        ]
        if warned := sum(bool(row.warnings) for row in self.rows):
            others.append(f"{warned:,} with warnings")
        share = Yield.of(self.rows)
        # The points that were lost need not be like the others, so no yield is claimed for them.
        if share.judged and (self.headline == "UNFINISHED" or {"crashed", "pending"} & {*statuses}):
            simulated = f"only {share.judged:,} of {len(self.rows):,} points were simulated"
            return "; ".join([f"{simulated}, of which {share.passed:,} passed", *others])
        return "; ".join([str(share), *others])

    def verdict_lines(self) -> list[str]:
        lines = [f"{self.headline}: {self.verdict}"]
        for row in self.failed[:MOST_FAILURES_PRINTED]:
            lines += [f"  {row.status}: {row.failure}", f"    {row.command}"]
        if len(self.failed) > MOST_FAILURES_PRINTED:
            lines.append(f"  and {len(self.failed) - MOST_FAILURES_PRINTED:,} more in results.csv")
        for points, row, warning in self.warned:
            lines.append(warning_line(warning))
            lines.append(f"  at {points:,} of {len(self.rows):,} points, first at: {row.command}")
        return lines

    def write_csv(self, path: Path) -> None:
        # A figure may have the name of a varied key, and yet another value, as stim.pulses can.
        namesakes = [key for key in self.keys if any(key in row.figures for row in self.rows)]
        header = [*self.keys, "ok", "status", *self.figures, *(f"summary.{n}" for n in namesakes)]
        header += ["failure", "command", "format_version"]
        with path.open("w", encoding="utf-8", newline="") as file:
            writer = csv.writer(file)
            writer.writerow(header)
            for row in self.rows:
                cells = [*(row.keys[key] for key in self.keys), row.status == "passed", row.status]
                cells += [row.figures.get(name) for name in (*self.figures, *namesakes)]
                writer.writerow(map(_cell, [*cells, row.failure, row.command, FORMAT_VERSION]))


def _leaves(value: object, path: str) -> Iterator[tuple[str, object]]:
    if isinstance(value, list) and value and isinstance(value[0], dict):
        value = dict(enumerate(value))
    if isinstance(value, dict):
        for name, inner in value.items():
            yield from _leaves(inner, f"{path}.{name}" if path else name)
    elif value is not None and value != []:
        yield path, value


def _cell(value: object) -> str:
    if isinstance(value, str):
        # A spreadsheet would run text that begins like a formula.
        return f"'{value}" if value.lstrip().startswith(("=", "+", "-", "@")) else value
    return "" if value is None else json.dumps(value)
