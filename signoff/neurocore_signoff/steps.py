"""The steps of the sign-off. Each is a module with `run(folder) -> StepResult`."""

import importlib
import shutil
import time
from pathlib import Path
from typing import NamedTuple

from neurocore_tb.engines.errors import SimulatorError
from neurocore_tb.tools import MissingToolError

from .programs import ProgramError
from .result import Check, StepResult


class Step(NamedTuple):
    module: str
    title: str


#: By their keys in summary.json, the quick ones first.
STEPS = {
    "structure": Step("structure", "Lint and structure"),
    "proofs": Step("formal", "Proofs"),
    "oracles": Step("oracles", "The analog models against oracles"),
    "coverage": Step("coverage", "Coverage"),
    "figures": Step("figures", "The published figures"),
    "asic": Step("asic", "Area, timing and power"),
    "fpga": Step("fpga", "FPGAs"),
    "mutation": Step("mutation", "Mutation"),
}


def run_step(name: str, out: Path) -> tuple[StepResult, float]:
    """In an empty folder, so that nothing of an earlier run counts. Also returns its seconds."""
    folder = out.absolute() / name
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    started_s = time.monotonic()
    try:
        result = importlib.import_module(f".{STEPS[name].module}", __package__).run(folder)
    except (ProgramError, MissingToolError, SimulatorError) as error:
        result = StepResult([Check("The step ran to its end", False, str(error))])
    return result, time.monotonic() - started_s
