"""The raw codec."""

from amaranth import Const, Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from neurocore_model.protocol.stream import COUNT_BITS

from ..primitives.ports import expose
from .scanner import ChannelScanner
from .streams import CountPort, LaneChannel, Symbol, flow


class RawEncoder(wiring.Component):
    """Gives the low `count_bits` of each count, one per clock, from two clocks after `start`.

    The encoder never stalls. If the argument `count_bits` is None, it becomes an input port.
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
        expose(m, self, scanner, "start last_channel counts")
        count = scanner.o.payload.count
        if self._count_bits:
            length, bits = self._count_bits, count[: self._count_bits]
        else:
            length, bits = self.count_bits, count & ~(Const(-1, len(count)) << self.count_bits)
        m.d.comb += [
            self.o.valid.eq(scanner.o.valid),
            self.o.payload.bits.eq(bits),
            self.o.payload.length.eq(length),
            self.o.payload.last.eq(scanner.o.payload.last),
        ]
        return m
