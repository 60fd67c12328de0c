"""The host's side of the slotted bus, for the blocks that put commands on the bus."""

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from neurocore_model.protocol.words import BREAK_CLOCKS, HOST_ID, SLOTS, WORD_BITS

from ..primitives.cdc import add_falling_domain


class BusHost(wiring.Component):
    """Sends a word in the host's next free slot. A break begins at once, and drops the word."""

    def __init__(self) -> None:
        super().__init__(
            {
                "word": In(WORD_BITS),
                "has_word": In(1),
                "is_break": In(1),
                "csb_i": In(1),
                "room": Out(1),
                "csb_o": Out(1, init=1),
                "data_o": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        slot = Signal(range(SLOTS))  # wraps on purpose
        outgoing = Signal(WORD_BITS)
        waiting = Signal()
        bits_left = Signal(range(BREAK_CLOCKS + 1))

        m.d.comb += self.room.eq(~waiting & (bits_left == 0))
        m.d.sync += slot.eq(slot + 1)
        with m.If(self.is_break):
            m.d.sync += [outgoing.eq(0), waiting.eq(0), bits_left.eq(BREAK_CLOCKS)]
        with m.Elif(self.has_word):
            m.d.sync += [outgoing.eq(self.word), waiting.eq(1)]
        with m.Elif(bits_left != 0):
            m.d.sync += [outgoing.eq(outgoing << 1), bits_left.eq(bits_left - 1)]
        with m.Elif(waiting & self.csb_i & (slot == (HOST_ID - 1) % SLOTS)):
            m.d.sync += [waiting.eq(0), bits_left.eq(WORD_BITS)]

        add_falling_domain(m)
        m.d.falling += [self.csb_o.eq(bits_left == 0), self.data_o.eq(outgoing[-1] & ~waiting)]
        return m
