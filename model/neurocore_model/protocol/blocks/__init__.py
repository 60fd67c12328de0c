"""The register of blocks. Each block's description is `BLOCK` in the module of its name."""

import importlib
from enum import IntEnum
from functools import cache
from types import ModuleType
from typing import cast

from ..block import Block, StimulatorBlock, UplinkBlock


class StimulatorKind(IntEnum):
    """The value of `ID.stimulator`, which has two bits."""

    STANDARD = 0
    MULTIPOLAR = 1
    ADIABATIC = 2


class LinkCode(IntEnum):
    """The uplink, and the value of `ID.link_code`, which has two bits."""

    NRZ = 0
    MILLER = 1
    COOK = 2


#: Each has a flag in `ChipConfig`, a key in `[build]`, and a bit of `ID`, from bit 17 down to 13.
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
    """The block's model or its RTL, which is the module of the block's name in that package."""
    return importlib.import_module(f"{package}.{block.family}.{block.name}")
