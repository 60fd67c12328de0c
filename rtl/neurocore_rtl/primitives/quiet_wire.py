"""Wires that let a simulator skip the large, mostly idle block behind them."""

from types import SimpleNamespace

from amaranth import Cat, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out


class QuietWire(wiring.Component):
    """`o` is `i`. The export's module explains how Verilator gains from it."""

    def __init__(self, width: int) -> None:
        self.primitive = "quiet_wire", {"WIDTH": width}
        super().__init__({"i": In(width), "o": Out(width)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.d.comb += self.o.eq(self.i)
        return m


def quiet_copies(m: Module, **sources: Signal) -> SimpleNamespace:
    """Returns a copy of each. Give all signals that come from flip-flops with no clock gate."""
    copies = [Signal.like(source, name=f"quiet_{name}") for name, source in sources.items()]
    m.submodules.quiet_wire = wire = QuietWire(len(Cat(copies)))
    m.d.comb += [wire.i.eq(Cat(sources.values())), Cat(copies).eq(wire.o)]
    return SimpleNamespace(**dict(zip(sources, copies, strict=True)))
