"""Verilog as a graph of bits, from Yosys, with nothing merged or optimised."""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from .. import programs

#: Yosys numbers its nets, and writes a constant as "0", "1" or "x". Cells go by their names.
Node = int | str
Edges = Mapping[Node, Iterable[Node]]

_LATCHES = ("$dlatch", "$adlatch", "$dlatchsr", "$sr")
_BITWISE = ("$not", "$and", "$or", "$xor", "$xnor")
#: The Yosys command after which each clock gate stays one cell.
KEEP_CLOCK_GATES = "blackbox *__clock_gate"
CLOCK_GATE = "clock gate"
_ELABORATE = f"""read_verilog {{file}}
{KEEP_CLOCK_GATES}
hierarchy -check -top {{top}}
proc -norom
opt_clean
rename -wire t:$*dff* t:$*latch*
setattr -unset src
flatten -noscopeinfo
"""
# -noff keeps Yosys from assuming that the register has always been low.
_HOLD_LOW = """select -assert-count 1 c:{register}$*
delete c:{register}$*
setundef -undriven -zero
setattr -set keep 1 t:$*dff*
opt -noff -keepdc
"""
TEST_MODE = "test_mode"
# The rules are for the working chip, as the timing constraints are.
_WORKING_CHIP = f"""delete -input w:{TEST_MODE}
setundef -undriven -zero
setattr -set keep 1 t:$*dff*
opt -noff -keepdc
"""


@dataclass(frozen=True)
class Register:
    """Flip-flops under one name, a write port of a memory, or the latch of a clock gate."""

    name: str
    kind: str
    #: The clock before any clock gate.
    clock: Node
    rising: bool
    #: The asynchronous reset, and the level at which it acts.
    reset: tuple[Node, bool] | None
    inputs: Sequence[Node]
    outputs: Sequence[Node]


class Netlist:
    def __init__(self, module: Mapping[str, Any]) -> None:
        ports = module["ports"].items()
        self.input_pins = {name: p["bits"] for name, p in ports if p["direction"] == "input"}
        self.output_bits = {b for _, p in ports if p["direction"] != "input" for b in p["bits"]}
        self.registers: list[Register] = []
        self.latches: list[str] = []
        #: `fan_in` and `fan_out` lead through gates only, and end at registers and pins.
        self.fan_in: dict[Node, Sequence[Node]] = {}
        self.fan_out: dict[Node, list[Node]] = defaultdict(list)
        self._inverse_of: dict[Node, Node] = {}
        self._nets = module["netnames"]
        for name, cell in module["cells"].items():
            self._add_cell(name, cell)
        gates = (cell["connections"] for cell in module["cells"].values() if is_clock_gate(cell))
        free = {pins["gated_clk"][0]: pins["clk"][0] for pins in gates}
        # A gate passes rising edges only, so a falling edge behind one stays a foreign clock.
        self.registers = [
            replace(each, clock=free.get(each.clock, each.clock)) if each.rising else each
            for each in self.registers
        ]
        for node, drivers in self.fan_in.items():
            for driver in drivers:
                self.fan_out[driver].append(node)

    @classmethod
    def read(cls, verilog: Path, top: str, held_low: str | None = None) -> "Netlist":
        """With `held_low`, that register is 0, and the paths which this blocks are gone."""
        stem = "held_low" if held_low else "netlist"
        script = _ELABORATE.format(file=verilog.name, top=top)
        if f"input wire {TEST_MODE}," in verilog.read_text("utf-8"):
            script += _WORKING_CHIP
        if held_low:
            script += _HOLD_LOW.format(register=held_low)
        script += f"opt_clean -purge\nwrite_json {stem}.json\n"
        programs.yosys(script, verilog.with_name(f"{stem}.log"))
        return cls(json.loads(verilog.with_name(f"{stem}.json").read_bytes())["modules"][top])

    def before_inverters(self, bit: Node, level: bool) -> tuple[Node, bool]:
        """Follows `bit` back through inverters. Returns the source bit and the level it needs."""
        seen = set()
        while bit in self._inverse_of and bit not in seen:
            seen.add(bit)
            bit, level = self._inverse_of[bit], not level
        return bit, level

    def names(self, nodes: Iterable[Node]) -> list[str]:
        wanted = set(nodes)
        named = (name for name, net in self._nets.items() if not net["hide_name"])
        return [name for name in named if wanted.intersection(self._nets[name]["bits"])]

    def _add_cell(self, name: str, cell: Mapping[str, Any]) -> None:
        kind, ports, parameters = cell["type"], cell["connections"], cell["parameters"]
        # A memory is a node, which its write ports drive and its read ports depend on.
        memory = [parameters["MEMID"].lstrip("\\")] if "MEMID" in parameters else []
        if kind in _LATCHES:
            self.latches.append(name.removesuffix(kind))
        elif is_clock_gate(cell):
            enables = [*ports["enable"], *ports["test_enable"]]
            self.registers.append(
                Register(name, CLOCK_GATE, ports["clk"][0], True, None, enables, ())
            )
        elif "CLK" in ports and not kind.startswith("$memrd"):
            self.registers.append(_register(name, cell, memory))
        elif kind in ("$mux", "$pmux") or (kind in _BITWISE and _has_one_width(ports)):
            self.fan_in.update(_bit_by_bit(ports))
        else:
            outputs = [port for port, way in cell["port_directions"].items() if way == "output"]
            inputs = [bit for port in ports if port not in outputs for bit in ports[port]]
            self.fan_in[name] = [*inputs, *memory]
            self.fan_in.update({bit: [name] for port in outputs for bit in ports[port]})
        if kind in ("$not", "$logic_not") and _has_one_width(ports) and len(ports["Y"]) == 1:
            self._inverse_of[ports["Y"][0]] = ports["A"][0]


def is_clock_gate(cell: Mapping[str, Any]) -> bool:
    return str(cell["type"]).endswith("__clock_gate")


def reach(start: Iterable[Node], edges: Edges) -> set[Node]:
    reached = set(start)
    waiting = list(reached)
    while waiting:
        new = set(edges.get(waiting.pop(), ())) - reached
        reached |= new
        waiting += new
    return reached


def _register(name: str, cell: Mapping[str, Any], memory: list[str]) -> Register:
    kind, ports, parameters = cell["type"], cell["connections"], cell["parameters"]
    reset = (ports["ARST"][0], _is_set(parameters["ARST_POLARITY"])) if "ARST" in ports else None
    return Register(
        name=memory[0] if memory else name.removesuffix(kind),
        kind=kind,
        clock=ports["CLK"][0],
        rising=_is_set(parameters["CLK_POLARITY"]),
        reset=reset,
        inputs=[bit for port in ports if port not in ("CLK", "ARST", "Q") for bit in ports[port]],
        outputs=memory or ports["Q"],
    )


def _is_set(parameter: str) -> bool:
    return bool(int(parameter, 2))


def _has_one_width(ports: Mapping[str, Sequence[Node]]) -> bool:
    return len({len(bits) for bits in ports.values()}) == 1


def _bit_by_bit(ports: Mapping[str, Sequence[Node]]) -> Iterator[tuple[Node, list[Node]]]:
    width = len(ports["Y"])
    for index, bit in enumerate(ports["Y"]):
        yield bit, [ports["A"][index], *ports.get("B", [])[index::width], *ports.get("S", [])]
