"""Simulates a netlist from tables, and counts how often each net changes.

Verilator would have to compile every cell and work it out on every edge, and Icarus is too slow
to reach a steady state. Here only gates.cpp and the harness are compiled.
"""

import ctypes
import itertools
from graphlib import TopologicalSorter
from pathlib import Path

import jinja2
import numpy as np

from .functions import MOST_INPUTS, clocks_on_rise, flip_flop_pins, truth_table
from .netlist import CONSTANTS, Cell, Netlist

SOURCE = Path(__file__).with_name("gates.cpp")

_ARRAYS = ("cells", "first_reader", "readers", "input_nets", "output_nets", "levels", "changes")


class _Circuit(ctypes.Structure):
    _fields_ = (
        *((name, ctypes.c_void_p) for name in _ARRAYS),
        *((name, ctypes.c_int32) for name in ("gates", "flip_flops", "inputs", "outputs")),
    )


def stand_in(netlist: Netlist) -> str:
    """Verilog that has the netlist's ports, and runs gates.cpp in place of the cells."""
    templates = jinja2.Environment(loader=jinja2.FileSystemLoader(SOURCE.parent), trim_blocks=True)
    return templates.get_template("gates.v.j2").render(
        inputs=netlist.inputs, outputs=netlist.outputs, simulator=SOURCE.read_text(encoding="utf-8")
    )


class GateSimulator:
    """Loads the netlist, in a random state, into gates.cpp. This object must outlive the run."""

    def __init__(self, netlist: Netlist, library: Path, seed: int) -> None:
        gates = _drivers_first([cell for cell in netlist.cells if not cell.type.flip_flop])
        flip_flops = [cell for cell in netlist.cells if cell.type.flip_flop]
        cells = np.array([*map(_gate_row, gates), *map(_flip_flop_row, flip_flops)], np.int32)
        watched = cells[:, :MOST_INPUTS].copy()
        # A change of D alone does nothing.
        watched[len(gates) :, 0] = 0
        by_net = np.argsort(watched, axis=None, kind="stable")
        first_reader = np.searchsorted(watched.ravel()[by_net], np.arange(netlist.nets + 1))
        inputs, outputs = (
            np.array([*itertools.chain(*ports.values())], np.int32)
            for ports in (netlist.inputs, netlist.outputs)
        )
        levels = np.random.default_rng(seed).integers(2, size=netlist.nets, dtype=np.uint8)
        levels[:CONSTANTS] = range(CONSTANTS)
        levels[inputs] = 0
        #: `levels` and `changes` are indexed by net, and change as the simulation runs.
        self.levels = levels
        self.changes = np.zeros(netlist.nets, np.uint64)
        readers = (by_net // MOST_INPUTS).astype(np.int32)
        self._arrays = (
            *(cells, first_reader.astype(np.int32), readers),
            *(inputs, outputs, levels, self.changes),
        )
        sizes = (len(gates), len(flip_flops), len(inputs), len(outputs))
        circuit = _Circuit(*(array.ctypes.data for array in self._arrays), *sizes)
        ctypes.CDLL(str(library)).gates_load(ctypes.byref(circuit))


def _drivers_first(gates: list[Cell]) -> list[Cell]:
    by_output = {cell.output: cell for cell in gates}
    order = TopologicalSorter({cell.output: cell.inputs.values() for cell in gates}).static_order()
    return [by_output[net] for net in order if net in by_output]


def _gate_row(cell: Cell) -> list[int]:
    inputs = [*cell.inputs.values(), *([cell.output] if cell.type.latch else [])]
    return [*inputs, *[0] * (MOST_INPUTS - len(inputs)), cell.output, truth_table(cell.type)]


def _flip_flop_row(cell: Cell) -> list[int]:
    inputs = [cell.inputs.get(pin, 1) for pin in flip_flop_pins(cell.type)]
    return [*inputs, cell.output, clocks_on_rise(cell.type)]
