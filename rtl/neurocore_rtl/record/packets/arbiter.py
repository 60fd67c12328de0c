"""Lets several sources of packets share a serializer."""

from amaranth import Module, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from neurocore_model.protocol.stream import PACKET_PAYLOAD_WORDS, WORD_BITS

from .header import STORED_HEADER_WORDS


class PacketArbiter(wiring.Component):
    """Passes whole packets, from the first input that has one. It adds no latency."""

    def __init__(self, inputs: int) -> None:
        words = stream.Signature(WORD_BITS)
        super().__init__({"i": In(words).array(inputs), "o": Out(words)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        words_left = Signal(range((1 << PACKET_PAYLOAD_WORDS.width) + STORED_HEADER_WORDS))
        owner = Signal(range(len(self.i)))
        chosen = Signal.like(owner)
        m.d.comb += chosen.eq(owner)
        with m.If(words_left == 0):
            for number, source in reversed(list(enumerate(self.i))):
                with m.If(source.valid):
                    m.d.comb += chosen.eq(number)
        with m.Switch(chosen):
            for number, source in enumerate(self.i):
                with m.Case(number):
                    m.d.comb += [
                        self.o.valid.eq(source.valid),
                        self.o.payload.eq(source.payload),
                        source.ready.eq(self.o.ready),
                    ]
        with m.If(self.o.valid & self.o.ready):
            m.d.sync += [owner.eq(chosen), words_left.eq(words_left - 1)]
            with m.If(words_left == 0):
                payload_words = self.o.payload[PACKET_PAYLOAD_WORDS.slice]
                m.d.sync += words_left.eq(payload_words + STORED_HEADER_WORDS - 1)
        return m
