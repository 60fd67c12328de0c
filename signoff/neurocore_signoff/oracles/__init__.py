"""The analog models against ngspice, SciPy and noise-shaping theory.

See docs/evidence/oracles.md.
"""

from pathlib import Path

from ..result import Check, StepResult, Table
from . import artifact, electrode, filters, modulator, tbcb

NOT_DONE = (
    "The oracles show that the models solve their circuits, not that those circuits behave like "
    "silicon or tissue: the netlists have ideal switches and sources, and no transistors.",
    "The tissue, the amplifiers' noise and distortion, the level shifter, the energy account and "
    "the adaptive gain of TBCB have no outside oracle.",
)


def run(folder: Path) -> StepResult:
    comparisons = [
        *electrode.compare(folder),
        *artifact.compare(folder),
        *tbcb.compare(folder),
        *filters.compare(),
        *modulator.compare(),
    ]
    return StepResult(
        checks=[
            Check(f"{each.subject} agrees with {each.oracle}", each.agrees, each.evidence)
            for each in comparisons
        ],
        figures={"agreeing": sum(each.agrees for each in comparisons), "total": len(comparisons)},
        tables=[
            Table.of(
                "Models and oracles",
                ("Model", "Oracle", "Largest difference", "Tolerance"),
                (
                    (each.subject, each.oracle, *map(each.shown, (each.difference, each.tolerance)))
                    for each in comparisons
                ),
            )
        ],
        not_done=NOT_DONE,
    )
