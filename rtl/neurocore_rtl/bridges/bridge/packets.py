"""The bridge's way from the serializer's bits to whole words for the SPI port."""

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import enum, memory, stream, wiring
from amaranth.lib.wiring import In, Out

from neurocore_model.protocol.blocks.bridge import PACKET_RAM_WORDS, STATUS_PACKET_WORDS
from neurocore_model.protocol.stream import (
    CRC_WORDS,
    HEADER_WORDS,
    PACKET_PAYLOAD_WORDS,
    SYNC_WORD,
    WORD_BITS,
)

from ...primitives.clock_gate import gate_clock
from ...primitives.gray_counts import add_gray_count
from ...primitives.ports import PACKET_TAP, connect, expose
from .word_queue import Outlet, WordQueue

#: Enough words to cover the round trip of the queue's counts at one word in each clock.
CROSSING_WORDS = 8
_FRAMING_WORDS = HEADER_WORDS + CRC_WORDS
_FreeWords = range(PACKET_RAM_WORDS + 1)


class PacketPart(enum.Enum, shape=2):  # type: ignore[call-arg]
    SYNC = 0
    LENGTH = 1
    KEPT = 2
    DROPPED = 3


class PacketCutter(wiring.Component):
    """Cuts the packets' bits into words, and leaves out the zeros between the packets.

    A packet's second word tells its length. If `free_words` are too few then, `drops` pulses and
    no word of the packet comes out. The cutter never stalls.
    """

    def __init__(self) -> None:
        super().__init__(
            dict.fromkeys(PACKET_TAP, In(1))
            | {"free_words": In(_FreeWords), "drops": Out(1)}
            | {"word": Out(WORD_BITS), "has_word": Out(1)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        part = Signal(PacketPart)
        place = Signal(range(WORD_BITS))  # wraps on purpose
        shifter = Signal(WORD_BITS)
        is_whole = Signal()
        words_left = Signal(range(PACKET_PAYLOAD_WORDS.mask + _FRAMING_WORDS))
        coming = Cat(self.packet_bit, shifter[:-1])
        payload_words = coming[PACKET_PAYLOAD_WORDS.slice]
        # The sync word begins with a 1.
        is_in_packet = (part != PacketPart.SYNC) | (place != 0) | self.packet_bit

        m.d.sync += is_whole.eq(0)
        m.d.comb += [self.has_word.eq(is_whole), self.word.eq(Mux(is_whole, shifter, SYNC_WORD))]
        with m.If(self.packet_bit_counts & is_in_packet):
            m.d.sync += [shifter.eq(coming), place.eq(place + 1)]
        with m.If(self.packet_bit_counts & place.all()), m.Switch(part):
            with m.Case(PacketPart.SYNC):
                m.d.sync += part.eq(PacketPart.LENGTH)
            with m.Case(PacketPart.LENGTH):
                m.d.sync += words_left.eq(payload_words + (_FRAMING_WORDS - 2))
                with m.If(payload_words + _FRAMING_WORDS <= self.free_words):
                    # The sync word comes out now, and the second word in the next clock.
                    m.d.comb += self.has_word.eq(1)
                    m.d.sync += [part.eq(PacketPart.KEPT), is_whole.eq(1)]
                with m.Else():
                    m.d.comb += self.drops.eq(1)
                    m.d.sync += part.eq(PacketPart.DROPPED)
            with m.Default():
                m.d.sync += [words_left.eq(words_left - 1), is_whole.eq(part == PacketPart.KEPT)]
                with m.If(words_left == 1):
                    m.d.sync += part.eq(PacketPart.SYNC)
        return m


class PacketRam(wiring.Component):
    """A FIFO in a RAM. The writer must keep to `free_words`.

    A word can leave by `o` at the second edge after the edge that has stored it, and `is_due` is
    high for that edge. `o` gives a word in each clock, and may stall for any time.
    """

    def __init__(self) -> None:
        super().__init__(
            {
                "word": In(WORD_BITS),
                "has_word": In(1),
                "free_words": Out(_FreeWords),
                "is_due": Out(1),
                "o": Out(stream.Signature(WORD_BITS)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.ram = ram = memory.Memory(shape=WORD_BITS, depth=PACKET_RAM_WORDS, init=[])
        write, read = ram.write_port(), ram.read_port()
        # The counts wrap at twice the depth, which tells full from empty.
        stored = Signal(range(2 * PACKET_RAM_WORDS))
        fetched = Signal.like(stored)
        was_stored = Signal()
        moves = ~self.o.valid | self.o.ready
        m.d.comb += [
            write.en.eq(self.has_word),
            write.addr.eq(stored),
            write.data.eq(self.word),
            read.en.eq(moves & (fetched != stored)),
            read.addr.eq(fetched),
            self.o.payload.eq(read.data),
            self.free_words.eq(PACKET_RAM_WORDS + fetched - stored),
        ]
        m.d.sync += [
            stored.eq(stored + write.en),
            fetched.eq(fetched + read.en),
            was_stored.eq(write.en),
            self.is_due.eq(was_stored),
            self.o.valid.eq(read.en | ~moves),
        ]
        is_leaving = self.o.valid & self.o.ready
        gate_clock(m, platform, write.en | read.en | was_stored | self.is_due | is_leaving)
        return m


class PacketQueue(wiring.Component):
    """Takes the packets' bits in the domain `sync`, and gives their words in the domain `reader`.

    `packet_words` counts the words that wait. `o` has each of these words in time for a reader
    that takes no more than one word in each period of `sync`.
    """

    def __init__(self) -> None:
        super().__init__(
            dict.fromkeys(PACKET_TAP, In(1))
            | {"is_in_use": Out(1), "packet_words": Out(STATUS_PACKET_WORDS.width)}
            | {"o": Out(Outlet)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.cutter = cutter = PacketCutter()
        m.submodules.store = store = PacketRam()
        m.submodules.crossing = crossing = WordQueue(CROSSING_WORDS)
        expose(m, self, cutter, PACKET_TAP)
        connect(m, cutter, store, "word has_word free_words")
        connect(m, cutter, crossing, "drops")
        wiring.connect(m, store.o, crossing.i)
        expose(m, self, crossing, "is_in_use o")

        taken = Signal.like(self.packet_words)  # wraps on purpose
        announced = add_gray_count(m, len(taken), "reader", store.is_due)
        m.d.reader += taken.eq(taken + self.o.take)
        m.d.comb += self.packet_words.eq(announced - taken)
        return m
