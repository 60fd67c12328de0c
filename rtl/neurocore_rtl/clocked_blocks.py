"""Moves each register's next-state logic into its clocked block, where a person would write it.

Yosys works a next state out in an `always @*`, and then copies it on every clock. Folded, a
register that keeps its value costs Verilator a test and no more, and the Verilog reads better.
"""

import re
import textwrap
from collections import Counter

_MODULE = re.compile(r"^module .*?^endmodule\n", re.MULTILINE | re.DOTALL)
_NAMELESS = re.compile(r"\b_w\d+\b")
_NEXT_STATE = re.compile(
    r"^  always @\* begin\n    if \(_time_zero\) begin end\n"
    r"(?P<body>    (?P<next>_w\d+) = .*\n(?:    .*\n)*)  end\n",
    re.MULTILINE,
)
_COPY = re.compile(
    r"^(?P<head>  always @\((?:pos|neg)edge .*\)\n(?:    if \(.*;\n    else|   )) "
    r"(?P<register>\w+|\\\S+ ) <= (?P<next>_w\d+);\n",
    re.MULTILINE,
)


def fold_next_states(verilog: str) -> str:
    return _MODULE.sub(lambda module: _fold_module(module[0]), verilog)


def _fold_module(module: str) -> str:
    uses = Counter(_NAMELESS.findall(module))
    bodies = {block["next"]: block["body"] for block in _NEXT_STATE.finditer(module)}
    folded = set()

    def fold(copy: re.Match[str]) -> str:
        name, register = copy["next"], copy["register"]
        body, assignments = re.subn(
            rf"^( +){name}(\[[\d:]+\])? = ",
            lambda target: f"{target[1]}{register}{target[2] or ''} <= ",
            bodies.get(name, ""),
            flags=re.MULTILINE,
        )
        # Besides those, only its declaration and this copy may name it.
        if not assignments or uses[name] != assignments + 2:
            return copy[0]
        folded.add(name)
        body = body.removeprefix(f"    {register} <= {register};\n")
        return f"{copy['head']} begin\n{textwrap.indent(body, '  ')}    end\n"

    module = _COPY.sub(fold, module)
    module = _NEXT_STATE.sub(lambda block: "" if block["next"] in folded else block[0], module)
    declaration = re.compile(r"^  reg (?:\[\d+:0\] )?(_w\d+);\n", re.MULTILINE)
    return declaration.sub(lambda line: "" if line[1] in folded else line[0], module)
