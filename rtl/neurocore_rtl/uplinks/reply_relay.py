"""Repeats the chip's words from the control bus as packets, for a host that has no wire."""

from amaranth import Array, Cat, Const, Module, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from neurocore_model.protocol.stream import REPLY_COUNT_BITS, WORD_BITS, PacketKind

from ..primitives.gray_counts import add_gray_counts
from ..record.packets.header import frames_word, length_word

#: The FIFO holds the answers to two reads.
DEPTH_BITS = 3


class ReplyRelay(wiring.Component):
    """Listens to `csb_oe` and `data_o` in the domain `sync`, and gives packets in the domain `rec`.

    Each word becomes one REPLY packet, which is offered three `rec` clocks after the `sync` edge
    that finds `csb_oe` low again. `o` may stall for any time. A word that finds the FIFO full is
    dropped, which shows as a gap in the packets' count.
    """

    def __init__(self) -> None:
        super().__init__({"csb_oe": In(1), "data_o": In(1), "o": Out(stream.Signature(WORD_BITS))})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        word = Signal(WORD_BITS)
        count = Signal(REPLY_COUNT_BITS)  # wraps on purpose
        was_sending = Signal()
        word_ends = Signal()
        packet_ends = Signal()
        entry = Signal(WORD_BITS + REPLY_COUNT_BITS)
        entries = Signal(len(entry) << DEPTH_BITS)
        fifo = add_gray_counts(m, DEPTH_BITS, "rec", put=word_ends, take=packet_ends)

        m.d.comb += word_ends.eq(was_sending & ~self.csb_oe)
        m.d.sync += was_sending.eq(self.csb_oe)
        with m.If(self.csb_oe):
            m.d.sync += word.eq(Cat(self.data_o, word[:-1]))
        with m.If(word_ends):
            m.d.sync += count.eq(count + 1)
            with m.If(fifo.has_room):
                m.d.sync += entries.word_select(fifo.write_place, len(entry)).eq(Cat(word, count))

        words = [
            length_word(PacketKind.REPLY, 0, 1),
            frames_word(0, 0),
            Const(0),
            entry[WORD_BITS:],
            entry[:WORD_BITS],
        ]
        place = Signal(range(len(words)))
        m.d.comb += [
            self.o.payload.eq(Array(words)[place]),
            packet_ends.eq(self.o.valid & self.o.ready & (place == len(words) - 1)),
        ]
        with m.If(packet_ends):
            m.d.rec += [self.o.valid.eq(0), place.eq(0)]
        with m.Elif(self.o.valid):
            m.d.rec += place.eq(place + self.o.ready)
        with m.Elif(fifo.has_entry):
            m.d.rec += [
                self.o.valid.eq(1),
                entry.eq(entries.word_select(fifo.read_place, len(entry))),
            ]
        return m
