"""A flat netlist of library cells. Nets are numbers, and 0 and 1 are the constants."""

import itertools
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from ..programs import ProgramError
from ..structure.netlist import Edges, reach
from .library import CellType, Library

CONSTANTS = 2
MEMORY_MODULE = "register_file"

Ports = dict[str, list[int]]


@dataclass(slots=True, eq=False)
class Cell:
    type: CellType
    name: str
    #: The instances above the cell, such as "stim.channel_3.lcu".
    path: str
    in_memory: bool
    #: The net at each pin. A bit of a bus has a name such as "A_ADDR[3]".
    inputs: dict[str, int]
    outputs: dict[str, int]

    @property
    def output(self) -> int:
        """The net that a cell with one output drives."""
        return self.outputs[self.type.output]


@dataclass
class Netlist:
    cells: list[Cell]
    inputs: Ports
    outputs: Ports
    nets: int

    def verilog(self) -> str:
        return "\n".join(self._verilog_lines()) + "\n"

    def instance_name(self, number: int) -> str:
        cell = self.cells[number]
        return re.sub(r"\W", "_", f"{cell.path}__{cell.name}_{number}")

    def _verilog_lines(self) -> Iterator[str]:
        def name(net: int) -> str:
            return f"1'b{net}" if net < CONSTANTS else f"n{net}"

        yield f"module neurocore ({', '.join(self.inputs | self.outputs)});"
        for direction, ports in (("input", self.inputs), ("output", self.outputs)):
            yield from (f"{direction} [{len(nets) - 1}:0] {port};" for port, nets in ports.items())
        driven = itertools.chain(*self.inputs.values(), *(c.outputs.values() for c in self.cells))
        yield from (f"wire {name(net)};" for net in driven)
        for port, nets in self.inputs.items():
            yield from (f"assign {name(net)} = {port}[{bit}];" for bit, net in enumerate(nets))
        for port, nets in self.outputs.items():
            yield from (f"assign {port}[{bit}] = {name(net)};" for bit, net in enumerate(nets))
        for number, cell in enumerate(self.cells):
            buses: dict[str, list[str]] = defaultdict(list)
            for pin, net in (cell.inputs | cell.outputs).items():
                buses[bus_of(pin)].insert(0, name(net))
            connections = ", ".join(
                f".{bus}({{{', '.join(bits)}}})" if bits[1:] else f".{bus}({bits[0]})"
                for bus, bits in buses.items()
            )
            yield f"{cell.type.name} {self.instance_name(number)} ({connections});"
        yield "endmodule"


def flatten(modules: Mapping[str, Any], library: Library, top: str = "neurocore") -> Netlist:
    """`modules` is from Yosys' JSON. Cells that no output depends on are dropped."""
    fresh = itertools.count(CONSTANTS)
    cells: list[Cell] = []
    # A module may wire an output straight to an input, a constant or another output.
    aliases: dict[int, int] = {}

    def place(module: Mapping[str, Any], outer: Ports, path: str, in_memory: bool) -> None:
        local: dict[int | str, int] = defaultdict(lambda: next(fresh), {"0": 0, "1": 1, "x": 0})
        # Inputs first, so that it is always an output that gets the alias.
        ports = sorted(module["ports"].items(), key=lambda port: port[1]["direction"])
        for name, port in ports:
            for bit, net in zip(port["bits"], outer.get(name, ()), strict=False):
                if local.setdefault(bit, net) != net:
                    aliases[net] = local[bit]
        for name, cell in module["cells"].items():
            nets = {pin: [local[bit] for bit in bits] for pin, bits in cell["connections"].items()}
            if kind := library.types.get(cell["type"]):
                inputs, outputs = (_bits(nets, pins) for pins in (kind.input_pf, kind.outputs))
                shown = "gate" if name.startswith("$") else name
                cells.append(Cell(kind, shown, path, in_memory, inputs, outputs))
            elif cell["type"] not in modules:
                raise ProgramError(f"{library.name} has no cell for the {cell['type']} in {path}")
            else:
                is_memory = MEMORY_MODULE in cell["type"].split("\\")
                inner_path = path if is_memory else f"{path}.{name}".lstrip(".")
                place(modules[cell["type"]], nets, inner_path, is_memory)

    def resolved(net: int) -> int:
        while net in aliases:
            net = aliases[net]
        return net

    ports: dict[str, Ports] = {"input": {}, "output": {}}
    for name, port in modules[top]["ports"].items():
        ports[port["direction"]][name] = [next(fresh) for _ in port["bits"]]
    place(modules[top], ports["input"] | ports["output"], "", in_memory=False)
    for cell in cells:
        cell.inputs = {pin: resolved(net) for pin, net in cell.inputs.items()}
    outputs = {name: [resolved(net) for net in nets] for name, nets in ports["output"].items()}
    return Netlist(_observable(cells, outputs), ports["input"], outputs, next(fresh))


def bus_of(pin: str) -> str:
    return pin.partition("[")[0]


def _bits(nets: Ports, pins: Iterable[str]) -> dict[str, int]:
    return {
        f"{pin}[{bit}]" if nets[pin][1:] else pin: net
        for pin in pins
        for bit, net in enumerate(nets.get(pin, ()))
    }


def _observable(cells: list[Cell], outputs: Ports) -> list[Cell]:
    fan_in: Edges = {net: cell.inputs.values() for cell in cells for net in cell.outputs.values()}
    needed = reach(itertools.chain(*outputs.values()), fan_in)
    return [cell for cell in cells if not needed.isdisjoint(cell.outputs.values())]
