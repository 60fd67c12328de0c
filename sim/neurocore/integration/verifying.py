"""The work of `neurocore verify`: find the build of a user's core, and run the suite on it."""

import fnmatch
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

from neurocore_model.protocol import registers
from neurocore_model.protocol.config import ChipConfig
from neurocore_tb import conformance
from neurocore_tb.conformance import identity
from neurocore_tb.conformance.rig import Mismatch
from neurocore_tb.engines.errors import CompileError, CoreStoppedError
from neurocore_tb.engines.pin_simulator import PinSimulator, Ports, ports_of

from ..errors import InputError
from ..files import output_files
from ..files.ownership import Tell
from ..results import mismatch
from .core import core_verilog
from .user_verilog import Sources, require_ties_fit, unseen_in_simulation

JUNIT_FILE = "junit.xml"
WAVES_FOLDER = "differences"
_RESULTS = (WAVES_FOLDER, JUNIT_FILE)
#: The smallest build. Every other build has its ports too.
_LEAST = ChipConfig(16, 1, voltage_mode=False)
_OF_SOME_BUILDS = ("mod_bits", "link_data")


class Outcome(NamedTuple):
    case: str
    wall_s: float
    #: What was found for a case that has passed, or why the case has failed.
    text: str
    passed: bool


#: Hears of each case as it ends, and of the share of all cases that is done.
Listener = Callable[[Outcome, float], None]


class Choice(NamedTuple):
    """Which cases run."""

    seed: int = 1
    #: Patterns with wildcards for the cases' names. With no pattern, all cases run.
    cases: Sequence[str] = ()

    def among(self, names: Collection[str]) -> list[str]:
        for pattern in self.cases:
            if not fnmatch.filter(names, pattern):
                raise InputError(f"--case {pattern} fits no case. Choose from {', '.join(names)}")
        return [n for n in names if any(fnmatch.fnmatch(n, each) for each in self.cases or "*")]


def verify(
    sources: Sources, top: str | None, out: Path, choice: Choice, listen: Listener, tell: Tell
) -> list[Outcome]:
    output_files.check_room(out, [JUNIT_FILE])
    verilog = sources.read()
    module = _top_module(sources, verilog, top)
    for sentence in unseen_in_simulation(verilog):
        tell(sentence)
    with output_files.work_folder(out) as work:
        outcomes = []
        try:
            for outcome, part_done in _outcomes(sources, verilog, module, choice, work, out):
                outcomes.append(outcome)
                listen(outcome, part_done)
        except CompileError as error:
            raise InputError(f"{sources} does not compile in Verilator:\n{error}") from None
        _write_junit(work / JUNIT_FILE, outcomes, choice)
        output_files.move_into(work, out, _RESULTS, tell)
    return outcomes


def _top_module(sources: Sources, verilog: str, top: str | None) -> str:
    declared = set(re.findall(r"(?m)^[^/\n]*?\bmodule\s+\\?([A-Za-z_][\w$]*)", verilog))
    likely = sorted(name for name in declared if re.fullmatch(r"neurocore(_[^\W_]+)*", name))
    if top is None and len(likely) == 1:
        return str(likely[0])
    if top in declared:
        return str(top)
    problem = f"the modules {' and '.join(likely)}" if likely else "no module named neurocore"
    raise InputError(
        f"{sources} has {f'no module named {top}' if top else problem}. Give all files of the "
        "core, and name its top module with --top"
    )


def _outcomes(
    sources: Sources, verilog: str, module: str, choice: Choice, work: Path, out: Path
) -> Iterator[tuple[Outcome, float]]:
    try:
        found, config = _identified(sources, verilog, module)
    except (identity.NotConformingError, CoreStoppedError) as error:
        yield Outcome("identity", 0, str(error), passed=False), 1
        return
    names = choice.among(conformance.cases_of(config))
    yield Outcome("identity", 0, f"{module}: {_build_in_words(config)}", passed=True), 0
    expected = PinSimulator(core_verilog(config), "neurocore", found.ports, {})
    verdicts = conformance.run_cases(expected, found, config, choice.seed, names)
    for done, verdict in enumerate(verdicts, 1):
        case, wall_s, ticks, failure = verdict
        text = f"the core stopped the simulation: {failure}" if failure else f"{ticks:,} clocks"
        if isinstance(failure, Mismatch):
            layout = Path(WAVES_FOLDER, f"{case}.gtkw")
            (work / WAVES_FOLDER).mkdir(exist_ok=True)
            mismatch.write_waves(work / layout, failure, config)
            text = f"{mismatch.describe(failure, config)}. Waves: {out / layout}"
        yield Outcome(case, wall_s, text, passed=failure is None), done / len(names)


def _identified(sources: Sources, verilog: str, module: str) -> tuple[PinSimulator, ChipConfig]:
    ports = ports_of(verilog, module)
    common = (
        {name: bits for name, bits in each.items() if name not in _OF_SOME_BUILDS}
        for each in identity.ports_of_build(_LEAST)
    )
    identity.require_ports(ports, Ports(*common), of_any_width=True)
    # A pin of another build counts as an added pin, so the ports are chosen again below.
    guessed = identity.known_ports(ports)
    guessed = guessed._replace(
        inputs={name: bits for name, bits in guessed.inputs.items() if name not in sources.ties}
    )
    if tied := sources.ties.keys() & identity.ports_of_build(_LEAST).inputs.keys():
        raise InputError(f"--tie {min(tied)}: the suite drives that pin. Tie only added inputs")
    _require_ties(sources, module, ports, guessed)
    found = PinSimulator(verilog, module, guessed, sources.ties)
    fields = identity.read_identity(found)
    if 1 <= fields["version"] < registers.CORE_VERSION:
        raise InputError(
            f"{sources} is version {fields['version']} of the core, and the suite is for version "
            f"{registers.CORE_VERSION}. Check an older core with `neurocore run --rtl`"
        )
    config = identity.build_of(fields)
    wanted = identity.ports_of_build(config)
    identity.require_ports(ports, wanted)
    if wanted != guessed:
        _require_ties(sources, module, ports, wanted)
        found = PinSimulator(verilog, module, wanted, sources.ties)
    return found, config


def _require_ties(sources: Sources, module: str, ports: Ports, driven: Ports) -> None:
    """A pass with an open input would hold only for the level that the input happened to have."""
    added = {name: bits for name, bits in ports.inputs.items() if name not in driven.inputs}
    require_ties_fit(sources, module, added)
    if left_open := [name for name in added if name not in sources.ties]:
        raise InputError(
            f"{sources} adds inputs that would be open: {', '.join(left_open)}. Give each its "
            f"level in normal use, as with --tie {left_open[0]}=0"
        )


def _build_in_words(config: ChipConfig) -> str:
    return (
        f"{config.record_channels} recording channels ({config.converters.name}), "
        f"{config.stim_channels} stimulators ({config.stim.name})"
    )


def _write_junit(path: Path, outcomes: list[Outcome], choice: Choice) -> None:
    failures = sum(not each.passed for each in outcomes)
    suites = ElementTree.Element("testsuites")
    counts = {"tests": str(len(outcomes)), "failures": str(failures), "errors": "0"}
    suite = ElementTree.SubElement(suites, "testsuite", counts, name="neurocore verify")
    properties = ElementTree.SubElement(suite, "properties")
    ElementTree.SubElement(properties, "property", name="seed", value=str(choice.seed))
    ElementTree.SubElement(
        properties, "property", name="cases", value=" ".join(choice.cases or "*")
    )
    for case, wall_s, text, passed in outcomes:
        element = ElementTree.SubElement(
            suite, "testcase", classname="conformance", name=case, time=f"{wall_s:.3f}"
        )
        if not passed:
            printable = "".join(each if each.isprintable() else " " for each in text)
            ElementTree.SubElement(element, "failure", message=printable)
    ElementTree.indent(suites)
    ElementTree.ElementTree(suites).write(path, encoding="utf-8", xml_declaration=True)
