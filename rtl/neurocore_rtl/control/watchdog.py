"""Notices a host that has fallen silent."""

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from neurocore_model.protocol import registers


class Watchdog(wiring.Component):
    """Raises `expired` in the last of `clocks` clocks in a row with `watching` and no `heard`."""

    def __init__(self) -> None:
        super().__init__(
            {
                "clocks": In(registers.WATCHDOG["clocks"].bits.width),
                "watching": In(1),
                "heard": In(1),
                "expired": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        silent_clocks = Signal(len(self.clocks), init=1)
        counts = self.watching & ~self.heard & (self.clocks != 0)
        m.d.comb += self.expired.eq(counts & (silent_clocks >= self.clocks))
        m.d.sync += silent_clocks.eq(Mux(counts & ~self.expired, silent_clocks + 1, 1))
        return m
