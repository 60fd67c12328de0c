"""Export of a block as Verilog-2005 that relies on no initial value."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager

from amaranth.back import verilog
from amaranth.lib import wiring

# Yosys gives each module a register whose only job is to run every `always @*` once at time 0.
_KICK_REGISTER = re.compile(r"^(\s*)reg (\\\$auto\$verilog_backend\S+) += 0;$", re.MULTILINE)
_REGISTER_INITIAL_VALUE = re.compile(r"^(\s*reg [^=;\n]+?) = [^;\n]+;$", re.MULTILINE)
_MEMORY_INITIAL_BLOCK = re.compile(
    r"^\s*initial begin\n(?:\s*\S+ ?\[\d+\] = [^;\n]+;\n)+\s*end\n", re.MULTILINE
)


def to_verilog(block: wiring.Component, name: str) -> str:
    """Convert `block` into the module `name`.

    Initial values are stripped, since silicon has none and they would hide a missing reset. This
    holds for memories too, so a ROM must be written as a `Switch`, not as a `Memory`.
    """
    with _pinned_yosys():
        text: str = verilog.convert(block, name=name, emit_src=False, strip_internal_attrs=True)
    text = _MEMORY_INITIAL_BLOCK.sub("", text)
    # Under `iverilog -g2012` a value in the declaration wakes no process, and an `initial` does.
    text = _KICK_REGISTER.sub(r"\1reg \2 ;\n\1initial \2  = 0;", text)
    return _REGISTER_INITIAL_VALUE.sub(r"\1;", text)


@contextmanager
def _pinned_yosys() -> Iterator[None]:
    """Keep Amaranth from taking a system Yosys, whose output the rewrites were not tested on."""
    variable = "AMARANTH_USE_YOSYS"
    before = os.environ.get(variable)
    os.environ[variable] = "builtin"
    try:
        yield
    finally:
        if before is None:
            del os.environ[variable]
        else:
            os.environ[variable] = before
