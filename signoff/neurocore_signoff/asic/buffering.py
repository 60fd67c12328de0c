"""Buffers every net that has too much load, clocks and resets included.

ABC's own buffering sees neither the flip-flops on a net nor the other modules.
"""

from collections import defaultdict
from collections.abc import Iterator
from posixpath import commonpath

from .library import CellType
from .netlist import CONSTANTS, Cell, Netlist

BUFFER = "BUFX4"
#: Each of these two loads gives edges of about half a nanosecond.
MOST_GATE_LOAD_PF = 0.25
MOST_BUFFER_LOAD_PF = 0.9
#: These cells have twice the drive of the plain gates.
MOST_LOAD_PF = dict.fromkeys(("AND2X2", "OR2X2", "INVX2", "BUFX2"), 2 * MOST_GATE_LOAD_PF)

Sink = tuple[Cell, str]


def add_buffers(netlist: Netlist, buffer: CellType) -> None:
    sinks_of: dict[int, list[Sink]] = defaultdict(list)
    for cell in netlist.cells:
        for pin, net in cell.inputs.items():
            sinks_of[net].append((cell, pin))
    drivers = {cell.output: cell.type.name for cell in netlist.cells}
    (buffer_pin,) = buffer.input_pf
    for net, sinks in sinks_of.items():
        most_pf = MOST_LOAD_PF.get(drivers.get(net, ""), MOST_GATE_LOAD_PF)
        while net >= CONSTANTS and sum(map(_load_pf, sinks)) > most_pf:
            added = []
            for group in _groups(sinks):
                path = _common_path(group)
                in_memory = all(cell.in_memory for cell, _ in group)
                added.append(
                    Cell(buffer, "buffer", path, in_memory, {buffer_pin: net}, netlist.nets)
                )
                for cell, pin in group:
                    cell.inputs[pin] = netlist.nets
                netlist.nets += 1
            netlist.cells += added
            sinks = [(cell, buffer_pin) for cell in added]


def _groups(sinks: list[Sink]) -> Iterator[list[Sink]]:
    """Neighbours in the hierarchy share a buffer."""
    group: list[Sink] = []
    load_pf = 0.0
    for sink in sorted(sinks, key=lambda sink: sink[0].path):
        if load_pf + _load_pf(sink) > MOST_BUFFER_LOAD_PF:
            yield group
            group, load_pf = [], 0.0
        group.append(sink)
        load_pf += _load_pf(sink)
    yield group


def _common_path(sinks: list[Sink]) -> str:
    return commonpath([cell.path.replace(".", "/") for cell, _ in sinks]).replace("/", ".")


def _load_pf(sink: Sink) -> float:
    cell, pin = sink
    return cell.type.input_pf[pin]
