"""The synchronizers through which every asynchronous signal enters a clock domain."""

from amaranth import Cat, ClockDomain, ClockSignal, Module, ResetSignal, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out


class Synchronizer(wiring.Component):
    """Two flip-flops with a reset, for independent bits. Latency: two clocks."""

    def __init__(self, width: int = 1) -> None:
        if width < 1:
            raise ValueError(f"a synchronizer needs at least one bit, not {width}")
        #: The export writes this module, with these parameters, in the block's place.
        self.primitive = "synchronizer", {"WIDTH": width}
        super().__init__({"i": In(width), "o": Out(width)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        metastable = Signal.like(self.i)
        m.d.sync += [metastable.eq(self.i), self.o.eq(metastable)]
        return m


class HalfClockSynchronizer(wiring.Component):
    """A `Synchronizer` whose second flip-flop is on the falling edge. Latency: one clock.

    The first flip-flop has half a clock to settle, which is ample for `spi_clk`.
    """

    def __init__(self, width: int) -> None:
        self.primitive = "half_clock_synchronizer", {"WIDTH": width}
        super().__init__({"i": In(width), "o": Out(width)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        add_falling_domain(m)
        metastable = Signal.like(self.i)
        m.d.sync += metastable.eq(self.i)
        m.d.falling += self.o.eq(metastable)
        return m


def add_falling_domain(m: Module) -> None:
    """Adds the domain `falling`, which has the falling edge and the reset of `sync`."""
    m.domains.falling = falling = ClockDomain(clk_edge="neg", async_reset=True, local=True)
    m.d.comb += [falling.clk.eq(ClockSignal()), falling.rst.eq(ResetSignal())]


class ReleaseSynchronizer(wiring.Component):
    """Sets all of `held` when `i` rises, with no clock. Bit n falls n + 1 clocks after `i` does.

    `i` is the synchronizer's only reset, so `i` must include the chip's reset.
    """

    def __init__(self, stages: int) -> None:
        if stages < 2:
            raise ValueError(f"a synchronizer needs at least two stages, not {stages}")
        self.primitive = "release_synchronizer", {"STAGES": stages}
        super().__init__({"i": In(1), "held": Out(stages, init=(1 << stages) - 1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.domains.chain = chain = ClockDomain(async_reset=True, local=True)
        m.d.comb += [chain.clk.eq(ClockSignal()), chain.rst.eq(self.i)]
        m.d.chain += self.held.eq(Cat(0, self.held[:-1]))
        return m
