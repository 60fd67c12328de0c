"""Measures `neurocore verify`: the suite must catch each tied input, and random faults."""

from collections import Counter
from dataclasses import replace
from pathlib import Path

from neurocore.integration.core import core_verilog
from neurocore_model.protocol.config import ChipConfig
from neurocore_rtl.export.variants import unshared, without_clock_gates

from .. import programs, structure
from ..benches.builds import Build, modules_of
from ..mutation import LEAST_KILLED, Fate, fate_after, mutants
from ..mutation.equivalence import find_abc
from ..result import Check, StepResult, Table
from .hunt import catching_cases
from .ties import caught_ties

CORE = ChipConfig(16, 4)
DRAWN = 120
#: Together these builds have every kind of input.
TIED_BUILDS = {
    "16 + 4 channels": CORE,
    **{name: structure.BUILDS[name] for name in ("adiabatic", "vco", *structure.IMPLANT_BUILDS)},
    "test mode": replace(structure.BUILDS["sar"], dft=True),
}
#: An open clock gate changes nothing at the pins, so only the step `scan` can show that it opens.
INVISIBLE_INPUTS = ("test_clocks",)
NOT_DONE = (
    "The mutants are drawn in one build of 16 + 4 channels, which has no optional block.",
    "The mutants' clock gates are wires, so a fault in a gate's enable counts as equivalent.",
)


class WholeCore(Build):
    @property
    def judged_modules(self) -> dict[str, str]:
        return modules_of(self.verilog)


def run(folder: Path) -> StepResult:
    find_abc()
    seed = mutants.chosen_seed()
    ties = {name: caught_ties(config) for name, config in TIED_BUILDS.items()}
    return judge(ties, fates_of_mutants(folder, seed), seed)


def fates_of_mutants(folder: Path, seed: int) -> list[Fate]:
    verilog = unshared(without_clock_gates(core_verilog(CORE)), "neurocore")
    build = WholeCore("core", "neurocore", verilog, ())
    cells = mutants.prepare(build, folder)
    shares = dict(zip(cells, mutants.share_out(list(cells.values()), DRAWN), strict=True))
    drawn = mutants.draw(shares, folder, seed)
    switchable = mutants.switchable_verilog(build, drawn, folder)
    switches = [[f"+mutant={each.number}"] for each in drawn]
    cases = catching_cases(switchable, build.top, CORE, ["+mutant=0"], switches)
    return programs.side_by_side(
        lambda mutant: fate_after(cases[mutant.number - 1], build, mutant, folder), drawn
    )


def judge(ties: dict[str, dict[str, bool]], fates: list[Fate], seed: int) -> StepResult:
    checks, all_ties, caught = [], 0, 0
    for name, each in ties.items():
        visible = {tie: seen for tie, seen in each.items() if not tie.startswith(INVISIBLE_INPUTS)}
        missed = [tie for tie, seen in visible.items() if not seen]
        evidence = f"it misses {', '.join(missed)}" if missed else f"{len(visible)} ties"
        checks.append(Check(f"{name}: the suite catches every tied input", not missed, evidence))
        all_ties, caught = all_ties + len(each), caught + sum(each.values())
    verdicts = Counter(fate.verdict for fate in fates)
    killed, total = verdicts["killed"], len(fates) - verdicts["equivalent"]
    checks.append(
        Check(
            f"The suite kills at least {LEAST_KILLED:.0%} of the mutants that are not equivalent",
            0 < LEAST_KILLED * total <= killed,
            f"{killed} of {total}, with the seed {seed}; {verdicts['equivalent']} are equivalent",
        )
    )
    figures = {"ties": all_ties, "caught_ties": caught, "killed": killed, "total": total}
    survivors = ((f"`{each.block}`", each.fault) for each in fates if each.verdict == "survived")
    table = Table.of("Survivors", ("Block", "Fault"), survivors)
    return StepResult(checks, figures | {"seed": seed}, [table], NOT_DONE)
