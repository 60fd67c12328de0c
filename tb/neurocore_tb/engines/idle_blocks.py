"""Lets Verilator skip a block that cannot change, as an event-driven simulator does.

Verilator evaluates all logic of a clock on each edge, and 32 idle stimulators are most of that
logic. So such a block gets a wrapper, and its own text stays as it is. The wrapper holds back an
edge only if the previous edge changed no flip-flop, and no input has changed since.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

from .flip_flops import INSTANCE, NAME
from .harness import TEMPLATES

#: The blocks that are large, and idle for long stretches.
BLOCKS = ("\\neurocore.stim ", "\\neurocore.tbcb ")

_MODULE = re.compile(r"^module (\\\S+ )(.*?)^endmodule", re.MULTILINE | re.DOTALL)
_DECLARATION = re.compile(rf"^  (input|output|reg) (?:\[(\d+):0\] )?({NAME});", re.MULTILINE)
_FLIP_FLOP = re.compile(rf"^ +({NAME})(?:\[[\d:]+\])? <= ", re.MULTILINE)
_OTHER_CLOCK = re.compile(r"always @\((?!posedge clk, posedge rst\)|posedge clk\))")
_OTHER_CLOCK_PORT = re.compile(r"\.(clk|rst)\((?!\1\))")


class Signal(NamedTuple):
    name: str
    width: int


class _UnsuitableError(Exception):
    """The block has state that the wrapper would not see."""


def wrap_idle_blocks(verilog: str) -> str:
    """`verilog` must be as the export writes it. A block with another clock is left alone."""
    bodies = dict(_MODULE.findall(verilog))
    template = TEMPLATES.get_template("idle_block.v.j2")
    for name in (name for name in BLOCKS if name in bodies):
        try:
            flip_flops = list(_flip_flops(bodies, name, "block."))
        except _UnsuitableError:
            continue
        inner_name = f"{name.rstrip()}.unwrapped "
        inputs = _declared(bodies[name], "input")
        verilog = verilog.replace(f"module {name}(", f"module {inner_name}(") + template.render(
            name=name,
            inner_name=inner_name,
            inputs=[each for each in inputs if each.name not in ("clk", "rst")],
            outputs=_declared(bodies[name], "output"),
            flip_flops=flip_flops,
        )
    return verilog


def _declared(body: str, kind: str) -> list[Signal]:
    return [
        Signal(name, int(top_bit or 0) + 1)
        for found, top_bit, name in _DECLARATION.findall(body.replace(" signed ", " "))
        if found == kind
    ]


def _flip_flops(bodies: dict[str, str], module: str, path: str) -> Iterator[Signal]:
    body = bodies.get(module)
    if body is None or _OTHER_CLOCK.search(body) or _OTHER_CLOCK_PORT.search(body):
        raise _UnsuitableError
    widths = dict(_declared(body, "reg"))
    clocked = _FLIP_FLOP.findall(body)
    assignments = sum(" <= " in line and "assign " not in line for line in body.splitlines())
    if len(clocked) != assignments or not set(clocked) <= set(widths):
        raise _UnsuitableError
    yield from (Signal(path + name, widths[name]) for name in dict.fromkeys(clocked))
    for inner_module, instance, _ in INSTANCE.findall(body):
        yield from _flip_flops(bodies, inner_module, f"{path}{instance}.")
