"""The registry of blocks. Each block's description is `BLOCK` in the module of its name."""

import importlib
from enum import IntEnum
from functools import cache
from types import ModuleType
from typing import cast

from ..block import Block, StimulatorBlock, UplinkBlock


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
OPTIONAL = ("ask", "buck", "ir3", "buck_boost")


@cache
def describe(name: str) -> Block:
    return cast(Block, importlib.import_module(f".{name.lower()}", __name__).BLOCK)


def stimulator(kind: StimulatorKind) -> StimulatorBlock:
    return cast(StimulatorBlock, describe(StimulatorKind(kind).name))


def uplink(code: LinkCode) -> UplinkBlock:
    return cast(UplinkBlock, describe(LinkCode(code).name))


def all_blocks() -> tuple[Block, ...]:
    return (*map(stimulator, StimulatorKind), *map(uplink, LinkCode), *map(describe, OPTIONAL))


def module_of(block: Block, package: str) -> ModuleType:
    """Import the block's model or its RTL: the module in `package` that has the block's name."""
    return importlib.import_module(f"{package}.{block.family}.{block.name}")
