"""The text of one module: its comment, its ports, its declarations, its logic and its parts."""

import inspect
import re
import textwrap
import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import accumulate
from typing import NamedTuple

from amaranth.hdl import Instance, Value

from . import primitives
from .hierarchy import Block
from .logic import INDENT, Logic, indented
from .statements import assigns_in, uses_in, values_in
from .syntax import declared_range, selected
from .variables import Port, Variable, Variables, cell_outputs

COLUMNS = 100
#: A line breaks after a comma, or before one of these operators.
_BREAK = re.compile(r"(?<=,) | (?=[&|^?:+-] )")
#: Some tools read nothing but ASCII, even in a comment.
_ASCII = str.maketrans({
    "Δ": "Delta", "Σ": "Sigma", "δ": "delta", "γ": "gamma", "µ": "u", "Ω": "Ohm", "×": "x",
    "±": "+/-", "−": "-",
})  # fmt: skip


class Part(NamedTuple):
    """How a module is instantiated."""

    module: str
    ports: list[Port]
    parameters: Mapping[str, int] = {}


class Module(NamedTuple):
    comment: str
    #: The text that follows the module's name.
    body: str
    variables: Variables
    nameless_wires: int


def write_module(
    block: Block, children: Mapping[Block, Part], primitive: Callable[[str], str]
) -> Module:
    """`primitive` gives the name of a primitive's module, and notes that the design needs it."""
    variables = Variables(block, {child: part.ports for child, part in children.items()})
    logic = Logic(block, variables)
    from_cells, inlined = cell_outputs(block), _inlined_pins(block, variables)
    declared = [each for key, each in variables.all.items() if key not in inlined]
    for variable in _driven_here(block, variables, inlined | from_cells):
        logic.drive(variable)
    for domain in filter(None, block.statements):
        logic.clock(domain)

    def instantiate(
        module: str,
        parameters: Mapping[str, int],
        name: str,
        pins: Sequence[tuple[str, Value, bool]],
    ) -> None:
        connections = [f".{pin}({connected(value, is_output)})" for pin, value, is_output in pins]
        settings = ", ".join(f".{parameter}({value})" for parameter, value in parameters.items())
        head = f"{module} {f'#({settings}) ' * bool(settings)}{variables.instances[name]} ("
        logic.lines += ["", head, *indented(_listed(connections)), ");", ""]

    def connected(value: Value, is_output: bool) -> str:
        if id(value) in inlined:
            variable = variables.all[id(value)]
            logic.subject = variable.stem
            return logic.value_of(variable.pieces[0].assigns[0]).text
        return logic.target(value) if is_output else logic.expressions.whole(value).text

    for name, cell in block.cells.items():
        if isinstance(cell, Instance):
            pins = [(pin, value, way != "i") for pin, (value, way) in cell.ports.items()]
            instantiate(cell.type, cell.parameters, name, pins)
        else:
            kind, parameters, pins = primitives.of_memory(cell)
            instantiate(primitive(kind), parameters, name, pins)
    for child, part in children.items():
        instantiate(part.module, part.parameters, child.name, part.ports)

    ports = [
        f"{'output' if port.is_output else 'input'} {_declaration(variables[port.signal])}"
        for port in variables.ports
    ]
    sections = (
        [line for each in declared if not variables.is_wiring(each) for line in _layout(each)],
        logic.parameter_lines,
        list(_declarations(block, declared)),
        logic.field_lines,
    )
    lines = [line for section in (*sections, logic.lines) for line in (*section, "")]
    text = re.sub(r"\n{3,}", "\n\n", "\n".join(map(_wrapped, indented(lines)))).strip("\n")
    header = "\n".join(indented(_listed(ports)))
    body = f" (\n{header}\n);\n{text}\nendmodule\n"
    return Module(comment_of(block.origin), body, variables, logic.nameless_wires)


def comment_of(origin: object) -> str:
    docstring = inspect.cleandoc(type(origin).__doc__ or "") if origin else ""
    plain = unicodedata.normalize("NFKD", docstring.translate(_ASCII))
    lines = plain.encode("ascii", "ignore").decode().splitlines()
    return "".join(f"// {line}".rstrip() + "\n" for line in lines)


def _driven_here(block: Block, variables: Variables, left_out: set[int]) -> Iterator[Variable]:
    """The variables that the module's own logic drives, in the order of the source."""
    assigned = dict.fromkeys(id(each.target) for each in assigns_in(block.statements.get(None, [])))
    for key in assigned | dict.fromkeys(block.signals):
        variable = variables.all.get(key)
        is_connected_instead = variable is not None and key in assigned and not variable.pieces
        if variable and key in block.driven and not (key in left_out or is_connected_instead):
            yield variable


def _inlined_pins(block: Block, variables: Variables) -> set[int]:
    """The inputs of parts that one expression drives and nothing else reads. They need no wire."""
    statements = [each for own in block.statements.values() for each in own]
    foreign = [cell for cell in block.cells.values() if isinstance(cell, Instance)]
    read = uses_in(
        iter([*values_in(statements), *(v for c in foreign for v, _ in c.ports.values())])
    )
    return {
        key
        for key, each in variables.all.items()
        if variables.is_wiring(each) and key not in read
        if each.is_one_piece and each.pieces[0].is_continuous
    }


def _layout(variable: Variable) -> list[str]:
    """A comment that gives the bits of each field, if the variable is a struct."""
    fields = sorted((each for each in variable.fields if each.name), key=lambda each: each.start)
    listed = ", ".join(selected(each.name, 0, each.start, each.stop).text for each in fields)
    first = f"// {variable.name} has the fields "
    return textwrap.wrap(listed, COLUMNS - 2, initial_indent=first, subsequent_indent="//   ")


def _declaration(variable: Variable) -> str:
    shape = variable.signal.shape()
    kind = "reg" if variable.is_reg else "wire"
    return f"{kind} {declared_range(shape.width, shape.signed)}{variable.name}"


def _declarations(block: Block, variables: Sequence[Variable]) -> Iterator[str]:
    for variable in variables:
        if id(variable.signal) not in block.ports:
            yield f"{_declaration(variable)};"
        for piece in variable.pieces:
            if piece.name and not variable.is_one_piece:
                kind = "wire" if piece.is_continuous else "reg"
                yield f"{kind} {declared_range(piece.stop - piece.start)}{piece.name};"


def _listed(items: Sequence[str]) -> list[str]:
    return [f"{item}," for item in items[:-1]] + list(items[-1:])


def _wrapped(line: str) -> str:
    """A long line goes on with a deeper indent, after a break in its outermost brackets."""
    code, mark, remark = line.partition("  // ")
    indent = code[: len(code) - len(code.lstrip())] + 2 * INDENT
    pieces = []
    while len(code) > COLUMNS and "#(" not in code:
        depths = list(accumulate((c in "({[") - (c in ")}]") for c in code[:COLUMNS]))
        places = [n for n in range(COLUMNS // 2, COLUMNS) if _BREAK.match(code, n)]
        if not places:
            break
        place = min(places, key=lambda n, depths=depths: (depths[n], -n))  # type: ignore[misc]
        pieces.append(code[:place])
        code = indent + code[place + 1 :]
    return "\n".join([*pieces, code]) + mark + remark
