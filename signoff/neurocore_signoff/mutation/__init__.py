"""Tests the benches: each must notice a random fault in the netlist that it drives."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from neurocore_rtl.export.variants import without_clock_gates

from .. import programs
from ..benches.builds import CHOICES, Build, describe
from ..result import Check, StepResult, Table
from . import mutants
from .equivalence import equivalent_within, find_abc
from .mutants import Mutant
from .trial import Trial

DRAWN = 260
FEWEST_MUTANTS = 200
LEAST_KILLED = 0.95


class Fate(NamedTuple):
    block: str
    fault: str
    #: killed, equivalent or survived.
    verdict: str
    #: The test that failed, or the block at whose ports the mutant never shows.
    evidence: str


def run(folder: Path) -> StepResult:
    find_abc()
    seed = mutants.chosen_seed()
    builds = programs.side_by_side(lambda name: _ungated(describe(name, folder / name)), CHOICES)
    # A build that cannot be tried should show now, and not after an hour of the other builds.
    for build in builds:
        mutants.clock_of(build)
    cells = programs.side_by_side(lambda each: mutants.prepare(each, folder / each.name), builds)
    shares = iter(mutants.share_out([n for each in cells for n in each.values()], DRAWN))
    jobs = [
        (build, {module: next(shares) for module in modules})
        for build, modules in zip(builds, cells, strict=True)
    ]
    jobs.sort(key=lambda job: -sum(job[1].values()))
    fates = programs.side_by_side(lambda job: _try_build(*job, folder / job[0].name, seed), jobs)
    return judge([fate for each in fates for fate in each], seed)


def _ungated(build: Build) -> Build:
    """A gate that opens too often changes no pin. The proof of equivalence covers the gates."""
    return replace(build, verilog=without_clock_gates(build.verilog))


def _try_build(build: Build, shares: dict[str, int], folder: Path, seed: int) -> list[Fate]:
    drawn = mutants.draw(shares, folder, seed)
    trial = Trial(build, drawn, folder)
    return [fate_of(build, mutant, trial, folder) for mutant in drawn]


def fate_of(build: Build, mutant: Mutant, trial: Trial, folder: Path) -> Fate:
    return fate_after(trial.killer(mutant), build, mutant, folder)


def fate_after(killer: str | None, build: Build, mutant: Mutant, folder: Path) -> Fate:
    """`killer` is the test that failed on the mutant. Without one, a proof is tried."""
    block, fault = build.block_name(mutant.module), mutant.describe(build.verilog)
    if killer:
        return Fate(block, fault, "killed", killer)
    if scope := equivalent_within(build, mutant, folder):
        return Fate(block, fault, "equivalent", scope)
    return Fate(block, fault, "survived", f"{build.name}, mutant {mutant.number}")


def judge(fates: Sequence[Fate], seed: int) -> StepResult:
    verdicts = Counter(fate.verdict for fate in fates)
    killed, total = verdicts["killed"], len(fates) - verdicts["equivalent"]
    blocks = len({fate.block for fate in fates})

    def table(title: str, verdict: str, evidence: str) -> Table:
        chosen = (fate for fate in fates if fate.verdict == verdict)
        rows = ((f"`{fate.block}`", fate.fault, fate.evidence) for fate in chosen)
        return Table.of(title, ("Block", "Fault", evidence), rows)

    return StepResult(
        checks=[
            Check(
                f"At least {FEWEST_MUTANTS} mutants are not shown to be equivalent",
                total >= FEWEST_MUTANTS,
                f"{total} of {len(fates)}, in {blocks} blocks",
            ),
            Check(
                f"The benches kill at least {LEAST_KILLED:.0%} of those",
                killed >= LEAST_KILLED * total,
                f"{killed} of {total}, with the seed {seed}",
            ),
        ],
        figures={
            "killed": killed,
            "total": total,
            "equivalent": verdicts["equivalent"],
            "seed": seed,
            "mutants": [fate._asdict() for fate in fates],
        },
        tables=[
            table("Survivors", "survived", "Build"),
            table("Proved equivalent", "equivalent", "At the ports of"),
        ],
        not_done=[
            f"{verdicts['survived']} mutants were neither killed nor proved equivalent.",
            "A mutant meets only the benches of its own build, and not the system runs or proofs.",
        ],
    )
