"""The headline. It keeps the kinds apart, since only a prediction tests the models."""

from collections import Counter
from collections.abc import Sequence
from enum import StrEnum
from typing import NamedTuple

from .figure import Figure, Kind, Row, Verdict


class Group(StrEnum):
    PREDICTED = "predicted in earnest"
    OWN_CRITERION = "predicted by a criterion of ours"
    FITTED = "fitted"
    INPUT = "input"
    OPEN = "open"


class Count(NamedTuple):
    reproduced: int
    total: int


def group_of(figure: Figure) -> Group:
    if figure.kind == Kind.PREDICTED and not figure.is_earnest:
        return Group.OWN_CRITERION
    return Group[figure.kind.name]


def counts(rows: Sequence[Row]) -> dict[Group, Count]:
    totals = Counter(group_of(row.figure) for row in rows)
    met = Counter(group_of(row.figure) for row in rows if row.verdict == Verdict.REPRODUCED)
    return {group: Count(met[group], totals[group]) for group in Group}


def headline(rows: Sequence[Row]) -> str:
    groups = (f"{met} of {total} {group}" for group, (met, total) in counts(rows).items() if total)
    verdicts = Counter(row.verdict for row in rows)
    del verdicts[Verdict.REPRODUCED]
    others = (f"{verdict}: {verdicts[verdict]}" for verdict in Verdict if verdicts[verdict])
    return "; ".join([f"Figures: {len(rows)}", f"reproduced: {', '.join(groups)}", *others]) + "."
