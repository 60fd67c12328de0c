"""Takes the serializer's bits from `rec_clk` to an uplink's clock."""

from amaranth import Cat, DomainRenamer, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..primitives.cdc import Synchronizer

DEPTH_BITS = 4


def _gray(count: Value) -> Value:
    return count ^ count[1:]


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
        # The counts wrap.
        written = Signal(DEPTH_BITS + 1)
        written_gray = Signal.like(written)
        read = Signal.like(written)
        read_gray = Signal.like(written)
        m.submodules.read_synchronizer = seen_read = Synchronizer(len(read))
        seen_written = DomainRenamer("link")(Synchronizer(len(read)))
        m.submodules.written_synchronizer = seen_written
        m.d.comb += [
            seen_read.i.eq(read_gray),
            seen_written.i.eq(written_gray),
            self.room.eq(written_gray != Cat(seen_read.o[:-2], ~seen_read.o[-2:])),
        ]
        with m.If(self.room):
            m.d.sync += [
                bits.bit_select(written[:-1], 1).eq(self.data),
                written.eq(written + 1),
                written_gray.eq(_gray((written + 1)[: len(written)])),
            ]
        has_bit = read_gray != seen_written.o
        with m.If(self.take):
            m.d.link += self.bit.eq(Mux(has_bit, bits.bit_select(read[:-1], 1), 0))
        with m.If(self.take & has_bit):
            m.d.link += [read.eq(read + 1), read_gray.eq(_gray((read + 1)[: len(read)]))]
        return m
