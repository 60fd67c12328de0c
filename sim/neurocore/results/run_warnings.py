"""A warning says that a run whose checks held may still be of no use; see docs/guide/results.md."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal, Self, get_args

Kind = Literal[
    "clipping",
    "flagged",
    "implausible-input",
    "link-loss",
    "late-pulses",
    "missing-pulses",
    "amplitude",
    "residual",
    "impedance",
    "self-trigger",
    "unsafe-plan",
    "older-core",
    "false-trigger",
    "loop-band",
    "over-voltage",
    "unsettled",
    "open-input",
    "fault",
    "refused",
    "settings",
    "input-ended",
    "recruitment",
    "error",
]
KINDS: tuple[Kind, ...] = get_args(Kind)


class RunWarning(str):
    """A note with a kind, so a planner gives one with `note(RunWarning(kind, text))`.

    The text says what happened, where, and which key helps. It has no full stop at its end.
    """

    kind: Kind

    def __new__(cls, kind: Kind, text: str) -> Self:
        if kind not in KINDS:
            raise ValueError(f"{kind!r} is no kind of warning. Choose from {', '.join(KINDS)}")
        warning = super().__new__(cls, text)
        warning.kind = kind
        return warning

    def __getnewargs__(self) -> tuple[Kind, str]:  # type: ignore[override]
        return self.kind, str(self)

    def as_entry(self) -> dict[str, str]:
        """The warning's entry in summary.json."""
        return {"kind": self.kind, "text": str(self)}


def warnings_in(summary: Mapping[str, Any]) -> list[dict[str, str]]:
    """The summary's warnings. A summary from the first release has no such entry."""
    return list(summary.get("warnings", ()))


def warning_line(entry: Mapping[str, str]) -> str:
    return f"warning: {entry['kind']}: {entry['text']}"


def strict_failure(entries: Iterable[Mapping[str, str]]) -> str | None:
    """Why `--strict` fails a run with these warnings, if it does."""
    kinds = ", ".join(dict.fromkeys(entry["kind"] for entry in entries))
    return f"--strict allows no warning, and the run has {kinds}" if kinds else None
