"""The raw codec."""

from amaranth import Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from neurocore_model.protocol.stream import COUNT_BITS

from .scanner import ChannelScanner
from .streams import CountPort, LaneChannel, Symbol, flow


class RawEncoder(wiring.Component):
    """Gives a frame's counts as they are: one a clock from two clocks after `start`, no stalls."""

    def __init__(self) -> None:
        super().__init__(
            {
                "start": In(1),
                "last_channel": In(LaneChannel),
                "counts": Out(CountPort),
                "o": Out(flow(Symbol)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.scanner = scanner = ChannelScanner()
        wiring.connect(m, scanner.counts, wiring.flipped(self.counts))
        m.d.comb += [
            scanner.start.eq(self.start),
            scanner.last_channel.eq(self.last_channel),
            self.o.valid.eq(scanner.o.valid),
            self.o.payload.bits.eq(scanner.o.payload.count),
            self.o.payload.length.eq(COUNT_BITS),
            self.o.payload.last.eq(scanner.o.payload.last),
        ]
        return m
