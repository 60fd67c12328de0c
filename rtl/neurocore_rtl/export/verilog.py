"""Export of a design as Verilog-2005 that relies on no initial value."""

import re
from dataclasses import dataclass, field

from amaranth.hdl import Signal, _ir
from amaranth.lib import wiring

from . import primitives
from .clock_gates import connect_clock_gates
from .hierarchy import Block, block_tree, elaborate
from .modules import Module, Part, write_module
from .names import Namespace, snake_case


@dataclass
class Export:
    """Each module's name is the top's name, two underscores, and the kind of its block."""

    top: str
    #: The text of each module, the top first.
    modules: dict[str, str] = field(default_factory=dict)
    #: The wires that hold intermediate values, and so have no name in the source.
    nameless_wires: int = 0
    #: Each signal of the design, with the path of one variable that holds it.
    places: list[tuple[Signal, tuple[str, ...]]] = field(default_factory=list)

    @property
    def verilog(self) -> str:
        return "\n".join(self.modules.values())


def to_verilog(block: wiring.Component, name: str) -> str:
    """Converts `block` into the module `name`.

    No register or memory has an initial value, since silicon has none and such a value would hide
    a missing reset. So a ROM must be written as a `Switch`, not as a `Memory`.
    """
    return export(elaborate(block, name), name).verilog


def export(design: _ir.Design, name: str) -> Export:
    """The design has its clock gates connected afterwards."""
    connect_clock_gates(design.fragment)
    return _Exporter(name).run(block_tree(design))


class _Exporter:
    def __init__(self, top: str) -> None:
        self._export = Export(top, {top: ""})
        self._kinds = Namespace()
        #: The name of the module with each text. Equal blocks share one module.
        self._written: dict[str, str] = {}
        self._modules: dict[Block, Module] = {}

    def run(self, top: Block) -> Export:
        self._part(top)
        self._list_places(top, ())
        return self._export

    def _part(self, block: Block) -> Part:
        children = {child: self._part(child) for child in block.children}
        module = self._modules[block] = write_module(block, children, self._primitive)
        if block.parent and (declared := primitives.of_block(block)):
            return Part(self._primitive(declared[0]), module.variables.ports, declared[1])
        if (key := module.comment + module.body) not in self._written:
            name = self._written[key] = self._name(block)
            self._export.modules[name] = f"{module.comment}module {name}{module.body}"
            self._export.nameless_wires += module.nameless_wires
        return Part(self._written[key], module.variables.ports)

    def _name(self, block: Block) -> str:
        """A second form of one kind of block, such as another size, is named after its place."""
        if block.parent is None:
            return self._export.top
        kind = snake_case(type(block.origin).__name__)
        kind = re.sub(r"_\d+$", "", block.name) if kind in ("module", "none_type") else kind
        places = ("_".join(block.path[-depth:]) for depth in range(1, len(block.path) + 1))
        return f"{self._export.top}__{self._kinds.claim(kind, *places).removesuffix('_')}"

    def _primitive(self, kind: str) -> str:
        if kind not in self._written:
            self._written[kind] = name = f"{self._export.top}__{self._kinds.claim(kind)}"
            self._export.modules[name] = primitives.verilog_of(kind, name)
        return self._written[kind]

    def _list_places(self, block: Block, path: tuple[str, ...]) -> None:
        variables = self._modules[block].variables
        self._export.places += (
            (block.signals[key], (*path, variables[block.signals[key]].name.strip("\\ ")))
            for key in block.signals
            if key in block.driven
        )
        for child in block.children:
            self._list_places(child, (*path, variables.instances[child.name]))
