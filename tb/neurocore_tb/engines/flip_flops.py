"""Lists the flip-flops and memory bits of one clock, from Verilog as the export writes it."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

NAME = r"(?:\w+|\\\S+ )"
_MODULE = re.compile(rf"^module ({NAME})\((.*?)^endmodule", re.MULTILINE | re.DOTALL)
INSTANCE = re.compile(rf"^  (\\\S+ ) ({NAME}) +\(\n(.*?)^  \);", re.MULTILINE | re.DOTALL)
_CONNECTION = re.compile(rf"\.({NAME})\(({NAME})\)")
_ALIAS = re.compile(rf"^  assign ({NAME}) += ({NAME});", re.MULTILINE)
_REGISTER = re.compile(
    rf"^  reg (?:signed )?(?:\[(\d+):0\] )?({NAME})(?: +\[(\d+):0\])?;", re.MULTILINE
)
_OUTPUT = re.compile(rf"  output (?:signed )?(?:\[\d+:0\] )?({NAME});")
#: A token includes the dot before an instance's port name, so that the port is not renamed.
_TOKEN = re.compile(r"\.?(?:\\\S+ |[\w$']+)")
_CLOCKED_BLOCK = re.compile(
    rf"^  always @\((?:pos|neg)edge ({NAME}).*\n((?:    .*\n)*)", re.MULTILINE
)
_TARGET = re.compile(rf"^ +(?:if \(.*\) |else )?({NAME})(?:\[[^=]*\])? +<= ", re.MULTILINE)


class Storage(NamedTuple):
    """A register, or a memory."""

    module: str
    #: The instances that lead from the top module to the storage.
    path: tuple[str, ...]
    name: str
    width: int
    #: 0 for a register.
    depth: int


class FlipFlop(NamedTuple):
    storage: Storage
    word: int
    bit: int

    def __str__(self) -> str:
        storage = self.storage
        word = f"[{self.word}]" if storage.depth else ""
        bit = f"[{self.bit}]" if storage.width > 1 else ""
        return ".".join((*storage.path, storage.name)) + word + bit


def clocked_storage(verilog: str, top: str, clock: str) -> list[Storage]:
    """Lists the registers and memories that either edge of the port `clock` writes."""
    return list(_storage(dict(_MODULE.findall(verilog)), top, (), {clock}))


def flip_flops(storage: Storage) -> Iterator[FlipFlop]:
    for word in range(storage.depth or 1):
        yield from (FlipFlop(storage, word, bit) for bit in range(storage.width))


def exposed_name(name: str) -> str:
    return "stored_" + re.sub(r"\W", "_", name)


def expose_storage(verilog: str, storage: Iterable[Storage]) -> str:
    """Makes Verilator keep each item of `storage` as a variable, under its `exposed_name`.

    The new name separates a register from its output port, of which Verilator keeps only a copy.
    """
    wanted = {(each.module, each.name) for each in storage}

    def expose(module: re.Match[str]) -> str:
        declared = (name for _, name, _ in _REGISTER.findall(module[2]))
        names = {name for name in declared if (_plain(module[1]), _plain(name)) in wanted}

        def renamed(token: re.Match[str]) -> str:
            return exposed_name(_plain(token[0])) if token[0] in names else token[0]

        ports, body = module[2].split(";\n", 1)
        lines, assignments = [], []
        for line in body.splitlines():
            if output := _OUTPUT.fullmatch(line):
                if output[1] in names:
                    assignments.append(f"  assign {output[1]} = {_TOKEN.sub(renamed, output[1])};")
            else:
                register = _REGISTER.fullmatch(line)
                line = _TOKEN.sub(renamed, line)
                if register and register[2] in names:
                    line = f"{line[:-1]} /*verilator public_flat_rd*/;"
            lines.append(line)
        return "\n".join([f"module {module[1]}({ports};", *lines, *assignments, "endmodule"])

    return _MODULE.sub(expose, verilog)


def _storage(
    bodies: dict[str, str], module: str, path: tuple[str, ...], clocks: set[str]
) -> Iterator[Storage]:
    body = bodies[module]
    aliases = _ALIAS.findall(body)
    while more := {alias for alias, source in aliases if source in clocks} - clocks:
        clocks = clocks | more
    blocks = (block for clock, block in _CLOCKED_BLOCK.findall(body) if clock in clocks)
    written = {name for block in blocks for name in _TARGET.findall(block)}
    for top_bit, name, last_word in _REGISTER.findall(body):
        if name in written:
            depth = int(last_word) + 1 if last_word else 0
            yield Storage(_plain(module), path, _plain(name), int(top_bit or 0) + 1, depth)
    for inner, instance, connections in INSTANCE.findall(body):
        ports = {port for port, net in _CONNECTION.findall(connections) if net in clocks}
        yield from _storage(bodies, inner, (*path, _plain(instance)), ports)


def _plain(name: str) -> str:
    return name.strip("\\ ")
