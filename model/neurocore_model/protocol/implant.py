"""The optional blocks of an implant: its radio links and the controllers of its converters."""

import importlib
from enum import IntEnum
from types import ModuleType

POWER_BLOCKS = ("buck", "ir3", "buck_boost")
#: These say whether a block is built, in `ChipConfig`, in the register `ID` and among `[build]`.
OPTIONAL_BLOCKS = ("ask", *POWER_BLOCKS)
ALL_BLOCKS = ("miller", "cook", *OPTIONAL_BLOCKS)


class LinkCode(IntEnum):
    """How the serializer's packets leave the chip."""

    NRZ = 0
    MILLER = 1
    COOK = 2


#: While it sends, an uplink takes this many bits a second. `rec_clk` must be no slower.
BURST_RATES_BPS = {LinkCode.MILLER: 1e6, LinkCode.COOK: 6.781e6}


def protocol_of(block: str) -> ModuleType:
    """The module beside this one that has its `INPUTS`, `OUTPUTS` and `SYNCHRONOUS_INPUTS`."""
    return importlib.import_module(f".blocks.{block}", __package__)


def clock_of(block: str) -> str:
    if block in POWER_BLOCKS:
        return f"{block}_clk"
    return "spi_clk" if block == "ask" else "link_clk"
