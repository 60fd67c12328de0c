"""What each step of the sign-off gives back."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Check:
    claim: str
    passed: bool
    #: What was measured, or why it failed and where to look.
    evidence: str = ""


@dataclass(frozen=True)
class Table:
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]

    @classmethod
    def of(cls, title: str, header: Sequence[str], rows: Iterable[Iterable[object]]) -> "Table":
        return cls(title, header, [[str(cell) for cell in row] for row in rows])

    def markdown(self) -> str:
        rows = [[cell.replace("|", r"\|") for cell in row] for row in (self.header, *self.rows)]
        lines = [f"| {' | '.join(row)} |" for row in rows]
        return "\n".join([lines[0], "|---" * len(self.header) + "|", *lines[1:]])


@dataclass(frozen=True)
class StepResult:
    checks: Sequence[Check]
    #: The step's figures, which go into summary.json under the step's key.
    figures: dict[str, Any] = field(default_factory=dict)
    tables: Sequence[Table] = ()
    #: What this step does not show, a sentence each, for the checklist.
    not_done: Sequence[str] = ()
    #: False if a tool, or the sign-off itself, failed before the step could judge the chip.
    has_verdict: bool = True

    @property
    def passed(self) -> bool:
        """A step that checked nothing has not passed."""
        return bool(self.checks) and all(check.passed for check in self.checks)
