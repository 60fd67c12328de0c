"""The model of each front end, as `FRONT_END` in the module of its name."""

import importlib
import pkgutil
from functools import cache
from typing import Any

from ..protocol import registers
from ..protocol.config import MAX_RECORD_CHANNELS
from ..protocol.front_end import FrontEndSpec
from .interface import FrontEnd, Request


@cache
def known() -> dict[str, type[FrontEnd[Any]]]:
    """All front ends by name, in the order of their numbers."""
    modules = (
        importlib.import_module(f"{__name__}.{m.name}") for m in pkgutil.iter_modules(__path__)
    )
    found = sorted(
        (module.FRONT_END for module in modules if hasattr(module, "FRONT_END")),
        key=lambda f: usual_spec(f).number,
    )
    if len({usual_spec(each).number for each in found}) < len(found):
        raise ValueError("two front ends have the same number")
    return {each.NAME: each for each in found}


def usual_specs() -> list[FrontEndSpec]:
    """The build of each front end when none of its keys is set."""
    return [usual_spec(each) for each in known().values()]


def all_registers() -> tuple[registers.Register, ...]:
    """The registers that any build can have."""
    own = (registers.of_front_end(spec, MAX_RECORD_CHANNELS) for spec in usual_specs())
    return tuple(dict.fromkeys([*registers.REGISTERS, *(each for some in own for each in some)]))


def usual_spec(front_end: type[FrontEnd[Any]]) -> FrontEndSpec:
    return front_end(Request(front_end.KEYS())).spec
