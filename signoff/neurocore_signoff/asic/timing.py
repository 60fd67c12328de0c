"""Static timing of the netlist in OpenSTA, with ideal clocks."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

from neurocore.integration import pin_list
from neurocore.integration.package import timing_constraints
from neurocore_model.protocol.config import ChipConfig
from neurocore_tb import tools

from .. import programs
from ..result import Check, StepResult, Table
from .buffering import insert_buffer
from .functions import constant_nets
from .library import Library
from .netlist import Netlist
from .synthesis import NETLIST_FILE, write_liberties

NS_PER_S = 1e9
MOST_HOLD_ROUNDS = 5
#: OpenSTA warns of a library's attributes that it ignores, and of unrelated clocks. The paths
#: between two clocks are bounded by a delay and not by edges, so they need no common period.
_HARMLESS_WARNING = re.compile(r"Warning: (\S+\.lib,? line|No common period was found between)")


class Figure(NamedTuple):
    ns: float
    endpoint: str


#: The keys are "setup", "hold" or "period", and the clock.
Figures = dict[tuple[str, str], Figure]


def require_opensta() -> Path:
    return tools.require("sta", "opensta")


def analyse_timing(
    netlist: Netlist, config: ChipConfig, library: Library, folder: Path, corner: str | None = None
) -> StepResult:
    """Times the netlist in `folder` under the package's constraints, by default at its corner."""
    corner, clocks_hz = corner or next(iter(library.corners)), pin_list.clocks_hz(config)
    settings, folder = _settings(netlist, config, clocks_hz), folder / corner
    _run_script("timing.tcl", settings, config, library, folder)
    figures = parse_figures(programs.read_log(folder / "timing.txt"))
    untimed = untimed_endpoints(programs.read_log(folder / "unconstrained.txt"), netlist)
    return judge_timing(clocks_hz, figures, untimed)


def close_hold(netlist: Netlist, config: ChipConfig, library: Library, folder: Path) -> int:
    """Delays each pin that fails hold at a corner, as a layout tool would. Returns the buffers."""
    cells_before = len(netlist.cells)
    for corner in library.corners:
        for buffers in range(1, MOST_HOLD_ROUNDS + 1):
            _run_script("hold.tcl", "", config, library, folder / corner)
            early = programs.read_log(folder / corner / "early.txt").split()
            cells = {netlist.instance_name(n): cell for n, cell in enumerate(netlist.cells)}
            pins = (each.partition("/") for each in early)
            if not (sinks := [(cells[name], pin) for name, _, pin in pins if pin]):
                break
            for sink in sinks * buffers:
                insert_buffer(netlist, library.types[library.drive.buffer], [sink])
            (folder / NETLIST_FILE).write_text(netlist.verilog(), encoding="utf-8")
    return len(netlist.cells) - cells_before


def _run_script(
    name: str, settings: str, config: ChipConfig, library: Library, folder: Path
) -> None:
    """`folder` is named after the corner, and lies beside the netlist."""
    folder.mkdir(exist_ok=True)
    (folder / "constraints.sdc").write_text(timing_constraints(config), encoding="utf-8")
    settings += (
        f"set liberties {{{' '.join(write_liberties(library, folder.name, folder))}}}\n"
        f"set input_driver {library.drive.input_driver}\n"
        f"set output_load_pf {library.drive.output_load_pf}\n"
    )
    scripts = (Path(__file__).with_name(each).read_text("utf-8") for each in ("design.tcl", name))
    (folder / name).write_text("\n".join([settings, *scripts]), encoding="utf-8")
    log = (folder / name).with_suffix(".log")
    programs.run([require_opensta(), "-no_splash", "-exit", name], log)
    # OpenSTA exits with 0 whatever happens.
    lines = programs.read_log(log).strip().splitlines()
    if complaints := [line for line in lines if not _HARMLESS_WARNING.match(line)]:
        raise programs.ProgramError(f"sta failed; see {log}\n{complaints[0]}")


def _settings(netlist: Netlist, config: ChipConfig, clocks_hz: Mapping[str, float]) -> str:
    clocks = pin_list.clocks_of_ports(config)

    def by_clock(ports: Iterable[str]) -> str:
        names: dict[str, list[str]] = {clock: [] for clock in clocks_hz}
        for port in ports:
            if port not in clocks_hz:
                names[clocks.get(port, "spi_clk")].append(port)
        return " ".join(f"{clock} {{{' '.join(each)}}}" for clock, each in names.items())

    periods = " ".join(f"{clock} {NS_PER_S / hz}" for clock, hz in clocks_hz.items())
    falling = pin_list.fed_on_falling_edge(config)
    edges = " ".join(
        f"{clock} {'-clock_fall' if clock in falling else '{}'}" for clock in clocks_hz
    )
    return (
        f"set period {{{periods}}}\n"
        f"set outside_share {pin_list.OUTSIDE_SHARE}\n"
        f"array set inputs {{{by_clock(netlist.inputs)}}}\n"
        f"array set outputs {{{by_clock(netlist.outputs)}}}\n"
        f"array set launching_edge {{{edges}}}\n"
    )


def parse_figures(text: str) -> Figures:
    lines = (line.split() for line in text.splitlines())
    return {(name, clock): Figure(float(ns), endpoint) for name, clock, ns, endpoint in lines}


def untimed_endpoints(report: str, netlist: Netlist) -> list[str]:
    """The endpoints that `check_setup` has listed, except for pins that never change."""
    constants = constant_nets(netlist)
    tied = {
        f"{netlist.instance_name(number)}/{pin}"
        for number, cell in enumerate(netlist.cells)
        for pin, net in cell.inputs.items()
        if net in constants
    } | {
        f"{port}[{bit}]"
        for port, nets in netlist.outputs.items()
        for bit, net in enumerate(nets)
        if net in constants
    }
    listed = (line.strip() for line in report.splitlines() if line.startswith(" "))
    return [endpoint for endpoint in listed if endpoint not in tied]


def judge_timing(
    clocks_hz: Mapping[str, float], figures: Figures, untimed: list[str]
) -> StepResult:
    checks, rows, summary = [], [], {}
    for clock, hz in clocks_hz.items():
        setup, hold, period = (figures[name, clock] for name in ("setup", "hold", "period"))
        checks += [
            Check(
                f"{clock} meets {name} at {hz / 1e6:g} MHz",
                slack.ns >= 0,
                f"{slack.ns:.2f} ns of slack at {slack.endpoint}",
            )
            for name, slack in (("setup", setup), ("hold", hold))
        ]
        # The search only goes up from the nominal clock.
        fmax_mhz = 1e3 / period.ns if setup.ns >= 0 else None
        summary[clock] = {
            "mhz": hz / 1e6,
            "setup_slack_ns": setup.ns,
            "hold_slack_ns": hold.ns,
            "fmax_mhz": fmax_mhz,
        }
        fmax = f"{fmax_mhz:.0f}" if fmax_mhz else "not met"
        rows.append((clock, f"{hz / 1e6:g}", f"{setup.ns:.1f}", f"{hold.ns:.2f}", fmax))
    evidence = f"{len(untimed)} are not" + (f", such as {untimed[0]}" if untimed else "")
    checks.append(Check("All flip-flops and outputs are timed", not untimed, evidence))
    header = ("Clock", "MHz", "Setup slack, ns", "Hold slack, ns", "Fmax, MHz")
    return StepResult(checks, {"timing": summary}, [Table.of("Timing", header, rows)])
