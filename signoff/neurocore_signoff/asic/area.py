"""Reports the cells' area by block, and compares it with the published areas."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from neurocore_model.protocol.config import ChipConfig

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


def compare_areas(default: Netlist, config: ChipConfig, all_options: Netlist) -> StepResult:
    """An area above the published one fails no check, but is listed as not done."""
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
