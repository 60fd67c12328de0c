"""Measures what the benches reach of the generated Verilog and of the test plan."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from neurocore.integration.core import core_verilog
from neurocore_rtl.export.variants import unshared

from .. import programs
from ..benches.builds import CHOICES, Build, core_block_name, describe, modules_of
from ..benches.simulator import Simulator
from ..result import Check, StepResult
from ..structure import BUILDS, TOP
from . import plan, points
from .constants import constant_bits
from .machines import machine_covers, machines_of
from .scoring import Measured, score


def run(folder: Path) -> StepResult:
    features = plan.read_features()
    builds = programs.side_by_side(lambda name: describe(name, folder / name), CHOICES)
    # A state machine without named states should show now, and not after the other builds.
    for build in builds:
        machines_of(build)
    measured = programs.side_by_side(
        lambda each: _measure(each, features, folder / each.name), builds
    )
    all_points = [point for each in measured for point in each]
    _write_misses(all_points, folder / "misses.txt")
    result = score(all_points, features, plan.read_exclusions())
    left_out = sorted(_all_blocks() - {each.block for each in all_points})
    whole = Check("Each block of each kind of core is measured", not left_out, ", ".join(left_out))
    return replace(result, checks=[*result.checks, whole])


def _all_blocks() -> set[str]:
    cores = (unshared(core_verilog(config), TOP) for config in BUILDS.values())
    modules = (module for core in cores for module in modules_of(core))
    return set(map(core_block_name, modules))


def _measure(build: Build, features: Sequence[plan.Feature], folder: Path) -> list[Measured]:
    covers = machine_covers(build, folder)
    for module, bins in plan.bin_covers(build, features).items():
        covers.setdefault(module, []).extend(bins)
    # All state starts at 0, since a random state would count as toggles.
    simulator = Simulator(build, points.with_covers(build, covers), folder, points.FLAGS)
    files = [folder / f"{Path(bench.file).stem}.dat" for bench in build.benches]
    for bench, file in zip(build.benches, files, strict=True):
        simulator.run_to_pass(bench, file.with_suffix(".log"), [f"+verilator+coverage+file+{file}"])
    # A cover that the simulator has dropped is a miss.
    counts = {
        points.Point(build.name, module, "cover", cover.label, 0): 0
        for module, its_covers in covers.items()
        for cover in its_covers
    } | points.read_counts(build, files)
    constants = constant_bits(build, folder)
    return [
        Measured(
            point,
            build.block_name(point.module),
            hit=count > 0,
            constant=(point.module, point.what.rpartition(":")[0]) in constants,
        )
        for point, count in counts.items()
    ]


def _write_misses(measured: Sequence[Measured], file: Path) -> None:
    lines = (
        f"{each.point.build}/design.v:{each.point.line}: {each.block}: {each.point.what}\n"
        for each in measured
        if not each.hit and not each.constant
    )
    file.write_text("".join(sorted(lines)), encoding="utf-8")
