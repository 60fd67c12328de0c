"""Takes the serializer's bits from `rec_clk` to an uplink's clock."""

from amaranth import Const, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..primitives.gray_counts import add_gray_counts

DEPTH_BITS = 4


class BitCrossing(wiring.Component):
    """A FIFO of 16 bits with Gray-coded counts, from the domain `sync` to the domain `link`.

    Each `sync` edge with `room` high takes `data`. Each `link` edge with `take` high moves `bit`
    on, to a 0 if the FIFO is empty. `bit` is 0 after reset.
    """

    def __init__(self) -> None:
        super().__init__({"data": In(1), "room": Out(1), "take": In(1), "bit": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        bits = Signal(1 << DEPTH_BITS)
        fifo = add_gray_counts(m, DEPTH_BITS, "link", put=Const(1), take=self.take)
        m.d.comb += self.room.eq(fifo.has_room)
        with m.If(self.room):
            m.d.sync += bits.bit_select(fifo.write_place, 1).eq(self.data)
        with m.If(self.take):
            m.d.link += self.bit.eq(Mux(fifo.has_entry, bits.bit_select(fifo.read_place, 1), 0))
        return m
