"""Joins the serial outputs of up to 16 chips into one link (Yeager 2014, section 4.1)."""

from amaranth import Array, Cat, Module, Mux, Signal
from amaranth.lib import fifo, stream, wiring
from amaranth.lib.wiring import In, Out

from neurocore_model.protocol.stream import (
    CHIP_NUMBER_BITS,
    CRC_WORDS,
    FIFO_WORDS,
    HEADER_WORDS,
    MOST_AGGREGATED_CHIPS,
    PACKET_PAYLOAD_WORDS,
    SYNC_WORD,
    WORD_BITS,
)

#: The words that follow a packet's length, besides its payload.
_LATER_WORDS = HEADER_WORDS - 2 + CRC_WORDS
_WordsLeft = range((1 << PACKET_PAYLOAD_WORDS.width) + _LATER_WORDS + 1)
DROPPED_BITS = 16


class Aggregator(wiring.Component):
    """Queues each chip's packets, and sends a packet of each waiting chip in turn.

    Each lane brings a bit in each clock. `bit` shows the next bit of the link, and moves on at each
    edge with `take` high, which may stall for any time. A packet leaves as it came, but with its
    chip's number in its CRC. A packet that finds no room is dropped whole, and `dropped` counts
    those packets until it is full.
    """

    def __init__(self, chips: int = MOST_AGGREGATED_CHIPS, depth: int = FIFO_WORDS) -> None:
        if not 2 <= chips <= MOST_AGGREGATED_CHIPS:
            raise ValueError(f"an aggregator has 2 to {MOST_AGGREGATED_CHIPS} chips, not {chips}")
        self._depth = depth
        super().__init__(
            {"lanes": In(chips), "take": In(1), "bit": Out(1), "dropped": Out(DROPPED_BITS)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        inlets = [Inlet(self._depth) for _ in self.lanes]
        for number, inlet in enumerate(inlets):
            m.submodules[f"inlet_{number}"] = inlet
            m.d.comb += inlet.lane.eq(self.lanes[number])
        total = self.dropped + sum(inlet.drops for inlet in inlets)
        m.d.sync += self.dropped.eq(Mux(total[DROPPED_BITS:].any(), -1, total))

        chip = Signal(range(len(inlets)))
        sending = Signal()
        has_length = Signal()
        words_left = Signal(_WordsLeft)
        shifter = Signal(WORD_BITS)
        # Modular on purpose.
        place = Signal(range(WORD_BITS))
        word = Signal(WORD_BITS)
        word_ends = Signal()
        packet_ends = Signal()
        is_waiting = Cat(inlet.o.valid for inlet in inlets).bit_select(chip, 1)
        m.d.comb += [
            word.eq(Array(inlet.o.payload for inlet in inlets)[chip]),
            word_ends.eq(sending & self.take & place.all()),
            packet_ends.eq(word_ends & has_length & (words_left == 0)),
            self.bit.eq(shifter[-1]),
            *(
                inlet.o.ready.eq(word_ends & ~packet_ends & (chip == number))
                for number, inlet in enumerate(inlets)
            ),
        ]
        with m.If(sending & self.take):
            m.d.sync += [shifter.eq(shifter << 1), place.eq(place + 1)]
        with m.If(~sending & is_waiting):
            m.d.sync += [sending.eq(1), has_length.eq(0), shifter.eq(SYNC_WORD)]
        with m.Elif(~sending | packet_ends):
            m.d.sync += [sending.eq(0), chip.eq(Mux(chip == len(inlets) - 1, 0, chip + 1))]
        with m.Elif(word_ends & ~has_length):
            length = word[PACKET_PAYLOAD_WORDS.slice] + _LATER_WORDS
            m.d.sync += [has_length.eq(1), words_left.eq(length), shifter.eq(word)]
        with m.Elif(word_ends):
            number = Signal(CHIP_NUMBER_BITS)
            m.d.comb += number.eq(Mux(words_left <= CRC_WORDS, chip, 0))
            stamp = number.replicate(WORD_BITS // CHIP_NUMBER_BITS)
            m.d.sync += [words_left.eq(words_left - 1), shifter.eq(word ^ stamp)]
        return m


class Inlet(wiring.Component):
    """Turns one chip's packets back into words, without their sync words, and queues the words.

    A word is at `o` within three clocks of its last bit. The link is no faster than a lane, so a
    packet can leave while it is still arriving.
    """

    def __init__(self, depth: int) -> None:
        self._depth = depth
        super().__init__({"lane": In(1), "o": Out(stream.Signature(WORD_BITS)), "drops": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.queue = queue = fifo.SyncFIFOBuffered(width=WORD_BITS, depth=self._depth)
        wiring.connect(m, queue.r_stream, wiring.flipped(self.o))
        earlier = Signal(WORD_BITS - 1)
        # Modular on purpose.
        place = Signal(range(WORD_BITS))
        receiving = Signal()
        keeping = Signal()
        # This count is 0 until the packet's length has come.
        words_left = Signal(_WordsLeft)
        word = Cat(self.lane, earlier)
        m.d.comb += queue.w_data.eq(word)
        m.d.sync += [earlier.eq(word), place.eq(Mux(receiving, place + 1, 0))]
        with m.If(~receiving):
            m.d.sync += receiving.eq(word == SYNC_WORD)
        with m.Elif(place.all() & (words_left == 0)):
            length = word[PACKET_PAYLOAD_WORDS.slice] + _LATER_WORDS
            fits = queue.level + length < self._depth
            m.d.comb += [queue.w_en.eq(fits), self.drops.eq(~fits)]
            m.d.sync += [keeping.eq(fits), words_left.eq(length)]
        with m.Elif(place.all()):
            m.d.comb += queue.w_en.eq(keeping)
            m.d.sync += words_left.eq(words_left - 1)
            # The end of a CRC must not pass for the start of a sync word.
            with m.If(words_left == 1):
                m.d.sync += [receiving.eq(0), earlier.eq(0)]
        return m
