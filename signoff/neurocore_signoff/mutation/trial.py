"""Runs a build's benches on each of the build's mutants."""

import statistics
from collections.abc import Sequence
from pathlib import Path

from neurocore_tb import tools

from ..benches.builds import Build
from ..benches.simulator import SEED, Simulator, TestRun
from .mutants import Mutant, switchable_verilog

#: A mutant that keeps the tests waiting this many times as long as the chip does has hung them.
PATIENCE = 3
#: A test is slow if it takes this many times the mean.
SLOW_FACTOR = 3


class Trial:
    def __init__(self, build: Build, mutants: Sequence[Mutant], folder: Path) -> None:
        self._folder = folder
        verilog = switchable_verilog(build, mutants, folder)
        # Only a bench may kill, and not Verilator's own check of Yosys' case statements.
        flags = ("--no-assert", *tools.VERILATOR_RANDOM_STATE)
        self._simulator = Simulator(build, verilog, folder, flags)
        #: With the switch at 0 all tests must pass, or a failure would mean nothing.
        self._tests = [
            self._simulator.run_to_pass(bench, folder / "unchanged.log", _plusargs(0))
            for bench in build.benches
        ]
        self._killers: set[str] = set()

    def killer(self, mutant: Mutant) -> str | None:
        """The name of a test that fails on the mutant, or None.

        To save time, tests that have killed other mutants go first, and slow tests go last.
        """
        everything = [test for tests in self._tests for test in tests]
        slow_s = SLOW_FACTOR * statistics.mean(test.wall_s for test in everything)
        rounds = {
            test.name: (test.wall_s > slow_s, test.name not in self._killers) for test in everything
        }
        for this_round in sorted(set(rounds.values())):
            for tests in self._tests:
                chosen = [test for test in tests if rounds[test.name] == this_round]
                if chosen and (name := self._first_failure(mutant, chosen)):
                    self._killers.add(name)
                    return name
        return None

    def _first_failure(self, mutant: Mutant, tests: Sequence[TestRun]) -> str | None:
        limit_ns = round(PATIENCE * sum(test.simulated_ns for test in tests))
        runs = self._simulator.run(
            tests[0].bench,
            self._folder / f"mutant_{mutant.number}.log",
            [*_plusargs(mutant.number), f"+limit_ns={limit_ns}"],
            [test.name for test in tests],
        )
        return None if runs[-1].passed else runs[-1].name


def _plusargs(number: int) -> list[str]:
    return [f"+mutant={number}", *tools.random_state_plusargs(SEED)]
