"""Takes Verilog through Yosys and nextpnr to a routed design on one device."""

import json
import re
import subprocess
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from .. import programs

SEED = 1
#: A router that does not converge never ends.
TIMEOUT_S = 3600
_WIDEST_PORT_BITS = 1 << 20


@dataclass(frozen=True)
class Device:
    name: str
    family: str
    synthesis_options: str
    nextpnr_options: Sequence[str]
    #: For each nextpnr resource, the least amount that each type of Yosys cell takes.
    resources: Mapping[str, Mapping[str, int]]
    #: Wider ports get no pins. They are opened after synthesis, so their logic stays.
    widest_pinned_port: int


# Without flattening, the 32 stimulators are synthesised once.
ECP5 = Device(
    name="ECP5 LFE5U-85F-6",
    family="ecp5",
    synthesis_options="-noflatten -nowidelut",
    nextpnr_options=("--85k", "--package", "CABGA381", "--speed", "6", "--router", "router2"),
    resources={
        "TRELLIS_COMB": {"LUT4": 1, "CCU2C": 2, "TRELLIS_DPR16X4": 4},
        "TRELLIS_FF": {"TRELLIS_FF": 1},
        "DP16KD": {"DP16KD": 1},
        "MULT18X18D": {"MULT18X18D": 1},
    },
    widest_pinned_port=3,
)
SMALL_ECP5 = replace(
    ECP5,
    name="ECP5 LFE5U-25F-6",
    nextpnr_options=("--25k", "--package", "CABGA381", "--speed", "6", "--router", "router2"),
)


class Usage(NamedTuple):
    synthesised: int
    placed: int
    available: int


class Routed(NamedTuple):
    usage: dict[str, Usage]
    #: Each clock's highest frequency, by port. nextpnr counts a path between opposite edges twice.
    fmax_mhz: dict[str, float]


def implement(verilog: Path, top: str, device: Device, clocks_mhz: Mapping[str, float]) -> Routed:
    """Raises `ProgramError` if the design does not fit or route, but not if it is too slow."""
    folder = verilog.parent
    programs.yosys(_synthesis_script(verilog.name, top, device), folder / "synthesis.log")
    constraints = (
        f"create_clock -period {1000 / mhz:.3f} [get_ports {clock}]\n"
        for clock, mhz in clocks_mhz.items()
    )
    (folder / "clocks.sdc").write_text("".join(constraints), encoding="utf-8")
    _place_and_route(device, folder / "nextpnr.log")
    cells = json.loads((folder / "cells.json").read_bytes())["design"]["num_cells_by_type"]
    return read_report(json.loads((folder / "report.json").read_bytes()), cells, device)


def read_report(report: Mapping[str, Any], cells: Mapping[str, int], device: Device) -> Routed:
    usage = {
        resource: Usage(
            sum(cells.get(cell, 0) * share for cell, share in shares.items()),
            report["utilization"][resource]["used"],
            report["utilization"][resource]["available"],
        )
        for resource, shares in device.resources.items()
    }
    fmax_mhz: dict[str, float] = {}
    for net, timing in report["fmax"].items():
        # nextpnr names a clock after its buffers: $glbnet$spi_clk$TRELLIS_IO_IN.
        port = re.sub(r"^\$glbnet\$|\$.*", "", net)
        fmax_mhz[port] = min(timing["achieved"], fmax_mhz.get(port, timing["achieved"]))
    return Routed(usage, fmax_mhz)


def _place_and_route(device: Device, log: Path) -> None:
    command = [
        f"yowasp-nextpnr-{device.family}",
        *device.nextpnr_options,
        *("--json", "netlist.json", "--sdc", "clocks.sdc", "--report", "report.json"),
        *("--seed", str(SEED), "--timing-allow-fail"),
    ]
    try:
        programs.run(command, log, timeout_s=TIMEOUT_S)
    except subprocess.TimeoutExpired:
        raise programs.ProgramError(f"nextpnr took over {TIMEOUT_S} s; see {log}") from None


def _synthesis_script(file: str, top: str, device: Device) -> str:
    return f"""read_verilog {file}
synth_{device.family} -top {top} {device.synthesis_options}
flatten -noscopeinfo
opt_clean -purge
tee -q -o cells.json stat -json
delete -port {top}/x:* {top}/s:{device.widest_pinned_port + 1}:{_WIDEST_PORT_BITS} %i
write_json netlist.json
"""
