"""Keeps the amplifiers' and converters' settings still until the last frame has been taken."""

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out


class HeldSettings(wiring.Component):
    """Passes `i` to `o` with no clock. While `holding`, `o` shows `i` as it was at `begins`.

    The copy is made on `rec_clk`, so it is right even if the host parks `spi_clk`.
    """

    def __init__(self, width: int) -> None:
        super().__init__({"i": In(width), "begins": In(1), "holding": In(1), "o": Out(width)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        frozen = Signal.like(self.i)
        with m.If(self.begins):
            m.d.sync += frozen.eq(self.i)
        m.d.comb += self.o.eq(Mux(self.holding, frozen, self.i))
        return m
