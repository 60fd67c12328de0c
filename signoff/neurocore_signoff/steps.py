"""The steps of the sign-off. Each is a module with `run(folder) -> StepResult`.

A step that can judge a user's build or library has `run(folder, subject)`.
"""

import importlib
import time
import traceback
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from neurocore.cli.messages import warn
from neurocore.errors import InputError
from neurocore.files.output_files import emptied_folder
from neurocore_tb.engines.errors import SimulatorError
from neurocore_tb.tools import MissingToolError

from .programs import BenchFailedError, ProgramError
from .result import Check, StepResult
from .subject import NO_LIBRARY, USUAL, Subject


class Step(NamedTuple):
    module: str
    title: str
    takes_subject: bool = False


#: The steps, by their keys in summary.json. They start in this order, so long steps come first.
STEPS = {
    "mutation": Step("mutation", "Mutation"),
    "conformance": Step("conformance", "What the conformance suite catches"),
    "library": Step("library", "Area and timing in a user's library", takes_subject=True),
    "fpga": Step("fpga", "FPGAs"),
    "asic": Step("asic", "Area, timing and power"),
    "chips": Step("asic.chips", "Power of the published chips"),
    "coverage": Step("coverage", "Coverage"),
    "faults": Step("faults", "Flipped bits"),
    "figures": Step("figures", "The published figures"),
    "proofs": Step("formal", "Proofs"),
    "equivalence": Step("equivalence", "Equivalence to Amaranth's output", takes_subject=True),
    "structure": Step("structure", "Lint and structure", takes_subject=True),
    "scan": Step("scan", "Test mode and scan", takes_subject=True),
    "oracles": Step("oracles", "The analog models against oracles"),
}


def left_out(subject: Subject) -> dict[str, str]:
    """The steps that a whole sign-off of this subject does not have, each with the reason."""
    reasons = {}
    if subject != USUAL:
        fixed = (name for name, step in STEPS.items() if not step.takes_subject)
        reasons = dict.fromkeys(fixed, "it runs only on the project's own builds")
    if subject.library is None:
        reasons["library"] = NO_LIBRARY
    if subject.build and not subject.build.dft:
        reasons["scan"] = "the build has no test mode. Set build.dft=true"
    return reasons


def run_step(name: str, out: Path, subject: Subject = USUAL) -> tuple[StepResult, float]:
    """Runs a step in an emptied folder, so no earlier run counts. Also returns its run time."""
    folder = out.absolute() / name
    with emptied_folder(folder, warn):
        started_s = time.monotonic()
        return _result_of(name, folder, subject), time.monotonic() - started_s


def _result_of(name: str, folder: Path, subject: Subject) -> StepResult:
    try:
        module = importlib.import_module(f".{STEPS[name].module}", __package__)
        result: StepResult = module.run(folder, *[subject] * STEPS[name].takes_subject)
    except (ProgramError, MissingToolError, SimulatorError, InputError) as error:
        result = _cut_short(str(error), has_verdict=isinstance(error, BenchFailedError))
    except Exception:
        # The other steps, which take long, are still worth their results.
        result = _cut_short(traceback.format_exc(), has_verdict=False)
    return result


def _cut_short(reason: str, *, has_verdict: bool) -> StepResult:
    return StepResult([Check("The step ran to its end", False, reason)], has_verdict=has_verdict)


def exit_status(results: Iterable[StepResult]) -> int:
    """Returns 1 if a step found a fault, otherwise 2 if a step could not finish, otherwise 0."""
    return min((1 if each.has_verdict else 2 for each in results if not each.passed), default=0)
