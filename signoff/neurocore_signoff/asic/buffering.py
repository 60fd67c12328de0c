"""Buffers every net that has too much load, clocks and resets included.

ABC's own buffering sees neither the flip-flops on a net nor the other modules.
"""

from collections import defaultdict
from collections.abc import Iterator
from posixpath import commonpath

from .library import CellType, Library
from .netlist import CONSTANTS, Cell, Netlist, bus_of

Sink = tuple[Cell, str]


def add_buffers(netlist: Netlist, library: Library) -> None:
    drive = library.drive
    sinks_of: dict[int, list[Sink]] = defaultdict(list)
    for cell in netlist.cells:
        for pin, net in cell.inputs.items():
            sinks_of[net].append((cell, pin))
    strong = {cell.output for cell in netlist.cells if cell.type.name in drive.strong_gates}
    for net, sinks in sinks_of.items():
        most_pf = drive.most_gate_load_pf * (2 if net in strong else 1)
        while net >= CONSTANTS and sum(map(_load_pf, sinks)) > most_pf:
            groups = list(_groups(sinks, drive.most_buffer_load_pf))
            sinks = [insert_buffer(netlist, library.types[drive.buffer], each) for each in groups]


def insert_buffer(netlist: Netlist, buffer: CellType, sinks: list[Sink]) -> Sink:
    """Puts one buffer before pins that are on one net. Returns the buffer's own input."""
    (own_pin,), (first, first_pin) = buffer.input_pf, sinks[0]
    in_memory = all(cell.in_memory for cell, _ in sinks)
    pins = {own_pin: first.inputs[first_pin]}, {buffer.output: netlist.nets}
    netlist.cells.append(Cell(buffer, "buffer", _common_path(sinks), in_memory, *pins))
    for cell, pin in sinks:
        cell.inputs[pin] = netlist.nets
    netlist.nets += 1
    return netlist.cells[-1], own_pin


def _groups(sinks: list[Sink], most_pf: float) -> Iterator[list[Sink]]:
    """Neighbours in the hierarchy share a buffer."""
    group: list[Sink] = []
    load_pf = 0.0
    for sink in sorted(sinks, key=lambda sink: sink[0].path):
        if group and load_pf + _load_pf(sink) > most_pf:
            yield group
            group, load_pf = [], 0.0
        group.append(sink)
        load_pf += _load_pf(sink)
    yield group


def _common_path(sinks: list[Sink]) -> str:
    return commonpath([cell.path.replace(".", "/") for cell, _ in sinks]).replace("/", ".")


def _load_pf(sink: Sink) -> float:
    cell, pin = sink
    return cell.type.input_pf[bus_of(pin)]
