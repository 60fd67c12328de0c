"""Area, timing at each corner, and two simulations, in a library that a user brings."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

from neurocore.integration.core import core_verilog
from neurocore_model import front_ends
from neurocore_model.protocol.config import ChipConfig
from neurocore_model.protocol.spikes import SpikeBuffer
from neurocore_tb import tools

from .. import programs
from ..asic.area import Area, is_within, rams_of
from ..asic.blocks import block_of
from ..asic.liberty import parse_liberty
from ..asic.library import Library
from ..asic.netlist import Netlist
from ..asic.synthesis import synthesize
from ..asic.timing import analyse_timing, close_hold, require_opensta
from ..result import Check, StepResult, Table
from ..subject import NO_LIBRARY, USUAL, Subject
from .description import read_library
from .simulation import run_bench, verify_primitives

BUILDS = {
    "spike-path": ChipConfig(128, 4, spike_buffer=SpikeBuffer.DIGITAL),
    **{
        spec.name: ChipConfig(32, 4, decimator_order=spec.orders[0], front_end=spec)
        for spec in front_ends.usual_specs()
    },
}
NOT_DONE = (
    "Nothing is placed or routed. Area and timing are those of the cells and macros, without "
    "wires, pads or scan, and with ideal clocks. Hold must be closed again on a real clock tree.",
    "The macros are simulated by the library's `models`, which the sign-off takes on trust.",
    "The netlist is not proved equivalent to the RTL, and it meets only the package's short bench.",
    "No power is estimated in this library.",
)
_AREA_HEADER = (
    "Build", "mm²", "Cells, mm²", "Macros, mm²", "Macros", "Flip-flops", "Hold buffers",
    "RAM, µm² a bit", "A recording channel, mm²",
)  # fmt: skip
_TIMING_HEADER = (
    "Build",
    "Corner",
    "Clock",
    "MHz",
    "Setup slack, ns",
    "Hold slack, ns",
    "Fmax, MHz",
)


class Judged(NamedTuple):
    checks: list[Check]
    area: dict[str, Any]
    timing: dict[str, StepResult]


def run(folder: Path, subject: Subject = USUAL) -> StepResult:
    if subject.library is None:
        raise tools.MissingToolError(NO_LIBRARY)
    library, builds = read_library(subject.library), subject.builds(BUILDS)
    require_opensta()
    tools.find_icarus()
    # Amaranth is not made for threads.
    verilog = {name: core_verilog(config) for name, config in builds.items()}
    judged = programs.side_by_side(
        lambda name: _judge(verilog[name], builds[name], library, folder / name), builds
    )
    return _report(library, dict(zip(builds, judged, strict=True)))


def _judge(verilog: str, config: ChipConfig, library: Library, folder: Path) -> Judged:
    netlist = synthesize(verilog, library, folder)
    hold_buffers = close_hold(netlist, config, library, folder)
    timing = {
        corner: analyse_timing(netlist, config, library, folder, corner)
        for corner in library.corners
    }
    checks = [
        *(_at_corner(corner, result) for corner, result in timing.items()),
        verify_primitives(library, folder),
        run_bench(netlist, config, library, folder),
    ]
    area = _area(netlist, verilog, config, library) | {"hold_buffers": hold_buffers}
    return Judged(checks, area, timing)


def _at_corner(corner: str, timing: StepResult) -> Check:
    failed = (each for each in timing.checks if not each.passed)
    evidence = "; ".join(f'"{each.claim}" fails: {each.evidence}' for each in failed)
    return Check(f"Setup and hold are met at the corner `{corner}`", timing.passed, evidence)


def _area(netlist: Netlist, verilog: str, config: ChipConfig, library: Library) -> dict[str, Any]:
    macros = [cell for cell in netlist.cells if cell.type.name in library.macros]
    whole, rams = Area.of(netlist.cells), rams_of(verilog)
    in_rams = Area.of(cell for cell in netlist.cells if is_within(cell.path, rams))
    recording = Area.of(cell for cell in netlist.cells if block_of(cell.path).side == "recording")
    return {
        "area_mm2": whole.mm2,
        "macro_area_mm2": Area.of(macros).mm2,
        "macros": dict(Counter(cell.type.name for cell in macros)),
        "flip_flops": whole.flip_flops + whole.memory_bits,
        "ram_um2_per_bit": 1e6 * in_rams.mm2 / sum(rams.values()),
        "recording_channel_mm2": recording.mm2 / config.record_channels,
    }


def _area_row(area: dict[str, Any]) -> tuple[object, ...]:
    whole_mm2, macros_mm2 = area["area_mm2"], area["macro_area_mm2"]
    return (
        *(f"{mm2:.3f}" for mm2 in (whole_mm2, whole_mm2 - macros_mm2, macros_mm2)),
        sum(area["macros"].values()),
        f"{area['flip_flops']:,}",
        area["hold_buffers"],
        f"{area['ram_um2_per_bit']:.1f}",
        f"{area['recording_channel_mm2']:.4f}",
    )


def _corner_rows(library: Library) -> Iterator[tuple[str, str, str]]:
    """What the Liberty files say of themselves, since a corner's name is only a label."""

    def conditions(text: str) -> str:
        given = parse_liberty(text).attributes
        return f"{given.get('nom_voltage', '?')} V at {given.get('nom_temperature', '?')} °C"

    for corner, (cells, *macros) in library.corners.items():
        of_macros = ", ".join(dict.fromkeys(map(conditions, macros)))
        yield corner, f"{parse_liberty(cells).name}: {conditions(cells)}", of_macros


def _report(library: Library, builds: dict[str, Judged]) -> StepResult:
    checks = chain.from_iterable(
        [replace(each, claim=f"{name}: {each.claim}") for each in build.checks]
        for name, build in builds.items()
    )
    figures = {
        name: build.area
        | {"timing": {corner: each.figures["timing"] for corner, each in build.timing.items()}}
        for name, build in builds.items()
    }
    areas = ((name, *_area_row(build.area)) for name, build in builds.items())
    timings = (
        (name, corner, *row)
        for name, build in builds.items()
        for corner, result in build.timing.items()
        for row in result.tables[0].rows
    )
    tables = [
        Table.of("Corners", ("Corner", "Standard cells", "Macros"), _corner_rows(library)),
        Table.of(f"Area in {library.name}", _AREA_HEADER, areas),
        Table.of("Timing", _TIMING_HEADER, timings),
    ]
    return StepResult(list(checks), {"name": library.name, "builds": figures}, tables, NOT_DONE)
