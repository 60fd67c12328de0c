"""The front ends other than Δ-ΔΣ. Each module here is one, and names its class `FRONT_END`."""

import importlib
import pkgutil
from functools import cache
from typing import Any

from ..protocol import registers
from ..protocol.config import MAX_RECORD_CHANNELS
from ..protocol.front_end import FrontEndSpec
from .interface import FrontEnd, Request

#: Its logic is the core's own decimator, so it has no file here.
DELTA_SIGMA = "delta-sigma"


@cache
def known() -> dict[str, type[FrontEnd[Any]]]:
    """By name, in the order of their numbers."""
    modules = (
        importlib.import_module(f"{__name__}.{m.name}") for m in pkgutil.iter_modules(__path__)
    )
    found = sorted(
        (module.FRONT_END for module in modules if hasattr(module, "FRONT_END")),
        key=lambda f: _usual_spec(f).number,
    )
    if len({_usual_spec(each).number for each in found}) < len(found):
        raise ValueError("two front ends have the same number")
    return {each.NAME: each for each in found}


def usual_specs() -> list[FrontEndSpec]:
    """Of each, the build that its keys give when none is set."""
    return [_usual_spec(each) for each in known().values()]


def all_registers() -> tuple[registers.Register, ...]:
    """Those of any build."""
    own = (registers.of_front_end(spec, MAX_RECORD_CHANNELS) for spec in usual_specs())
    return tuple(dict.fromkeys([*registers.REGISTERS, *(each for some in own for each in some)]))


def _usual_spec(front_end: type[FrontEnd[Any]]) -> FrontEndSpec:
    return front_end(Request(front_end.KEYS())).spec
