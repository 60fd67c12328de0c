"""The Huffman codec for counts that are wider than its table was made for."""

from amaranth import Module, Mux
from amaranth.lib import wiring

from neurocore_model.protocol.stream import COUNT_BITS, count_bits

from .huffman_encoder import HuffmanEncoder
from .raw_encoder import RawEncoder


class SplitEncoder(wiring.Component):
    """As `HuffmanEncoder` for the top 11 bits; the others follow as they are, in n + 1 clocks."""

    def __init__(self, count_bits: int) -> None:
        self._low_bits = count_bits - COUNT_BITS
        self._top = HuffmanEncoder()
        super().__init__(self._top.signature)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.top = top = self._top
        m.submodules.low = low = RawEncoder(self._low_bits)
        m.d.comb += [
            top.start.eq(self.start),
            top.spatial.eq(self.spatial),
            top.reference_member.eq(self.reference_member),
            top.last_channel.eq(self.last_channel),
            top.counts.count.eq(self.counts.count[self._low_bits :]),
            low.start.eq(top.o.valid & top.o.payload.last),
            low.last_channel.eq(self.last_channel),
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
