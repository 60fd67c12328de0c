"""Reads the modules, variables and instances of Verilog that has the export's layout.

The export and the testbench both need this, and neither may import the other.
"""

import re
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import NamedTuple

NAME = r"(?:\w+|\\\S+ )"
_MODULE = re.compile(rf"^module ({NAME}) ?[#(].*?^endmodule\n", re.MULTILINE | re.DOTALL)
_INSTANCE = re.compile(
    rf"^  ({NAME}) +(?:#\((.*?)\) )?({NAME}) +\(\n((?:    .*\n)*)  \);", re.MULTILINE
)
_CONNECTION = re.compile(rf"\.({NAME})\(({NAME})\)")
_PARAMETER = re.compile(r"^(  parameter (\w+) = )(\d+)", re.MULTILINE)
_DECLARATION = re.compile(
    rf"^  (?:(input|output) )?(wire|reg) (?:signed )?(?:\[(\S+):0\] )?({NAME})(?: \[0:(\S+)\])?",
    re.MULTILINE,
)
#: The end of the name of a clock gate's module.
CLOCK_GATE = "clock_gate"


class Variable(NamedTuple):
    name: str
    #: "input", "output", or "" for a variable that is no port.
    direction: str
    is_reg: bool
    width: int
    #: The words of a memory, and 0 for any other variable.
    depth: int


class Instance(NamedTuple):
    module: str
    name: str
    parameters: dict[str, int]
    #: The variable at each pin that is connected to one whole variable.
    connections: dict[str, str]
    text: str


class Module:
    def __init__(self, name: str, text: str) -> None:
        self.name, self.text = name, text

    @cached_property
    def variables(self) -> dict[str, Variable]:
        """The widths are those at the parameters' default values."""
        parameters = {name: int(value) for _, name, value in _PARAMETER.findall(self.text)}

        def count(last: str) -> int:
            return int(last) + 1 if last.isdigit() else parameters[last.removesuffix("-1")]

        return {
            plain(name): Variable(
                plain(name), direction, kind == "reg", count(top or "0"), count(last) if last else 0
            )
            for direction, kind, top, name, last in _DECLARATION.findall(self.text)
        }

    @cached_property
    def instances(self) -> list[Instance]:
        return [
            Instance(
                plain(found[1]),
                plain(found[3]),
                {name: int(value) for name, value in _CONNECTION.findall(found[2] or "")},
                {plain(pin): plain(net) for pin, net in _CONNECTION.findall(found[4])},
                found[0],
            )
            for found in _INSTANCE.finditer(self.text)
        ]

    def field_bits(self, variable: str, field: str) -> str | None:
        """The select, such as `[4:0]`, that the comment on a struct gives for one of its fields."""
        comment = re.search(
            rf"^  // {variable} has the fields (.*\n(?:  //   .*\n)*)", self.text, re.MULTILINE
        )
        found = re.search(rf"\b{field}(\[[\d:]+\])", comment[1]) if comment else None
        return found[1] if found else None

    def ports(self, direction: str) -> dict[str, int]:
        return {
            each.name: each.width for each in self.variables.values() if each.direction == direction
        }

    def with_defaults(self, parameters: Mapping[str, int]) -> "Module":
        """The module, with these values as its parameters' defaults."""
        text = _PARAMETER.sub(
            lambda line: f"{line[1]}{parameters.get(line[2], line[3])}", self.text
        )
        return Module(self.name, text)


def plain(name: str) -> str:
    return name.strip("\\ ")


def modules_in(verilog: str) -> dict[str, Module]:
    return {plain(each[1]): Module(plain(each[1]), each[0]) for each in _MODULE.finditer(verilog)}


def descend(
    modules: Mapping[str, Module], module: Module, path: tuple[str, ...] = ()
) -> Iterator[tuple[tuple[str, ...], Module]]:
    """The module and each instance below it, with the instance's path and its parameters."""
    yield path, module
    for instance in module.instances:
        if inner := modules.get(instance.module):
            yield from descend(
                modules, inner.with_defaults(instance.parameters), (*path, instance.name)
            )
