"""The synchronizers through which every asynchronous signal enters a clock domain."""

from amaranth import Cat, ClockDomain, ClockSignal, Module, ResetSignal, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out


class Synchronizer(wiring.Component):
    """Two flip-flops with a reset, for independent bits. Latency: two clocks."""

    def __init__(self, width: int = 1) -> None:
        if width < 1:
            raise ValueError(f"a synchronizer needs at least one bit, not {width}")
        super().__init__({"i": In(width), "o": Out(width)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        metastable = Signal.like(self.i)
        m.d.sync += [metastable.eq(self.i), self.o.eq(metastable)]
        return m


class HalfClockSynchronizer(wiring.Component):
    """As `Synchronizer`, with the second flip-flop on the falling edge. Latency: one clock.

    It leaves half a clock to settle, which is ample for `spi_clk`.
    """

    def __init__(self, width: int) -> None:
        super().__init__({"i": In(width), "o": Out(width)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        add_falling_domain(m)
        metastable = Signal.like(self.i)
        m.d.sync += metastable.eq(self.i)
        m.d.falling += self.o.eq(metastable)
        return m


def add_falling_domain(m: Module) -> None:
    """`m.d.falling` is then the other edge of `sync`, with the same reset."""
    m.domains.falling = falling = ClockDomain(clk_edge="neg", async_reset=True, local=True)
    m.d.comb += [falling.clk.eq(ClockSignal()), falling.rst.eq(ResetSignal())]


class ReleaseSynchronizer(wiring.Component):
    """Sets all of `held` at once when `i` rises, with no clock; bit n falls n + 1 clocks after `i`.

    `i` is its only reset, so it must include the chip's.
    """

    def __init__(self, stages: int) -> None:
        if stages < 2:
            raise ValueError(f"a synchronizer needs at least two stages, not {stages}")
        super().__init__({"i": In(1), "held": Out(stages, init=(1 << stages) - 1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.domains.chain = chain = ClockDomain(async_reset=True, local=True)
        m.d.comb += [chain.clk.eq(ClockSignal()), chain.rst.eq(self.i)]
        m.d.chain += self.held.eq(Cat(0, self.held[:-1]))
        return m
