"""Area and timing of the links and the converters' controllers, as wired into small cores."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from neurocore_model.protocol.blocks import describe
from neurocore_model.protocol.config import ChipConfig

from ..result import Check, StepResult, Table
from .area import Area
from .library import Library
from .netlist import Netlist
from .timing import analyse_timing

HEADER = ("Block", "mm²", "Flip-flops", "Clock", "MHz", "Setup slack, ns", "Fmax, MHz")


def report_implant(
    builds: Mapping[str, ChipConfig],
    netlists: Mapping[str, Netlist],
    library: Library,
    folder: Path,
) -> StepResult:
    """Each build was synthesized in the subfolder of its name."""
    checks: list[Check] = []
    rows, areas_mm2 = [], {}
    for name, config in builds.items():
        timing = analyse_timing(netlists[name], config, library, folder / name)
        checks += [replace(each, claim=f"{name}: {each.claim}") for each in timing.checks]
        by_clock = {row[0]: row for row in timing.tables[0].rows}
        for block in config.implant_blocks:
            area = area_of(block, netlists[name])
            areas_mm2[block] = area.mm2
            clock, mhz, setup_ns, _, fmax_mhz = by_clock[describe(block).clock_pin]
            rows.append((block, f"{area.mm2:.4f}", area.flip_flops, clock, mhz, setup_ns, fmax_mhz))
    table = Table.of("Links and converters", HEADER, rows)
    return StepResult(checks, {"implant_area_mm2": areas_mm2}, [table])


def area_of(block: str, netlist: Netlist) -> Area:
    """The area of one block. An uplink's area includes the FIFO that feeds the uplink."""
    instances = {block, "bit_crossing"} if describe(block).clock_pin == "link_clk" else {block}
    return Area.of(cell for cell in netlist.cells if cell.path.split(".")[0] in instances)
