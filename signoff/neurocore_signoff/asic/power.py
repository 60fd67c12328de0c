"""Reports power by block from system runs, and compares a channel with the published power."""

from collections.abc import Mapping

import numpy as np

from neurocore_model.analog.numeric import Floats
from neurocore_model.protocol.config import ChipConfig

from ..result import StepResult, Table
from .bench import Activity
from .blocks import BLOCKS, block_of
from .energy import cell_energies_pj, leakage_nw
from .netlist import Netlist

#: Park 2016's power per channel, link included: with the LFP compressed, and all data uncompressed.
PARK_UW_A_CHANNEL = {"bidirectional": 3.59, "broadband": 107.5}


def cell_power_mw(netlist: Netlist, activity: Activity, supply_v: float) -> Floats:
    dynamic_mw = cell_energies_pj(netlist, activity.changes, supply_v) * 1e-9 / activity.seconds
    return dynamic_mw + leakage_nw(netlist) * 1e-6


def clock_nets(netlist: Netlist) -> list[int]:
    """The clock pins' nets, and every net that they drive through gates and buffers."""
    nets = {*netlist.inputs["spi_clk"], *netlist.inputs["rec_clk"]}
    gates = [cell for cell in netlist.cells if not (cell.type.flip_flop or cell.type.latch)]
    while more := {cell.output for cell in gates if nets.intersection(cell.inputs.values())} - nets:
        nets |= more
    return list(nets)


def report_power(
    netlist: Netlist, config: ChipConfig, activities: Mapping[str, Activity], supply_v: float
) -> StepResult:
    """`activities` maps each scenario's name to the activity of its run."""
    owners = np.array([BLOCKS.index(block_of(cell.path)) for cell in netlist.cells])
    built = {BLOCKS[number]: owners == number for number in np.unique(owners)}
    is_clock = np.isin(np.arange(netlist.nets), clock_nets(netlist))
    columns: dict[str, dict[str, float]] = {}
    figures, not_done = {}, []
    for scenario, activity in activities.items():
        cell_mw = cell_power_mw(netlist, activity, supply_v)
        block_mw = {block: float(cell_mw[cells].sum()) for block, cells in built.items()}
        clocks_pj = cell_energies_pj(netlist, activity.changes * is_clock, supply_v).sum()
        columns[scenario] = {block.name: mw for block, mw in block_mw.items()} | {
            "the core": sum(block_mw.values()),
            "the core's clock nets and pins": float(clocks_pj * 1e-9 / activity.seconds),
            "the core's leakage": float(leakage_nw(netlist).sum() * 1e-6),
        }
        recording_mw = sum(mw for block, mw in block_mw.items() if block.side == "recording")
        channel_uw = 1e3 * recording_mw / config.record_channels
        figures[scenario] = {
            "mw": columns[scenario]["the core"],
            "window_s": float(activity.seconds),
            "recording_uw_a_channel": channel_uw,
            "block_mw": {block.name: mw for block, mw in block_mw.items()},
        }
        if channel_uw > (theirs := PARK_UW_A_CHANNEL[scenario]):
            not_done.append(
                f"In `{scenario}` a recording channel takes {channel_uw / theirs:.1f} times the "
                "power that Park 2016 measured."
            )
    rows = [
        (name, *(f"{column[name]:.3f}" for column in columns.values()))
        for name in next(iter(columns.values()))
    ]
    beside = [
        (scenario, f"{each['recording_uw_a_channel']:.1f}", PARK_UW_A_CHANNEL[scenario])
        for scenario, each in figures.items()
    ]
    tables = [
        Table.of(f"Power at {supply_v:g} V, in mW", ("Block", *columns), rows),
        Table.of("Power of a recording channel, in µW", ("Scenario", "Ours", "Park 2016"), beside),
    ]
    return StepResult((), {"power": figures}, tables, not_done)
