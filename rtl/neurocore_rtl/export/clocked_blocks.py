"""Gives a module one clocked block with its next-state logic inside, as a person would write it.

Yosys computes each next state in an `always @*`, and copies it in a separate clocked block. The
joined blocks read better, and Icarus simulates them in half the time.
"""

import re
import textwrap
from collections import Counter, defaultdict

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
_WITH_RESET = re.compile(
    r"^(?P<head>  always @\(.*\)\n    if \(\S+ ?\)) (?P<reset>.*;\n)"
    r"    else (?:begin\n(?P<body>(?:      .*\n)*)    end\n|(?P<statement>.*;\n))",
    re.MULTILINE,
)


def join_clocked_blocks(verilog: str) -> str:
    return _MODULE.sub(lambda module: _join_module(_fold_module(module[0])), verilog)


def _join_module(module: str) -> str:
    resets: dict[str, str] = defaultdict(str)
    bodies: dict[str, str] = defaultdict(str)
    for block in _WITH_RESET.finditer(module):
        resets[block["head"]] += f"      {block['reset']}"
        statement = block["statement"]
        bodies[block["head"]] += f"      {statement}" if statement else block["body"]
    joined = (
        f"{head} begin\n{resets[head]}    end else begin\n{bodies[head]}    end\n"
        for head in resets
    )
    return _WITH_RESET.sub("", module).removesuffix("endmodule\n") + "".join(joined) + "endmodule\n"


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
        # Besides these assignments, only the wire's declaration and this copy may name the wire.
        if not assignments or uses[name] != assignments + 2:
            return copy[0]
        folded.add(name)
        body = body.removeprefix(f"    {register} <= {register};\n")
        return f"{copy['head']} begin\n{textwrap.indent(body, '  ')}    end\n"

    module = _COPY.sub(fold, module)
    module = _NEXT_STATE.sub(lambda block: "" if block["next"] in folded else block[0], module)
    declaration = re.compile(r"^  reg (?:\[\d+:0\] )?(_w\d+);\n", re.MULTILINE)
    return declaration.sub(lambda line: "" if line[1] in folded else line[0], module)
