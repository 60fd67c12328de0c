"""The name of the Python variable that an expression was given to, for the expression's wire."""

import ast
from functools import cache
from pathlib import Path

import amaranth
from amaranth.hdl import Value, _ast

_LIBRARY = str(Path(amaranth.__file__).parent)


def source_name(value: Value) -> str | None:
    if not isinstance(value, _ast.Operator | _ast.SwitchValue | _ast.Part):
        return None
    file, line = value.src_loc
    return None if file.startswith(_LIBRARY) else _names_by_line(file).get(line)


@cache
def _names_by_line(file: str) -> dict[int, str]:
    """The lines of each `name = expression`. A call may return anything, so it names nothing."""
    try:
        tree = ast.parse(Path(file).read_bytes())
    except (OSError, SyntaxError):
        return {}
    names: dict[int, str] = {}
    for node in ast.walk(tree):
        match node:
            case ast.Assign(
                [ast.Name(name)],
                ast.BinOp()
                | ast.Compare()
                | ast.UnaryOp()
                | ast.Call(ast.Name("Mux") | ast.Attribute(attr="any" | "all" | "bit_select")),
            ):
                names |= dict.fromkeys(range(node.lineno, (node.end_lineno or 0) + 1), name)
    return names
