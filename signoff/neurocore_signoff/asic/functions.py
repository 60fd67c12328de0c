"""Translates the cells' Liberty functions into truth tables for gates.cpp, and into Verilog."""

import re
from collections.abc import Iterable
from functools import cache

from .library import CellType
from .netlist import Netlist

MOST_INPUTS = 4


def expression(function: str) -> str:
    """Rewrites a Liberty function for Verilog and Python. In Liberty a space is an AND."""
    joined = re.sub(r"(?<=[\w)]) +(?=[\w(!])", "&", function)
    return joined.replace("+", "|").replace("!", "~")


@cache
def truth_table(kind: CellType) -> int:
    """Input i is bit i of the index. A latch has its own output as its last input."""
    names = list(kind.input_pf)
    if kind.latch:
        enable, data = kind.latch.attributes["enable"], kind.latch.attributes["data_in"]
        function = f"({enable} {data})+(!({enable}) {kind.output})"
        names.append(kind.output)
    else:
        function = kind.pins[kind.output].attributes["function"]
    rows = range(1 << MOST_INPUTS)
    columns = {name: sum((row >> bit & 1) << row for row in rows) for bit, name in enumerate(names)}
    return int(eval(expression(function), {"__builtins__": {}}, columns)) % (1 << len(rows))


def constant_nets(netlist: Netlist) -> dict[int, int]:
    """The constant nets and their levels. Synthesis leaves some, as it keeps modules apart."""
    levels = {0: 0, 1: 1}
    gates = [cell for cell in netlist.cells if not (cell.type.flip_flop or cell.type.latch)]
    known = 0
    while known < len(levels):
        known = len(levels)
        for cell in gates:
            inputs = enumerate(cell.inputs.values())
            if fixed := [(bit, levels[net]) for bit, net in inputs if net in levels]:
                possible = {
                    truth_table(cell.type) >> row & 1
                    for row in range(1 << len(cell.inputs))
                    if all(row >> bit & 1 == level for bit, level in fixed)
                }
                if len(possible) == 1:
                    levels[cell.output] = possible.pop()
    return levels


@cache
def flip_flop_pins(kind: CellType) -> tuple[str, str, str, str]:
    """The data, clock, clear and preset pins. The last two are active low, or "" if absent."""
    assert kind.flip_flop
    roles = ("next_state", "clocked_on", "clear", "preset")
    data, clock, clear, preset = (kind.flip_flop.attributes.get(r, "").strip("(!)") for r in roles)
    return data, clock, clear, preset


def clocks_on_rise(kind: CellType) -> bool:
    assert kind.flip_flop
    return "!" not in kind.flip_flop.attributes["clocked_on"]


def cell_models(kinds: Iterable[CellType]) -> str:
    """The cells in Verilog. Flip-flops are nonblocking, so gated clocks do not race the data."""
    return "".join(
        f"module {kind.name} (input {', '.join(kind.input_pf)}, "
        f"{_output_and_body(kind)}\nendmodule\n"
        for kind in sorted(kinds, key=lambda kind: kind.name)
    )


def _output_and_body(kind: CellType) -> str:
    out = kind.output
    if kind.latch:
        enable, data = kind.latch.attributes["enable"], kind.latch.attributes["data_in"]
        return f"output reg {out});\n  always @* if ({enable}) {out} = {data};"
    if not kind.flip_flop:
        function = expression(kind.pins[out].attributes["function"])
        return f"output {out});\n  assign {out} = {function};"
    data, clock, clear, preset = flip_flop_pins(kind)
    forcing = {pin: level for level, pin in enumerate((clear, preset)) if pin}
    edges = [f"{'posedge' if clocks_on_rise(kind) else 'negedge'} {clock}"]
    edges += [f"negedge {pin}" for pin in forcing]
    forced = "".join(f"!{pin} ? 1'b{level} : " for pin, level in forcing.items())
    return f"output reg {out});\n  always @({', '.join(edges)}) {out} <= {forced}{data};"
