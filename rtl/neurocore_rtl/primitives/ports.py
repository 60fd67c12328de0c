"""Makes ports from registers and from descriptions of blocks, and connects ports by name."""

from collections.abc import Iterable, Mapping
from types import SimpleNamespace

from amaranth import Module, ShapeLike
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from neurocore_model.protocol.block import Block
from neurocore_model.protocol.registers import REGISTER_BITS, Register

Ports = dict[str, wiring.Member]
#: The tap on a serializer: its bit, which counts at each edge with the second port high.
PACKET_TAP = ("packet_bit", "packet_bit_counts")


def register_layout(register: Register) -> data.Layout:
    fields = {field.name: data.Field(field.bits.width, field.bits.lsb) for field in register.fields}
    return data.FlexibleLayout(REGISTER_BITS, fields)


def fields_layout(registers: Iterable[Register]) -> data.StructLayout:
    """The fields of all these registers, side by side."""
    return data.StructLayout({f.name: f.bits.width for each in registers for f in each.fields})


def register_ports(flow: wiring.Flow, registers: Iterable[Register]) -> Ports:
    """A port for each register, under the register's name in lower case."""
    return {
        each.name.lower(): flow(register_layout(each), init=each.unpack(each.reset))
        for each in registers
    }


def plain_ports(inputs: Mapping[str, ShapeLike], outputs: Mapping[str, ShapeLike]) -> Ports:
    """Makes ports from shapes. A shape of 0 stands for a pin that the build does not have."""
    flows = ((In, inputs), (Out, outputs))
    return {n: flow(shape) for flow, shapes in flows for n, shape in shapes.items() if shape != 0}


def block_pins(block: Block) -> Ports:
    ports = plain_ports({**block.inputs, **dict.fromkeys(block.core_inputs, 1)}, block.outputs)
    return ports | {n: Out(block.outputs[n], init=level) for n, level in block.reset_levels.items()}


def inner_ports(block: Block) -> Ports:
    """The block's inputs that come from inside the core."""
    return dict.fromkeys((*block.core_outputs, *PACKET_TAP * block.taps_packets), In(1))


def connect(m: Module, first: object, second: object, names: str | Iterable[str]) -> None:
    """Connects the ports of these names. `wiring.connect` checks their directions and shapes."""
    if names:
        wiring.connect(m, _narrowed(first, names), _narrowed(second, names))


def expose(m: Module, outer: object, inner: object, names: str | Iterable[str]) -> None:
    """Connects the named ports of `outer` to the same ports of its submodule `inner`."""
    connect(m, wiring.flipped(outer), inner, names)


class Assembly(wiring.Component):
    """A component that has some ports of its parts as its own, besides `ports`.

    Each keyword names a submodule, and gives the part with the names of the ports that are shown.
    """

    def __init__(self, ports: Ports, **parts: tuple[wiring.Component, str | Iterable[str]]) -> None:
        self.parts = SimpleNamespace(**{name: part for name, (part, _) in parts.items()})
        self._shown = parts
        for part, names in parts.values():
            ports = ports | dict(_narrowed(part, names).signature.members)
        super().__init__(ports)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        for name, (part, names) in self._shown.items():
            m.submodules[name] = part
            expose(m, self, part, names)
        return m


def _narrowed(interface: wiring.Component, names: str | Iterable[str]) -> SimpleNamespace:
    names = names.split() if isinstance(names, str) else names
    signature = wiring.Signature({name: interface.signature.members[name] for name in names})
    return SimpleNamespace(signature=signature, **{n: getattr(interface, n) for n in names})
