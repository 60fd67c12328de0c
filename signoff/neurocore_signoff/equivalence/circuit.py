"""A design as gates between its flip-flops, its memories and its ports, from Yosys."""

import json
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from .. import programs
from ..structure.netlist import is_clock_gate

#: Yosys numbers its nets, and writes a constant as "0", "1" or "x".
Net = int | str

_TO_GATES = """\
hierarchy -check -top {top}
proc -norom
memory_nordff
dffunmap
chtype -map $mul product
techmap
setattr -unset src
flatten -noscopeinfo
write_json {name}.json
"""
#: Each kind of gate: its inputs, and the rows of its truth table that give a 1.
_GATES = {
    "$_NOT_": ("A", "0 1"),
    "$_AND_": ("AB", "11 1"),
    "$_OR_": ("AB", "1- 1\n-1 1"),
    "$_XOR_": ("AB", "10 1\n01 1"),
    "$_XNOR_": ("AB", "11 1\n00 1"),
    "$_MUX_": ("ABS", "1-0 1\n-11 1"),
}
#: Amaranth numbers a name that is taken.
_MEMORY_NOISE = re.compile(r"^\\|\$\d+")


class Gate(NamedTuple):
    inputs: tuple[Net, ...]
    rows: str


class Circuit:
    """`sources` names the nets that no gate drives, and `sinks` the nets that must be compared."""

    def __init__(self, module: Mapping[str, Any], array: str) -> None:
        self._array = array
        self.nets: dict[str, list[Net]] = {
            n: each["bits"] for n, each in module["netnames"].items()
        }
        self.gates: dict[Net, Gate] = {}
        #: The cell of each flip-flop that has no name yet, by its output.
        self.flip_flops: dict[Net, Mapping[str, Any]] = {}
        self.sources: dict[Net, str] = {}
        self.sinks: dict[str, Net] = {}
        #: What must be the same on both sides, and is no net: a flip-flop's edge and reset value.
        self.kinds: dict[str, object] = {
            self._memory_name(name): (memory["width"], memory["size"])
            for name, memory in module.get("memories", {}).items()
        }
        for name, port in module["ports"].items():
            for place, net in enumerate(port["bits"]):
                if port["direction"] == "input":
                    self.sources[net] = f"{name}[{place}]"
                else:
                    self.sinks[f"{name}[{place}]"] = net
        #: The free clock and the enable of each gated clock.
        self._gated: dict[Net, tuple[Net, Net]] = {}
        for cell in sorted(module["cells"].values(), key=is_clock_gate, reverse=True):
            self._add_cell(cell)

    @classmethod
    def read(cls, reading: str, top: str, log: Path, array: str = "") -> "Circuit":
        """`reading` is Yosys' command. `array` is the path from each memory down to its array."""
        programs.yosys(f"{reading}\n{_TO_GATES.format(top=top, name=log.stem)}", log)
        netlist = log.with_suffix(".json")
        module = json.loads(netlist.read_bytes())["modules"][top]
        netlist.unlink()
        return cls(module, array)

    def name_flip_flop(self, output: Net, name: str) -> None:
        cell = self.flip_flops.pop(output)
        self.sources[output], self.kinds[name] = name, cell["type"]
        pins = {pin: net for pin, (net,) in cell["connections"].items() if pin != "Q"}
        if pins["C"] in self._gated and cell["type"].startswith("$_DFF_P"):
            pins["C"], is_open = self._gated[pins["C"]]
            pins["D"] = self._gate("$_MUX_", output, pins["D"], is_open)
        self.sinks |= {f"{name}:{pin}": net for pin, net in pins.items()}

    def cone(self, sinks: Iterable[str]) -> tuple[list[Net], set[str]]:
        """The gates that drive these sinks, and the sources that those gates read."""
        waiting = [self.sinks[name] for name in sinks]
        reached = set(waiting)
        while waiting:
            if gate := self.gates.get(waiting.pop()):
                new = set(gate.inputs) - reached
                reached |= new
                waiting += new
        # An X, or a net that nothing drives, can have any value, and the other side cannot know it.
        free = reached - self.gates.keys() - {"0", "1"}
        return [net for net in reached if net in self.gates], set(map(self._label, free))

    def blif(self, sinks: list[str], gates: list[Net], sources: set[str]) -> str:
        lines = [".model part", f".inputs {' '.join(sorted(sources))}"]
        lines += [f".outputs {' '.join(f'{name}!' for name in sinks)}", ".names n0", ".names n1\n1"]
        for net in gates:
            inputs, rows = self.gates[net]
            lines.append(f".names {' '.join(map(self._label, (*inputs, net)))}\n{rows}")
        lines += (f".names {self._label(self.sinks[name])} {name}!\n1 1" for name in sinks)
        return "\n".join([*lines, ".end\n"])

    def _memory_name(self, path: str) -> str:
        return _MEMORY_NOISE.sub("", path).removesuffix(self._array)

    def _label(self, net: Net) -> str:
        if net in ("0", "1"):
            return f"n{net}"
        return self.sources.get(net) or (f"g{net}" if net in self.gates else f"free{id(self)}{net}")

    def _add_cell(self, cell: Mapping[str, Any]) -> None:
        kind, pins = cell["type"], cell["connections"]
        if kind in _GATES:
            inputs, rows = _GATES[kind]
            self.gates[pins["Y"][0]] = Gate(tuple(pins[pin][0] for pin in inputs), rows)
        elif kind == "product":
            self._add_product(cell)
        elif is_clock_gate(cell):
            is_open = self._gate("$_OR_", *pins["enable"], *pins["test_enable"])
            self._gated[pins["gated_clk"][0]] = pins["clk"][0], is_open
        elif kind.startswith("$_DFF_"):
            self.flip_flops[pins["Q"][0]] = cell
        elif kind.startswith(("$memrd", "$memwr")):
            self._add_memory_port(self._memory_name(cell["parameters"]["MEMID"]), cell)
        elif not kind.startswith("$meminit"):
            raise programs.ProgramError(f"the proof of equivalence knows no cell {kind}")

    def _add_product(self, cell: Mapping[str, Any]) -> None:
        """Adds row by row. Yosys' trees differ with the widths, and ABC cannot match two trees."""
        pins, width = cell["connections"], len(cell["connections"]["Y"])
        is_signed = int(cell["parameters"]["A_SIGNED"], 2)
        a, b = ((pins[p] + [pins[p][-1] if is_signed else "0"] * width)[:width] for p in "AB")
        total: list[Net] = ["0"] * width
        for row in (row for row in range(width) if b[row] != "0"):
            carry: Net = "0"
            for place in range(row, width):
                term = self._gate("$_AND_", a[place - row], b[row])
                differ = self._gate("$_XOR_", total[place], term)
                total[place] = self._gate("$_XOR_", differ, carry)
                carry = self._gate("$_MUX_", term, carry, differ)
        self.gates |= {net: Gate((bit,), "1 1") for net, bit in zip(pins["Y"], total, strict=True)}

    def _add_memory_port(self, memory: str, cell: Mapping[str, Any]) -> None:
        pins = cell["connections"]
        address = pins["ADDR"] + ["0"] * (32 - len(pins["ADDR"]))
        if cell["type"].startswith("$memrd"):
            self.sinks |= {f"{memory}.read:A{n}": net for n, net in enumerate(address)}
            self.sources |= {net: f"{memory}.read[{n}]" for n, net in enumerate(pins["DATA"])}
            return
        self.kinds[f"{memory}.write"] = int(cell["parameters"]["CLK_POLARITY"], 2)
        # A port's pins count only while it writes, and several ports may share the lanes of a word.
        clock, is_open = self._gated.get(pins["CLK"][0], (pins["CLK"][0], "1"))
        for bit, (enable, data) in enumerate(zip(pins["EN"], pins["DATA"], strict=True)):
            seen, writes = {"E": "1", "D": data, "C": clock}, self._gate("$_AND_", enable, is_open)
            for pin, net in (seen | {f"A{n}": net for n, net in enumerate(address)}).items():
                name = f"{memory}.write[{bit}]:{pin}"
                active = self._gate("$_AND_", writes, net)
                self.sinks[name] = self._gate("$_OR_", active, self.sinks.get(name, "0"))

    def _gate(self, kind: str, *inputs: Net) -> Net:
        output = f"_{len(self.gates)}"
        self.gates[output] = Gate(inputs, _GATES[kind][1])
        return output
