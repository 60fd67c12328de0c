"""Loads the analog models that a user names, and puts those that a scenario chooses into a plan.

A scenario holds only the names of models. Code is loaded from `--parts` or from Python alone.
"""

import hashlib
import inspect
import math
import sys
import types
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from importlib.machinery import PathFinder
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle
from quantiphy import InvalidNumber, Quantity

from neurocore_model.analog.parts import (
    AmplifierModel,
    ElectrodeModel,
    PartError,
    SignalModel,
    spice,
)
from neurocore_model.analog.parts.errors import blamed_on
from neurocore_model.analog.parts.modelled_array import ModelledArray
from neurocore_model.analog.parts.signal import ModelledSignal
from neurocore_model.analog.parts.trials import try_amplifier, try_electrode, try_signal
from neurocore_tb.board.plan import Plan

from .errors import InputError, as_input_error
from .files.text_files import read_text
from .planning.analog_parts import sound_electrodes
from .results.run_warnings import RunWarning
from .scenario import Scenario
from .scenario.keys import BUILT_IN_MODEL
from .text.quantities import show

#: An interface with more than this many times `electrode.c_dl` is taken for a mistake.
MOST_CAPACITANCE_RATIO = 1000
#: The scenario's section for each kind of part.
BASES: dict[str, type] = {
    "electrode": ElectrodeModel,
    "amplifier": AmplifierModel,
    "signal": SignalModel,
}
NETLIST_SUFFIXES = (".cir", ".sp", ".spice", ".lib", ".sub", ".net")
MOST_PART_BYTES = 1 << 22


class Model(NamedTuple):
    section: str
    #: Makes the model from the scenario's parameters.
    make: Callable[[Mapping[str, Any]], Any]


@dataclass(frozen=True)
class Parts:
    models: Mapping[str, Model] = field(default_factory=dict)
    files: tuple[Path, ...] = ()
    #: A digest of the files' text.
    digest: str = ""

    def __reduce__(self) -> tuple[object, ...]:
        """A sweep's workers cannot import the models' classes, so those travel whole."""
        return _unpickled, (cloudpickle.dumps(vars(self)),)

    @property
    def flags(self) -> list[str]:
        return [word for path in self.files for word in ("--parts", str(path))]


def _unpickled(data: bytes) -> Parts:
    return Parts(**cloudpickle.loads(data))


def load_parts(given: Iterable[object]) -> Parts:
    """Each of `given` is a path, a subclass of one of `BASES`, or an instance of such a class."""
    models: dict[str, Model] = {}
    files, digest = [], hashlib.sha256()
    for each in given:
        if isinstance(each, str | PathLike):
            files.append(path := Path(each))
            text = _read(path)
            digest.update(text.encode())
            with as_input_error(kind=PartError):
                found = (
                    _python_models(path, text) if path.suffix == ".py" else _netlists(path, text)
                )
        else:
            found = _model_of(each)
        if twice := models.keys() & found.keys():
            raise InputError(f"two of your parts are named {twice.pop()}. Rename one")
        models |= found
    return Parts(models, tuple(files), digest.hexdigest() if files else "")


def with_own_parts(
    plan: Plan, scenario: Scenario, parts: Parts, note: Callable[[str], None], *, has_input: bool
) -> Plan:
    record = plan.record
    with as_input_error(kind=PartError):
        if electrode := _chosen("electrode", scenario, parts, note):
            _note_electrode(*try_electrode(electrode), scenario, note)
            circuits = dict.fromkeys(sound_electrodes(scenario, plan.config), electrode)
            plan = replace(plan, electrode_array=partial(ModelledArray, circuits))
        if amplifier := _chosen("amplifier", scenario, parts, note):
            if not record.front_end.has_amplifier:
                raise InputError(
                    f"the front end {record.front_end.NAME} converts the electrode's voltage "
                    "directly, and has no amplifier to replace. Choose another record.front_end"
                )
            try_amplifier(amplifier, record.stream.channels, record.front_end.source_rate_hz)
            plan = replace(plan, amplifier=amplifier)
        if signal := _chosen("signal", scenario, parts, note):
            if has_input:
                raise InputError(
                    f"--input and your model both give a signal. Set signal.model={BUILT_IN_MODEL}"
                )
            try_signal(signal, record.stream.channels, record.front_end.source_rate_hz)
            source = partial(ModelledSignal, signal, record.stream.channels)
            plan = replace(plan, record=replace(record, open_source=source))
    return plan


def with_names(scenario: Scenario, parts: Parts) -> Scenario:
    """Names the only model of a kind where the scenario names none, so that none is overlooked."""
    for section in BASES:
        keys, names = getattr(scenario, section), _names(parts, section)
        if keys.model is None and len(names) > 1:
            raise InputError(f"choose one of {', '.join(names)} with the key {section}.model")
        if keys.model is None and names:
            named = keys.model_copy(update={"model": names[0]})
            scenario = scenario.model_copy(update={section: named})
    return scenario


def _names(parts: Parts, section: str) -> list[str]:
    return [name for name, model in parts.models.items() if model.section == section]


def _note_electrode(
    r_s_ohm: float, c_dl_f: float, scenario: Scenario, note: Callable[[str], None]
) -> None:
    layer = show(c_dl_f, "F", 3) if math.isfinite(c_dl_f) else "no capacitance"
    found = f"your electrode answers a small pulse like {show(r_s_ohm, 'Ω', 3)} and {layer}"
    note(f"{found}; the host still derives its limits from electrode.c_dl, r_s, r_f and area")
    if c_dl_f > MOST_CAPACITANCE_RATIO * scenario.electrode.c_dl:
        note(
            RunWarning(
                "implausible-input",
                f"{found}, while electrode.c_dl is {show(scenario.electrode.c_dl, 'F')}, so the "
                "safety monitor sees almost no voltage across the interface. Check the model's "
                "units, and that the double layer lies between `interface` and `body`",
            )
        )


def _chosen(section: str, scenario: Scenario, parts: Parts, note: Callable[[str], None]) -> Any:  # noqa: ANN401
    keys, names = getattr(scenario, section), _names(parts, section)
    if keys.model is None and keys.parameters:
        raise InputError(f"{section}.parameters has no model. Load yours with --parts FILE")
    if keys.model in (None, BUILT_IN_MODEL):
        return None
    if keys.model not in names:
        raise InputError(
            f"{section}.model = {keys.model!r:.60} is not loaded. A scenario never loads code. "
            + (f"Choose from {', '.join(names)}" if names else "Name its file with --parts FILE")
        )
    note(f"the {section} is your model {keys.model}")
    return parts.models[keys.model].make(keys.parameters)


def _read(path: Path) -> str:
    if path.suffix.lower() not in (".py", *NETLIST_SUFFIXES):
        raise InputError(
            f"--parts {path}: give a Python file, or a netlist in {', '.join(NETLIST_SUFFIXES)}"
        )
    return read_text(path, MOST_PART_BYTES)


def _python_models(path: Path, text: str) -> dict[str, Model]:
    module = types.ModuleType(f"neurocore_parts_{path.stem}")
    module.__file__ = str(path.absolute())
    if (folder := str(path.absolute().parent)) not in sys.path:
        sys.path.append(folder)
    # A dataclass looks its module up. Once that is gone again, the classes are pickled whole.
    sys.modules[module.__name__] = module
    try:
        with blamed_on(str(path)):
            exec(compile(text, path, "exec"), vars(module))
    finally:
        del sys.modules[module.__name__]
    models: dict[str, Model] = {}
    for name, each in vars(module).items():
        is_own = inspect.isclass(each) and each.__module__ == module.__name__
        if is_own and issubclass(each, tuple(BASES.values())) and not name.startswith("_"):
            models |= _model_of(each)
    if not models:
        bases = ", ".join(f"neurocore.{base.__name__}" for base in BASES.values())
        raise InputError(f"{path} defines no model. Derive a class from one of {bases}")
    return models


def _netlists(path: Path, text: str) -> dict[str, Model]:
    if not (names := spice.subcircuits(text)):
        raise InputError(
            f"{path} has no electrode. Begin one with: .subckt NAME {' '.join(spice.PINS)}"
        )
    folder = path.absolute().parent
    return {name: Model("electrode", partial(_netlist, text, name, folder)) for name in names}


def _netlist(text: str, name: str, folder: Path, parameters: Mapping[str, Any]) -> object:
    numbers = {key: _number(key, value) for key, value in parameters.items()}
    return spice.SpiceElectrode(text, name, folder, numbers)


def _model_of(given: object) -> dict[str, Model]:
    kind = given if inspect.isclass(given) else type(given)
    section = next((name for name, base in BASES.items() if issubclass(kind, base)), None)
    if section is None:
        raise InputError(f"{given!r:.60} is no model. See docs/guide/own-parts.md")
    module = sys.modules.get(kind.__module__)
    # A class from `exec` claims the module `builtins`, which has no file and must be left alone.
    has_file = hasattr(module, "__file__")
    if module and has_file and PathFinder.find_spec(kind.__module__.partition(".")[0]) is None:
        # A simulator's process could not import the class, as from a test or a notebook.
        cloudpickle.register_pickle_by_value(module)
    return {kind.__name__: Model(section, partial(_instance, given))}


def _instance(given: Any, parameters: Mapping[str, Any]) -> object:  # noqa: ANN401
    if not inspect.isclass(given):
        if parameters:
            raise InputError(f"{given!r:.60} has its parameters already. Give its class instead")
        return given
    known = inspect.signature(given).parameters
    arguments = dict(parameters)
    for name in arguments.keys() & known.keys():
        if known[name].annotation in (float, "float") or isinstance(known[name].default, float):
            arguments[name] = _number(name, arguments[name])
    with blamed_on(f"{given.__name__}({', '.join(known)})"):
        return given(**arguments)


def _number(name: str, value: object) -> float:
    """A parameter may have a prefix and any unit, as in "880 nF"."""
    try:
        if isinstance(value, bool | list):
            raise InvalidNumber(value)
        return float(Quantity(value))  # type: ignore[arg-type]
    except InvalidNumber:
        raise InputError(f"the parameter {name} = {value!r:.60} is no number") from None
