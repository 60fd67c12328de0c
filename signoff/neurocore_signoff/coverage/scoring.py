"""Turns the counted points into figures and verdicts."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from ..result import Check, StepResult, Table
from .plan import Exclusion, Feature, missing_tests
from .points import Point

LEAST = {"line": 0.98, "toggle": 0.90, "state": 1.0, "transition": 1.0, "bin": 1.0}
CONSTANT_REASON = "Yosys ties the bit to a level in every instance, whatever the inputs do"
MISSES_NAMED = 5


class Measured(NamedTuple):
    point: Point
    block: str
    hit: bool
    constant: bool = False

    @property
    def measure(self) -> str:
        kind = self.point.kind
        return self.point.what.partition("_")[0] if kind == "cover" else kind


class Tally(NamedTuple):
    hit: int
    total: int

    @classmethod
    def of(cls, points: Iterable[Measured], measure: str) -> "Tally":
        hits = [each.hit for each in points if each.measure == measure]
        return cls(sum(hits), len(hits))

    @property
    def fraction(self) -> float:
        return self.hit / self.total if self.total else 0.0

    def __str__(self) -> str:
        return f"{self.hit:,} of {self.total:,} ({self.fraction:.1%})" if self.total else ""


def score(
    measured: Sequence[Measured], features: Sequence[Feature], exclusions: Sequence[Exclusion]
) -> StepResult:
    excluded: Counter[Exclusion | None] = Counter()
    counted = []
    for each in measured:
        # A point that was hit always counts, even if an exclusion matches it.
        rules = (
            () if each.hit else [one for one in exclusions if one.applies(each.point, each.block)]
        )
        if rules or (each.constant and not each.hit):
            excluded[rules[0] if rules else None] += 1
        else:
            counted.append(each)
    tallies = {measure: Tally.of(counted, measure) for measure in LEAST}
    idle = [rule.points for rule in exclusions if not excluded[rule]]
    unknown = missing_tests(features)
    fallen = [
        f"{each.block} {each.point.what}"
        for each in measured
        if each.constant and each.hit and each.point.what.endswith("1->0")
    ]
    planned = sum(len(feature.bins) for feature in features)
    checks = [
        *(_reaches(measure, tally, counted) for measure, tally in tallies.items()),
        Check("Each bin of the plan was measured", tallies["bin"].total == planned, f"{planned}"),
        Check("Each test that the plan names exists", not unknown, ", ".join(unknown)),
        Check("No bit that is taken as tied has fallen", not fallen, ", ".join(fallen)),
        Check("Each exclusion is still needed", not idle, ", ".join(idle)),
    ]
    exclusion_rows = [
        (rule.kind, excluded[rule], f"`{rule.block}`", rule.reason) for rule in exclusions
    ]
    return StepResult(
        checks,
        figures={measure: tally.fraction for measure, tally in tallies.items()}
        | {"points": {measure: tally._asdict() for measure, tally in tallies.items()}}
        | {"without_exclusions": {m: Tally.of(measured, m).fraction for m in ("line", "toggle")}},
        tables=[
            _by_block(counted),
            Table.of(
                "Exclusions",
                ("Kind", "Points", "Blocks", "Reason"),
                [*exclusion_rows, ("toggle", excluded[None], "any", CONSTANT_REASON)],
            ),
            _test_plan(features, counted),
        ],
        not_done=[
            "Coverage is measured on small builds; the counts of a module's instances add up.",
            "Toggles are not counted in memories of over 256 bits.",
        ],
    )


def _reaches(measure: str, tally: Tally, counted: Sequence[Measured]) -> Check:
    passed, evidence = tally.fraction >= LEAST[measure], str(tally)
    if not passed:
        misses = [each for each in counted if each.measure == measure and not each.hit]
        named = (f"{each.block} {each.point.what}" for each in misses[:MISSES_NAMED])
        evidence += f"; misses.txt has {', '.join(named)}"
    share = "all" if LEAST[measure] == 1 else f"at least {LEAST[measure]:.0%} of the"
    return Check(f"The benches reach {share} {measure}s", passed, evidence)


def _by_block(counted: Sequence[Measured]) -> Table:
    blocks: dict[str, list[Measured]] = {}
    for each in counted:
        blocks.setdefault(each.block, []).append(each)
    return Table.of(
        "Coverage by block",
        ("Block", *(f"{measure.capitalize()}s" for measure in LEAST)),
        (
            (f"`{block}`", *(Tally.of(blocks[block], measure) for measure in LEAST))
            for block in sorted(blocks)
        ),
    )


def _test_plan(features: Sequence[Feature], counted: Sequence[Measured]) -> Table:
    hit = {each.point.what for each in counted if each.hit and each.measure == "bin"}
    return Table.of(
        "Test plan",
        ("Feature", "Tests", "Bins"),
        (
            (
                feature.name,
                ", ".join(f"`{test}`" for test in feature.tests),
                "; ".join(
                    name if feature.label(name) in hit else f"{name} (MISSED)"
                    for name in feature.bins
                ),
            )
            for feature in features
        ),
    )
