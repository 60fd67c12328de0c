"""The raw codec."""

from amaranth import Const, Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from neurocore_model.protocol.stream import COUNT_BITS

from .scanner import ChannelScanner
from .streams import CountPort, LaneChannel, Symbol, flow


class RawEncoder(wiring.Component):
    """Gives the low `count_bits` of each count, one a clock from two after `start`. No stalls.

    With None, `count_bits` is an input.
    """

    def __init__(self, count_bits: int | None = COUNT_BITS) -> None:
        self._count_bits = count_bits
        super().__init__(
            {
                "start": In(1),
                "last_channel": In(LaneChannel),
                "counts": Out(CountPort),
                "o": Out(flow(Symbol)),
            }
            | ({} if count_bits else {"count_bits": In(Symbol["length"].shape)})
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.scanner = scanner = ChannelScanner()
        wiring.connect(m, scanner.counts, wiring.flipped(self.counts))
        count = scanner.o.payload.count
        if self._count_bits:
            length, bits = self._count_bits, count[: self._count_bits]
        else:
            length, bits = self.count_bits, count & ~(Const(-1, len(count)) << self.count_bits)
        m.d.comb += [
            scanner.start.eq(self.start),
            scanner.last_channel.eq(self.last_channel),
            self.o.valid.eq(scanner.o.valid),
            self.o.payload.bits.eq(bits),
            self.o.payload.length.eq(length),
            self.o.payload.last.eq(scanner.o.payload.last),
        ]
        return m
