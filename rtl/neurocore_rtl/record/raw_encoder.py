"""The raw codec."""

from amaranth import Const, Module
from amaranth.lib.wiring import In, Out

from neurocore_model.protocol.stream import COUNT_BITS

from ..primitives.ports import Assembly
from .scanner import ChannelScanner
from .streams import Symbol, flow


class RawEncoder(Assembly):
    """Gives the low `count_bits` of each count, one per clock, from two clocks after `start`.

    The encoder never stalls. If the argument `count_bits` is None, it becomes an input port.
    """

    def __init__(self, count_bits: int | None = COUNT_BITS) -> None:
        self._count_bits = count_bits
        super().__init__(
            {"o": Out(flow(Symbol))}
            | ({} if count_bits else {"count_bits": In(Symbol["length"].shape)}),
            scanner=(ChannelScanner(), "start last_channel counts"),
        )

    def elaborate(self, platform: object) -> Module:
        m, scanner = super().elaborate(platform), self.parts.scanner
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
