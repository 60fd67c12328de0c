"""A published figure, its measurement and its verdict."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import NamedTuple

from ..instruments.harness import ExperimentError
from .targets import Target, Value, shown


class Kind(StrEnum):
    PREDICTED = "predicted"
    FITTED = "fitted"
    INPUT = "input"
    OPEN = "open"


class Cause(StrEnum):
    """What is to blame for a figure that differs."""

    CONFLICT = "The source conflicts with itself"
    OMISSION = "The source leaves something out"
    OURS = "Our design departs from the source"


class Verdict(StrEnum):
    REPRODUCED = "reproduced"
    DIFFERS = "differs"
    NOT_RUN = "not run"
    FAILED = "run failed"


@dataclass(frozen=True, eq=False)
class Bench:
    """Figures share a run through `functools.cache`. No two benches are equal, so none is stale."""

    engine: str
    recordings: Path | None = None


class Aside(NamedTuple):
    """A second measurement of a figure, which is shown but not judged."""

    label: str
    measure: Callable[[Bench], Value]
    #: None stands for the figure's own unit.
    unit: str | None = None


@dataclass(frozen=True)
class Figure:
    name: str
    target: Target
    kind: Kind
    measure: Callable[[Bench], Value]
    #: For a fitted figure, the parameter that we chose.
    fitted: str = ""
    #: Why the figure is not reproduced. Giving a reason puts the verdict "differs" on record.
    differs: str = ""
    cause: Cause | None = None
    #: The part of the criterion or of the conditions that was chosen with a result in view.
    after_look: str = ""
    aside: Aside | None = None
    uses_verilog: bool = True
    needs_recordings: bool = False

    def __post_init__(self) -> None:
        if bool(self.fitted) != (self.kind == Kind.FITTED):
            raise ValueError(f"{self.name}: a fitted figure, and no other, names its parameter")
        if self.kind == Kind.OPEN and not self.differs:
            raise ValueError(f"{self.name}: an open figure gives its reason")
        if self.cause and not self.differs:
            raise ValueError(f"{self.name}: only a figure that differs has a cause")

    @property
    def is_earnest(self) -> bool:
        """Whether the figure is a prediction of a printed number, by a criterion fixed before."""
        return self.kind == Kind.PREDICTED and not (self.after_look or self.target.words)

    @property
    def on_record(self) -> Verdict:
        return Verdict.DIFFERS if self.differs else Verdict.REPRODUCED


@dataclass(frozen=True)
class Block:
    title: str
    source: str
    #: The conditions of the block's measurements, and the reasons for the tolerances.
    method: str
    figures: Sequence[Figure]


class Row(NamedTuple):
    figure: Figure
    verdict: Verdict
    measured: str = ""
    #: The check that failed in the figure's run.
    failure: str = ""

    @property
    def changed(self) -> bool:
        return self.verdict not in (self.figure.on_record, Verdict.NOT_RUN)

    @property
    def change(self) -> str:
        found = self.failure or self.measured
        return f'{self.figure.name}: "{self.verdict}" ({found}), not "{self.figure.on_record}"'


def measure(figure: Figure, bench: Bench) -> Row:
    if figure.needs_recordings and bench.recordings is None:
        return Row(figure, Verdict.NOT_RUN)
    try:
        value, unit = figure.measure(bench), figure.target.unit
        text = shown(value, unit)
        if aside := figure.aside:
            beside = shown(aside.measure(bench), unit if aside.unit is None else aside.unit)
            text += f" ({beside} {aside.label})"
    except ExperimentError as error:
        return Row(figure, Verdict.FAILED, failure=str(error))
    verdict = Verdict.REPRODUCED if figure.target.met_by(value) else Verdict.DIFFERS
    return Row(figure, verdict, text)
