"""Lists the flip-flops and memory bits of one clock, from Verilog as the export writes it."""

import re
from collections.abc import Container, Iterable, Iterator
from typing import NamedTuple

from neurocore_model.verilog_outline import CLOCK_GATE, NAME, Module, Variable, modules_in, plain

#: A token includes the dot before an instance's port name, so that the port is not renamed.
_TOKEN = re.compile(r"\.?(?:\\\S+ |[\w$']+)")
_CLOCKED_BLOCK = re.compile(
    rf"^( +)always @\((?:pos|neg)edge ({NAME}).*\n((?:\1 .*\n)*)", re.MULTILINE
)
_TARGET = re.compile(rf"^ +(?:[\w', ?]+: )?({NAME})(?:\[[^=]*\])? +<= ", re.MULTILINE)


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
    modules = modules_in(verilog)
    return list(_storage(modules, modules[top], (), {clock}))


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

    def exposed(module: Module) -> str:
        own = [each for each in module.variables.values() if (module.name, each.name) in wanted]
        names = {each.name for each in own}
        header, body = module.text.split("\n);\n", 1)
        body = _TOKEN.sub(
            lambda token: exposed_name(token[0]) if token[0] in names else token[0], body
        )
        for each in own:
            if each.direction:
                port = re.search(rf"output reg (.*?)\b{each.name}\b", header)
                assert port is not None
                header = header.replace(port[0], port[0].replace(" reg ", " wire "), 1)
                stored = exposed_name(each.name)
                body = f"  reg {port[1]}{stored};\n  assign {each.name} = {stored};\n{body}"
        body = re.sub(
            r"^(  reg .*\bstored_.*);$",
            r"\1 /*verilator public_flat_rd*/;",
            body,
            flags=re.MULTILINE,
        )
        return f"{header}\n);\n{body}"

    return "\n".join(map(exposed, modules_in(verilog).values()))


def written_on_edges(module: Module, clocks: Container[str]) -> list[Variable]:
    """The module's own registers and memories that these clocks write."""
    blocks = _CLOCKED_BLOCK.findall(module.text)
    own = (block for _, clock, block in blocks if clock in clocks)
    written = {plain(name) for block in own for name in _TARGET.findall(block)}
    return [each for each in module.variables.values() if each.is_reg and each.name in written]


def _storage(
    modules: dict[str, Module], module: Module, path: tuple[str, ...], clocks: set[str]
) -> Iterator[Storage]:
    clocks = clocks | {
        each.connections["gated_clk"]
        for each in module.instances
        if each.module.endswith(CLOCK_GATE) and each.connections["clk"] in clocks
    }
    for each in written_on_edges(module, clocks):
        yield Storage(module.name, path, each.name, each.width, each.depth)
    for instance in module.instances:
        inner = modules[instance.module].with_defaults(instance.parameters)
        pins = {pin for pin, net in instance.connections.items() if net in clocks}
        yield from _storage(modules, inner, (*path, instance.name), pins)
