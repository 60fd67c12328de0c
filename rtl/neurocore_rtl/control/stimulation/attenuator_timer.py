"""Limits the time for which the balancer's attenuator draws current from an electrode."""

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from neurocore_model.protocol import registers

LIMIT_BITS = registers.ATTENUATOR_LIMIT["clocks"].bits.width


class AttenuatorTimer(wiring.Component):
    """Counts the clocks in which `loading` is high. `renew` clears the count on the next edge.

    `spent` is high in a clock that would take the count past `limit_clocks`.
    """

    def __init__(self) -> None:
        super().__init__(
            {"limit_clocks": In(LIMIT_BITS), "loading": In(1), "renew": In(1), "spent": Out(1)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        loaded_clocks = Signal(LIMIT_BITS)
        m.d.comb += self.spent.eq(self.loading & (loaded_clocks >= self.limit_clocks))
        with m.If(self.renew):
            m.d.sync += loaded_clocks.eq(0)
        with m.Elif(self.loading & ~self.spent):
            m.d.sync += loaded_clocks.eq(loaded_clocks + 1)
        return m
