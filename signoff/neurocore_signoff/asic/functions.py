"""Translates the cells' Liberty functions into truth tables for gates.cpp, and into Verilog."""

import re
from collections.abc import Iterable
from functools import cache

from ..structure.netlist import TEST_MODE
from .library import CellType
from .netlist import Netlist

MOST_INPUTS = 4


def expression(function: str) -> str:
    """Rewrites a Liberty function for Verilog and Python. In Liberty a space is an AND."""
    if not re.fullmatch(r"[\w ()!'+*&|^]*", function):
        raise ValueError(f"{function!r:.80} is no Liberty function")
    joined = re.sub(r"(?<=[\w)']) +(?=[\w(!])", "&", function)
    while "'" in joined:
        joined = _with_one_prime_moved(joined)
    return joined.replace("+", "|").replace("*", "&").replace("!", "~")


def _with_one_prime_moved(function: str) -> str:
    """Liberty also writes a negation as a prime after its operand."""
    before, _, after = function.partition("'")
    start, depth = len(before), 0
    while start and (depth or re.match(r"[\w)]", before[start - 1])):
        start -= 1
        depth += {")": 1, "(": -1}.get(before[start], 0)
    return f"{before[:start]}(!{before[start:]}){after}"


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
    rows = range(1 << max(MOST_INPUTS, len(names)))
    columns = {name: sum((row >> bit & 1) << row for row in rows) for bit, name in enumerate(names)}
    columns = {f"_{name}": column for name, column in columns.items()} | {"_0": 0, "_1": -1}
    formula = re.sub(r"\w+", r"_\g<0>", expression(function))
    return int(eval(formula, {"__builtins__": {}}, columns)) % (1 << len(rows))


def constant_nets(netlist: Netlist) -> dict[int, int]:
    """The constant nets and their levels. Synthesis leaves some, as it keeps modules apart."""
    # The constraints are for the working chip, and so hold the test mode off.
    levels = {0: 0, 1: 1} | dict.fromkeys(netlist.inputs.get(TEST_MODE, ()), 0)
    gates = [cell for cell in netlist.cells if cell.type.is_gate]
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
