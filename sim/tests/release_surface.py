"""All that a release promises to programs, as plain data, and how later code may differ from it.

At a release: python sim/tests/release_surface.py sim/tests/samples/release-X.Y.Z/surface.json
"""

import dataclasses
import enum
import gc
import inspect
import json
import re
import sys
import typing
import warnings
from pathlib import Path

import typer
from amaranth.hdl import Shape, UnusedElaboratable

import neurocore
from neurocore.cli import application as cli
from neurocore.integration import block_export
from neurocore.integration.blocks import BLOCKS
from neurocore.integration.c_header import c_header
from neurocore.integration.generating import sized_config
from neurocore.scenario import parse_overrides
from neurocore.scenario.keys import unit_of
from neurocore.scenario.loading import built_in_names
from neurocore.scenario.sections import all_keys
from neurocore_model.front_ends import all_registers
from neurocore_rtl.top import Neurocore
from neurocore_tb import kit

SMALL = "record.channels=16 stim.channels=4"
#: The keys of each kind of build, and of the sizes at which a port's width steps.
BUILDS = (
    "",
    SMALL,
    "record.channels=1024 stim.channels=1",
    f"{SMALL} build.tbcb=false stim.balance=passive build.voltage_mode=false",
    f"{SMALL} build.huffman=false record.codec=raw",
    f"{SMALL} build.adaptive=true record.decimator_order=3",
    f"{SMALL} stim.stimulator=multipolar",
    f"{SMALL} stim.stimulator=adiabatic",
    f"{SMALL} build.spikes=true spikes.buffer=analog",
    f"{SMALL} build.closed_loop=true",
    "record.channels=144 stim.channels=2 build.spikes=true spikes.lane=true build.closed_loop=true",
    f"{SMALL} link.code=miller build.ask=true build.buck=true",
    f"{SMALL} link.code=cook build.ir3=true build.buck_boost=true",
    *(
        f"record.channels=32 stim.channels=4 record.front_end={name}"
        for name in ("sar", "vco", "incremental", "dual-mode", "autoranging")
    ),
)
BLOCK_BUILDS = ("", f"{SMALL} record.decimator_order=3 stim.stimulator=multipolar")
#: Stands for the default of an argument that has none.
REQUIRED = "required"
_BY_POSITION = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def python_names():
    """Each public name, with its arguments as "name kind default" if it can be called."""
    found = {}
    for module in (neurocore, kit):
        for name in module.__all__:
            found |= _described(f"{module.__name__}.{name}", getattr(module, name))
    probe = typing.get_type_hints(kit.probe_electrodes)["return"]
    return found | _described("probe_electrodes()", probe)


def _described(path, thing):
    if inspect.ismodule(thing):
        own = re.findall(r"^(?:def |class )?([A-Za-z]\w*)(?:\(|:| =)", _code(thing), re.MULTILINE)
        # A module also offers what it imports under the same name, and the blocks' registers.
        own += re.findall(r"import (\w+) as \1\b", _code(thing))
        own += [each.name for each in getattr(thing, "_OF_BLOCKS", ())]
        parts = (_described(f"{path}.{n}", getattr(thing, n)) for n in own if hasattr(thing, n))
        return {name: value for part in parts for name, value in part.items()}
    if inspect.isclass(thing):
        return _described_class(path, thing)
    if inspect.isfunction(thing):
        awaited = {f"await {path}": "coroutine"} if inspect.iscoroutinefunction(thing) else {}
        return {path: _arguments(thing)} | awaited
    return {path: "value"}


def _code(thing):
    return re.sub(r'""".*?"""', "", inspect.getsource(thing), flags=re.DOTALL)


def _described_class(path, kind):
    if issubclass(kind, enum.Enum):
        is_numbered = issubclass(kind, int)
        return {f"{path}.{each.name}": each.value if is_numbered else "value" for each in kind}
    if issubclass(kind, BaseException):
        return {f"{path} is a {base.__name__}": "exception" for base in kind.__mro__[1:-2]}
    found = {path: _arguments(kind)}
    for base in (base for base in kind.__mro__ if base.__module__.startswith("neurocore")):
        assigned = re.findall(r"\bself\.([a-z]\w*)(?::[^=\n]+)? = ", _code(base))
        for name in (*assigned, *inspect.get_annotations(base), *vars(base)):
            if not name.startswith("_") or (name == "__getitem__" and name in vars(base)):
                found |= _described(f"{path}.{name}", getattr(kind, name, None))
    return found


def _arguments(function):
    return [
        f"{each.name} {each.kind.name} {_default(each.default)}"
        for each in inspect.signature(function).parameters.values()
    ]


def _default(value):
    if value is inspect.Parameter.empty:
        return REQUIRED
    return type(value).__name__ if dataclasses.is_dataclass(value) else repr(value)


def commands():
    """For each command, its flags by each of their spellings, and its arguments by place."""
    found = {}
    for name, command in typer.main.get_command(cli.app).commands.items():
        found[name] = {}
        arguments = [each for each in command.params if each.param_type_name == "argument"]
        for each in command.params:
            words = [f"#{arguments.index(each) + 1}"] if each in arguments else each.opts
            for word in (*words, *each.secondary_opts):
                found[f"{name} {word}"] = {
                    "takes_value": not getattr(each, "is_flag", False),
                    "repeats": each.multiple or each.nargs < 0,
                    "default": REQUIRED if each.required else str(each.default or None),
                }
    return found


def scenario_keys():
    found = {}
    for key, field in all_keys().items():
        limits = {end: getattr(each, end, None) for each in field.metadata for end in _ends(each)}
        found[key] = {
            "default": repr(field.get_default(call_default_factory=True)),
            "unit": unit_of(field),
            "choices": _choices(field.annotation),
            "least": limits.get("ge"),
            "most": limits.get("le"),
        }
    return found


def _ends(constraint):
    return [end for end in ("ge", "le") if hasattr(constraint, end)]


def _choices(annotation):
    if typing.get_origin(annotation) is typing.Literal:
        return list(typing.get_args(annotation))
    return [choice for inner in typing.get_args(annotation) for choice in _choices(inner)]


def scenarios():
    return dict.fromkeys(built_in_names(), "built in")


def macros():
    """A macro's number, or its text if it takes an argument."""
    found = {}
    for name, text in re.findall(r"^#define NEUROCORE_(\S+) +(.+)$", c_header(), re.MULTILINE):
        number = re.fullmatch(r"UINT32_C\((\w+)\)|(\d+)", text)
        found[name] = int(number[1] or number[2], 0) if number else text
    return found


def registers():
    found = {}
    for register in all_registers():
        found[register.name] = {"address": register.address, "access": register.access.name}
        for field in register.fields:
            found[f"{register.name}.{field.name}"] = {
                "bits": f"{field.bits.msb}:{field.bits.lsb}",
                "reset": field.reset,
                "least": field.minimum,
                "most": (1 << field.bits.width) - 1 if field.maximum is None else field.maximum,
            }
    return found


def config_of(keys):
    return sized_config(parse_overrides(keys.split()))


def ports():
    """For each build and block, "name:bits" of its inputs and of its outputs."""
    with warnings.catch_warnings():
        # Only the signatures are read, which Amaranth takes for a mistake.
        warnings.simplefilter("ignore", UnusedElaboratable)
        found = {f"core {keys}".strip(): _ports(Neurocore(config_of(keys))) for keys in BUILDS}
        for keys in BLOCK_BUILDS:
            for name, block in BLOCKS.items():
                found[f"{name} {keys}".strip()] = _ports(
                    block_export._Wrapper(block.build(config_of(keys)), block.ports)
                )
        gc.collect()
    return found


def _ports(component):
    members = component.signature.members.items()
    return _listed((f"{m.flow.name.lower()}put", n, Shape.cast(m.shape).width) for n, m in members)


def verilog_ports(verilog, module):
    """As an entry of `ports`, but from the exported text."""
    body = re.search(rf"^module {module} ?\(.*?^endmodule", verilog, re.MULTILINE | re.DOTALL)[0]
    port = r"^\s*(input|output)(?: wire| reg)?(?: signed)?(?: \[(\d+):0\])? (\w+)"
    declared = re.findall(port, body, re.M)
    return _listed((flow, name, int(top or 0) + 1) for flow, top, name in declared)


def _listed(declared):
    ordered = sorted(declared)
    return {
        wanted: " ".join(f"{name}:{bits}" for flow, name, bits in ordered if flow == wanted)
        for wanted in ("input", "output")
    }


def _keeps_call(old, new):
    """Old arguments stay as they were. New ones have a default, and shift no position."""
    if not (isinstance(old, list) and isinstance(new, list)):
        return old == new
    old_places, new_places = (
        [each for each in arguments if each.split()[1] in _BY_POSITION] for arguments in (old, new)
    )
    added = [each for each in new if each not in old]
    return (
        [each for each in new if each in old] == old
        and new_places[: len(old_places)] == old_places
        and not any(each.endswith(f"KEYWORD {REQUIRED}") for each in added if " VAR_" not in each)
        and not any(each.endswith(f"ONLY {REQUIRED}") for each in added)
    )


def _keeps_flag(old, new):
    """A flag may become optional, and may come to repeat."""
    return not old or (
        old["takes_value"] == new["takes_value"]
        and old["repeats"] <= new["repeats"]
        and old["default"] in (REQUIRED, new["default"])
    )


def _keeps_values(old, new):
    """A range may widen and a choice may be added. All else stays."""
    may_differ = {
        "least": lambda was, now: now is None or (was is not None and now <= was),
        "most": lambda was, now: now is None or (was is not None and now >= was),
        "choices": lambda was, now: set(was) <= set(now),
    }
    return all(
        old[part] == new[part] or (part in may_differ and may_differ[part](old[part], new[part]))
        for part in old
    )


def _keeps_ports(old, new):
    """An old wrapper would leave a new input floating, so only outputs may be added."""
    return old["input"] == new["input"] and set(old["output"].split()) <= set(new["output"].split())


def _keeps_macro(name, old, new):
    """The version may rise, a field's range may widen, and a register may gain fields."""
    was, now = old[name], new[name]
    subject, _, what = name.rpartition("_")
    if name == "CORE_VERSION" or what == "MAX":
        return now >= was
    if what == "MIN":
        return now <= was
    is_register = f"{subject}_ADDR" in old or f"{subject}_ADDR(group)" in old
    if is_register and what in ("MASK", "RESET"):
        return now & old[f"{subject}_MASK"] == was
    return now == was


def _by_entry(keeps):
    return lambda name, old, new: keeps(old[name], new[name])


#: How to read each part of the surface, and whether an entry of it keeps its promise.
PARTS = {
    "python": (python_names, _by_entry(_keeps_call)),
    "commands": (commands, _by_entry(_keeps_flag)),
    "scenario_keys": (scenario_keys, _by_entry(_keeps_values)),
    "scenarios": (scenarios, _by_entry(str.__eq__)),
    "macros": (macros, _keeps_macro),
    "registers": (registers, _by_entry(_keeps_values)),
    "ports": (ports, _by_entry(_keeps_ports)),
}


def broken_promises(part, old, new):
    """A line for each way in which `new` would break a program that was written against `old`."""
    keeps = PARTS[part][1]
    broken = [f"{name} is gone" for name in old if name not in new]
    broken += [
        f"{name} was {old[name]}, and is {new[name]}"
        for name in old
        if name in new and not keeps(name, old, new)
    ]
    if part == "commands":
        broken += [
            f"{name} is new and required"
            for name, flag in new.items()
            if name not in old and name.split()[0] in old and flag["default"] == REQUIRED
        ]
    return broken


def snapshot():
    """JSON with one entry on each line."""

    def lines(entries):
        pairs = (f"{json.dumps(name)}: {json.dumps(value)}" for name, value in entries.items())
        return ",\n".join(pairs)

    parts = (f'"{part}": {{\n{lines(read())}\n}}' for part, (read, _) in PARTS.items())
    return "{\n" + ",\n".join(parts) + "\n}\n"


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(snapshot())
