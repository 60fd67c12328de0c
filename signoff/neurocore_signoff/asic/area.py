"""Reports the cells' area by block, and compares it with the published areas."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from neurocore_model.protocol.config import ChipConfig
from neurocore_model.verilog_outline import descend, modules_in

from ..result import StepResult, Table
from . import blocks
from .blocks import BLOCKS, Block, block_of
from .netlist import Cell, Netlist


class Published(NamedTuple):
    mm2: float
    source: str


PARK_SINC2 = Published(0.00288, "Park 2016")
PARK_CHANNEL = Published(0.039, "Park 2016")
HAAS_LCU = Published(0.042, "Haas 2019")
#: Our choice for 180 nm: what the RAMs take with macros at 130 nm, scaled by (180 / 130)².
RAM_UM2_PER_BIT = 30


@dataclass(frozen=True)
class Area:
    logic_mm2: float
    memory_mm2: float
    #: The flip-flops outside the memories.
    flip_flops: int
    memory_bits: int

    @classmethod
    def of(cls, cells: Iterable[Cell]) -> "Area":
        um2 = {False: 0.0, True: 0.0}
        bits: Counter[bool] = Counter()
        for cell in cells:
            um2[cell.in_memory] += cell.type.area_um2
            bits[cell.in_memory] += bool(cell.type.flip_flop)
        return cls(um2[False] / 1e6, um2[True] / 1e6, bits[False], bits[True])

    @property
    def mm2(self) -> float:
        return self.logic_mm2 + self.memory_mm2

    def row(self) -> tuple[str, ...]:
        sizes = (f"{mm2:.3f}" for mm2 in (self.mm2, self.logic_mm2, self.memory_mm2))
        return (*sizes, f"{self.flip_flops:,}", f"{self.memory_bits:,}")


_HEADER = ("mm²", "Logic", "Memories", "Flip-flops", "Bits of memory")


def areas_by_block(netlist: Netlist) -> dict[Block, Area]:
    cells: dict[Block, list[Cell]] = {block: [] for block in BLOCKS}
    for cell in netlist.cells:
        cells[block_of(cell.path)].append(cell)
    return {block: Area.of(each) for block, each in cells.items() if each}


def report_area(netlist: Netlist) -> StepResult:
    areas, whole = areas_by_block(netlist), Area.of(netlist.cells)
    rows = [(block.name, *area.row()) for block, area in areas.items()]
    figures = {
        "area_mm2": whole.mm2,
        "cells": len(netlist.cells),
        "block_area_mm2": {block.name: area.mm2 for block, area in areas.items()},
    }
    table = Table.of("Area", ("Block", *_HEADER), [*rows, ("the core", *whole.row())])
    return StepResult((), figures, [table])


def rams_of(verilog: str) -> dict[str, int]:
    """The bits of each RAM, by its path. The register arrays are no RAMs."""
    modules = modules_in(verilog)
    return {
        ".".join(path): module.variables["words"].width * module.variables["words"].depth
        for path, module in descend(modules, modules["neurocore"])
        if module.name == "neurocore__ram"
    }


def is_within(path: str, outer: Iterable[str]) -> bool:
    return any(f"{path}.".startswith(f"{each}.") for each in outer)


def _spike_channels_with_ram_mm2(all_options: Netlist, rams: Mapping[str, int]) -> float:
    def counts(path: str) -> bool:
        block = block_of(path)
        return block.side == "recording" and block not in (blocks.ADAPTIVE, blocks.LOOP)

    logic = (c for c in all_options.cells if counts(c.path) and not is_within(c.path, rams))
    ram_bits = sum(bits for path, bits in rams.items() if counts(path))
    return Area.of(logic).mm2 + ram_bits * RAM_UM2_PER_BIT / 1e6


def compare_areas(
    default: Netlist, config: ChipConfig, all_options: Netlist, rams: Mapping[str, int]
) -> StepResult:
    """`rams` are those of `all_options`. An area above the published one is listed as not done."""
    areas = areas_by_block(default)
    recording, stimulation = (
        sum(area.mm2 for block, area in areas.items() if block.side == side)
        for side in ("recording", "stimulation")
    )
    with_spikes = recording + areas_by_block(all_options)[blocks.SPIKES].mm2
    channels, stimulators = config.record_channels, config.stim_channels
    compared = {
        "a sinc²": (areas[blocks.DECIMATORS].mm2 / channels, PARK_SINC2),
        "a recording channel": (recording / channels, PARK_CHANNEL),
        "a recording channel with the spike path": (with_spikes / channels, PARK_CHANNEL),
        f"that channel with RAMs of {RAM_UM2_PER_BIT} µm² a bit": (
            _spike_channels_with_ram_mm2(all_options, rams) / channels,
            PARK_CHANNEL,
        ),
        "an LCU": (areas[blocks.LCUS].mm2 / stimulators, HAAS_LCU),
        "an LCU with its guard, voltage loop and TBCB": (stimulation / stimulators, HAAS_LCU),
    }
    rows = [
        (name, f"{ours:.3g}", theirs.mm2, f"{ours / theirs.mm2:.2f}", theirs.source)
        for name, (ours, theirs) in compared.items()
    ]
    above = [
        f"The area of {name} is {ours / theirs.mm2:.1f} times the figure of {theirs.source}."
        for name, (ours, theirs) in compared.items()
        if ours > theirs.mm2
    ]
    table = Table.of(
        "Compared with the published areas",
        ("Area of", "Ours, mm²", "Published, mm²", "Ratio", "Source"),
        rows,
    )
    figures = {"compared_area_mm2": {name: ours for name, (ours, _) in compared.items()}}
    return StepResult((), figures, [table], above)


def report_options(default: Netlist, third_order: Netlist, all_options: Netlist) -> StepResult:
    """`all_options` has the adaptive codec, the spike path, the closed loop and the fabric."""
    built = areas_by_block(all_options)
    optional = (blocks.ADAPTIVE, blocks.SPIKES, blocks.LOOP, blocks.FABRIC)
    areas = {block.name: built[block] for block in optional} | {
        "the four channels behind the fabric": _under("stim.channel", all_options),
        "sinc³ decimators": areas_by_block(third_order)[blocks.DECIMATORS],
        "a lane with sinc³": _under("recording.lane", third_order),
        "a lane with sinc², for comparison": _under("recording.lane", default),
    }
    rows = [(name, *area.row()) for name, area in areas.items()]
    figures = {"optional_area_mm2": {name: area.mm2 for name, area in areas.items()}}
    return StepResult((), figures, [Table.of("Optional blocks", ("Block", *_HEADER), rows)])


def _under(path: str, netlist: Netlist) -> Area:
    return Area.of(cell for cell in netlist.cells if cell.path.startswith(path))
