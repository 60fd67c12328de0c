"""Sends packets a bit at a time, between a sync word and a CRC."""

from amaranth import Module, Mux, Signal
from amaranth.lib import enum, stream, wiring
from amaranth.lib.wiring import In, Out

from neurocore_model.protocol.stream import (
    CRC32_POLYNOMIAL,
    CRC_WORDS,
    HEADER_WORDS,
    PACKET_PAYLOAD_WORDS,
    SYNC_WORD,
    WORD_BITS,
)

from ...primitives.clock_gate import gate_clock

CRC_BITS = CRC_WORDS * WORD_BITS
#: Header words after the sync and the word that tells the length.
LATER_HEADER_WORDS = HEADER_WORDS - 2


class SerializerState(enum.Enum, shape=2):  # type: ignore[call-arg]
    IDLE = 0
    SYNC = 1
    WORDS = 2
    CRC = 3


class Serializer(wiring.Component):
    """Sends packets that come without sync word and CRC, and reads their lengths from the headers.

    The first bit is on `data` two clocks after `i` is valid with `hold` low, and waiting packets
    follow one another with one idle bit. `hold` stalls only between packets. Within a packet, `i`
    must have each word ready, as a store-and-forward FIFO does.
    """

    def __init__(self) -> None:
        super().__init__({"i": In(stream.Signature(WORD_BITS)), "hold": In(1), "data": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        state = Signal(SerializerState)
        # The shifter empties itself, which gives the zeros between packets.
        shifter = Signal(WORD_BITS)
        # This counter wraps: its low bits count through a word, and all its bits through the CRC.
        bit = Signal(range(CRC_BITS))
        words_left = Signal(range((1 << PACKET_PAYLOAD_WORDS.width) + LATER_HEADER_WORDS))
        # Unlike `amaranth.lib.crc`, this register also shifts its result out, and it simulates as
        # one word instead of 32 bits.
        crc = Signal(CRC_BITS)

        word_ends = bit[:-1].all()
        m.d.sync += [self.data.eq(shifter[-1]), shifter.eq(shifter << 1), bit.eq(bit + 1)]
        with m.Switch(state):
            with m.Case(SerializerState.IDLE):
                m.d.sync += [bit.eq(0), crc.eq(-1)]
                with m.If(self.i.valid & ~self.hold):
                    m.d.sync += [state.eq(SerializerState.SYNC), shifter.eq(SYNC_WORD)]
            with m.Case(SerializerState.SYNC), m.If(word_ends):
                payload_words = self.i.payload[PACKET_PAYLOAD_WORDS.slice]
                m.d.comb += self.i.ready.eq(1)
                m.d.sync += [
                    state.eq(SerializerState.WORDS),
                    shifter.eq(self.i.payload),
                    words_left.eq(payload_words + LATER_HEADER_WORDS),
                ]
            with m.Case(SerializerState.WORDS):
                m.d.sync += crc.eq(crc << 1 ^ Mux(crc[-1] ^ shifter[-1], CRC32_POLYNOMIAL, 0))
                with m.If(word_ends & (words_left == 0)):
                    m.d.sync += [state.eq(SerializerState.CRC), bit.eq(0)]
                with m.Elif(word_ends):
                    m.d.comb += self.i.ready.eq(1)
                    m.d.sync += [shifter.eq(self.i.payload), words_left.eq(words_left - 1)]
            with m.Case(SerializerState.CRC):
                m.d.sync += [self.data.eq(~crc[-1]), crc.eq(crc << 1)]
                with m.If(bit.all()):
                    m.d.sync += state.eq(SerializerState.IDLE)
        is_at_rest = (state == SerializerState.IDLE) & (bit == 0) & crc.all()
        gate_clock(m, platform, self.i.valid | ~is_at_rest | shifter.any() | self.data)
        return m
