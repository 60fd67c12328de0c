"""Places and routes the core on two FPGAs, and checks each clock at its highest frequency."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from neurocore_model.protocol.config import ChipConfig
from neurocore_model.protocol.nominal import BROADBAND
from neurocore_model.protocol.words import SPI_CLOCK_HZ
from neurocore_rtl.export.variants import without_clock_gates

from .. import programs
from ..result import Check, StepResult, Table
from ..structure import TOP, write_core
from .flow import ECP5, SMALL_ECP5, Device, Routed, implement


class Target(NamedTuple):
    #: The name of the target's folder, and the key of its figures.
    name: str
    device: Device
    config: ChipConfig

    @property
    def clocks_mhz(self) -> dict[str, float]:
        rec_clk_hz = self.config.clock_multiple * BROADBAND.modulator_hz
        return {"spi_clk": SPI_CLOCK_HZ / 1e6, "rec_clk": rec_clk_hz / 1e6}

    @property
    def title(self) -> str:
        channels = f"{self.config.record_channels} + {self.config.stim_channels} channels"
        return f"{channels} on the {self.device.name}"


TARGETS = (
    Target("ecp5", ECP5, ChipConfig()),
    Target("small-ecp5", SMALL_ECP5, ChipConfig(record_channels=16, stim_channels=4)),
)

NOT_DONE = (
    "No bitstream was made or run on a board, and the FPGA netlists were not simulated.",
    "The FPGA timing covers paths between flip-flops of one clock, with one seed. Paths from and "
    "to pins, and those between the clocks, have no constraint.",
    "The buses to the analog parts have no pins, since no package has enough for the default core.",
    "No optional block was placed on an FPGA, nor another stimulator or front end.",
)


def run(folder: Path) -> StepResult:
    files = {target.name: write_core(folder / target.name, target.config) for target in TARGETS}
    for file in files.values():
        # An FPGA's clocks cannot pass through logic.
        file.write_text(without_clock_gates(file.read_text("utf-8")), encoding="utf-8")

    def route(target: Target) -> Routed:
        return implement(files[target.name], TOP, target.device, target.clocks_mhz)

    results = list(zip(TARGETS, programs.side_by_side(route, TARGETS), strict=True))
    checks = [c for t, routed in results for c in judge(t.title, routed, t.clocks_mhz)]
    figures = {
        target.name: {
            "record_channels": target.config.record_channels,
            "stim_channels": target.config.stim_channels,
            "used": {resource: usage.placed for resource, usage in routed.usage.items()},
            "needed_mhz": target.clocks_mhz,
            "fmax_mhz": routed.fmax_mhz,
        }
        for target, routed in results
    }
    rows = (
        (target.title, resource, placed, available, f"{100 * placed / available:.0f} %")
        for target, routed in results
        for resource, (_, placed, available) in routed.usage.items()
    )
    table = Table.of("Utilisation", ("Core", "Resource", "Used", "Available", "Share"), rows)
    return StepResult(checks, figures, [table], NOT_DONE)


def judge(title: str, routed: Routed, clocks_mhz: Mapping[str, float]) -> Iterator[Check]:
    usage = routed.usage.items()
    yield Check(
        f"{title}: all that was synthesised is placed and routed",
        any(use.synthesised for _, use in usage)
        and all(use.placed >= use.synthesised for _, use in usage),
        ", ".join(f"{use.placed} {resource} for {use.synthesised}" for resource, use in usage),
    )
    for clock, needed_mhz in clocks_mhz.items():
        fmax_mhz = routed.fmax_mhz.get(clock)
        yield Check(
            f"{title}: {clock} reaches {needed_mhz:g} MHz",
            fmax_mhz is not None and fmax_mhz >= needed_mhz,
            "it is missing from the report" if fmax_mhz is None else f"{fmax_mhz:.1f} MHz",
        )
    if others := sorted(routed.fmax_mhz.keys() - clocks_mhz.keys()):
        yield Check(f"{title}: there is no other clock", False, ", ".join(others))
