"""The Huffman codec for counts that are wider than its table was made for."""

from amaranth import Module, Mux
from amaranth.lib import wiring

from neurocore_model.protocol.stream import COUNT_BITS, count_bits

from ..primitives.ports import expose
from .huffman_encoder import HuffmanEncoder
from .raw_encoder import RawEncoder


class SplitEncoder(wiring.Component):
    """Huffman-codes each count's top 11 bits. The low bits of n counts follow in n + 1 clocks."""

    def __init__(self, count_bits: int) -> None:
        self._low_bits = count_bits - COUNT_BITS
        self._top = HuffmanEncoder()
        super().__init__(self._top.signature)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.top = top = self._top
        m.submodules.low = low = RawEncoder(self._low_bits)
        expose(m, self, top, "start spatial reference_member last_channel")
        expose(m, self, low, "last_channel")
        m.d.comb += [
            top.counts.count.eq(self.counts.count[self._low_bits :]),
            low.start.eq(top.o.valid & top.o.payload.last),
            low.counts.count.eq(self.counts.count),
            self.counts.enable.eq(top.counts.enable | low.counts.enable),
            self.counts.channel.eq(Mux(low.counts.enable, low.counts.channel, top.counts.channel)),
            self.o.valid.eq(top.o.valid | low.o.valid),
        ]
        with m.If(low.o.valid):
            m.d.comb += self.o.payload.eq(low.o.payload)
        with m.Else():
            m.d.comb += [self.o.payload.eq(top.o.payload), self.o.payload.last.eq(0)]
        return m


def huffman_encoder(order: int) -> wiring.Component:
    """The encoder for the counts of a decimator of this order."""
    width = count_bits(order)
    return HuffmanEncoder() if width == COUNT_BITS else SplitEncoder(width)
