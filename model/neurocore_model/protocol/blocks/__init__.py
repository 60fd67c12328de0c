"""The registry of blocks. Each block's description is `BLOCK` in the module of its name."""

import importlib.util
from enum import IntEnum
from functools import cache
from typing import Any, cast

from ..block import Block, BlockError, Clock, StimulatorBlock, UplinkBlock


class StimulatorKind(IntEnum):
    """The number in `ID.stimulator` and `ID.stimulator_high`, which have three bits together."""

    STANDARD = 0
    MULTIPOLAR = 1
    ADIABATIC = 2
    DIFFERENTIAL = 3
    SWITCHED = 4


class LinkCode(IntEnum):
    """The uplink, and the value of `ID.link_code`, which has two bits."""

    NRZ = 0
    MILLER = 1
    COOK = 2


#: Each optional block has a `ChipConfig` flag, a `[build]` key, and one of bits 17 to 13 of `ID`.
OPTIONAL = ("ask", "buck", "ir3", "buck_boost", "bridge")


@cache
def describe(name: str) -> Block:
    return cast(Block, _defined(name.lower(), f"{__name__}.{name.lower()}", "BLOCK"))


def stimulator(kind: StimulatorKind) -> StimulatorBlock:
    return cast(StimulatorBlock, describe(StimulatorKind(kind).name))


def uplink(code: LinkCode) -> UplinkBlock:
    return cast(UplinkBlock, describe(LinkCode(code).name))


def all_blocks() -> tuple[Block, ...]:
    return (*map(stimulator, StimulatorKind), *map(uplink, LinkCode), *map(describe, OPTIONAL))


def all_clocks() -> dict[str, Clock]:
    """The clocks that the blocks bring with them, by their pins."""
    return {block.clock.pin: block.clock for block in all_blocks() if block.clock}


def all_selects() -> dict[str, str]:
    """The select inputs of the blocks' serial ports, each with its clock."""
    return {clock.select: pin for pin, clock in all_clocks().items() if clock.select}


def logic_of(block: Block) -> Any:  # noqa: ANN401
    return _defined(block.name, f"neurocore_rtl.{block.family}.{block.name}", "LOGIC")


def model_of(block: Block) -> Any:  # noqa: ANN401
    return _defined(block.name, f"neurocore_model.{block.family}.{block.name}", "MODEL")


def _defined(block: str, module: str, name: str) -> object:
    if importlib.util.find_spec(module) is None:
        raise BlockError(f"{block} is registered, but the module {module} does not exist")
    if not hasattr(found := importlib.import_module(module), name):
        raise BlockError(f"{block}: the module {module} does not define {name}")
    return getattr(found, name)


if max(LinkCode) > 3 or max(StimulatorKind) > 7 or len(OPTIONAL) > 5:
    raise BlockError("the register ID has room for 4 uplinks, 8 stimulators and 5 other blocks")
