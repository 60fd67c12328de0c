"""Lets Verilator skip a block that cannot change, as an event-driven simulator does.

Verilator evaluates all logic of a clock on each edge, and 32 idle stimulators are most of that
logic. So such a block gets a wrapper, and its own text stays as it is. The wrapper holds back an
edge only if the previous edge changed no flip-flop, and no input has changed since.
"""

import re
from collections.abc import Container, Iterator

from .flip_flops import written_on_edges
from .harness import TEMPLATES
from .outline import Module, descend, modules_in

#: The blocks that are large, and idle for long stretches.
BLOCKS = ("neurocore__stim_bank", "neurocore__tbcb_controller")

_OTHER_CLOCK = re.compile(r"always @\((?!posedge (gated_)?clk(, posedge rst)?\))")
_OTHER_CLOCK_PORT = re.compile(r"\.(?:gated_)?(clk|rst)\((?!(gated_)?\1\))")


def wrap_idle_blocks(verilog: str) -> str:
    """`verilog` must be as the export writes it. A block with another clock is left alone."""
    modules = modules_in(verilog)
    template = TEMPLATES.get_template("idle_block.v.j2")
    for name in (name for name in BLOCKS if name in modules):
        parts = list(descend(modules, modules[name]))
        if any(_has_hidden_state(module, modules) for _, module in parts):
            continue
        inner_name, inputs = f"{name}_unwrapped", modules[name].ports("input").items()
        verilog = verilog.replace(f"module {name} (", f"module {inner_name} (") + template.render(
            name=name,
            inner_name=inner_name,
            inputs=[each for each in inputs if each[0] not in ("clk", "rst")],
            outputs=list(modules[name].ports("output").items()),
            flip_flops=list(_flip_flops(parts)),
        )
    return verilog


def _has_hidden_state(module: Module, modules: Container[str]) -> bool:
    """Whether the module has state that the wrapper would not see."""
    return (
        any(each.depth for each in module.variables.values())
        or any(each.module not in modules for each in module.instances)
        or bool(_OTHER_CLOCK.search(module.text) or _OTHER_CLOCK_PORT.search(module.text))
    )


def _flip_flops(parts: list[tuple[tuple[str, ...], Module]]) -> Iterator[tuple[str, int]]:
    for path, module in parts:
        for each in written_on_edges(module):
            yield ".".join(("block", *path, each.name)), each.width
