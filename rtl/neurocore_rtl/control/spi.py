"""The slotted serial bus: words in from the host, and words out in this chip's slot."""

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from neurocore_model.protocol.words import BREAK_CLOCKS, HOST_ID, SILENCE_CLOCKS, SLOTS, WORD_BITS

from ..primitives.cdc import add_falling_domain

#: Events on the bus. Each flag is high for one clock after the rising edge that detects it.
BusEvents = data.StructLayout(
    {
        "word": WORD_BITS,  # meaningful with `has_word`
        "has_word": 1,
        "wrong_length": 1,
        "silence": 1,  # repeats each SILENCE_CLOCKS while the host stays silent
        "is_break": 1,
    }
)


class SpiPort(wiring.Component):
    """The chip's connection to the shared select and data lines.

    The port takes `reply` on the rising edge before a free falling edge of this chip's slot, and
    sends the first bit on that falling edge. `reply` stalls until then. Reception never stalls.
    """

    def __init__(self) -> None:
        super().__init__(
            {
                "chip_id": In(range(SLOTS)),
                "csb_i": In(1),
                "data_i": In(1),
                "csb_oe": Out(1),
                "data_o": Out(1),
                "events": Out(BusEvents),
                "reply": In(stream.Signature(WORD_BITS)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        slot = Signal(range(SLOTS))
        m.d.sync += slot.eq(slot + 1)
        self._receive(m, slot)
        self._send(m, slot)
        return m

    def _receive(self, m: Module, slot: Signal) -> None:
        low_rises = Signal(range(BREAK_CLOCKS + 1))
        began_in_host_slot = Signal()
        host_selects = Signal()
        silent_rises = Signal(range(SILENCE_CLOCKS))  # wraps on purpose
        host_word_ends = self.csb_i & began_in_host_slot & (low_rises != BREAK_CLOCKS)

        m.d.comb += host_selects.eq(
            ~self.csb_i & Mux(low_rises == 0, slot == HOST_ID, began_in_host_slot)
        )
        m.d.sync += [
            began_in_host_slot.eq(host_selects),
            silent_rises.eq(Mux(host_selects, 0, silent_rises + 1)),
            self.events.has_word.eq(host_word_ends & (low_rises == WORD_BITS)),
            self.events.wrong_length.eq(host_word_ends & (low_rises != WORD_BITS)),
            self.events.silence.eq(~host_selects & (silent_rises == SILENCE_CLOCKS - 1)),
            self.events.is_break.eq(~self.csb_i & (low_rises == BREAK_CLOCKS - 1)),
        ]
        with m.If(self.csb_i):
            m.d.sync += low_rises.eq(0)
        with m.Elif(low_rises != BREAK_CLOCKS):
            m.d.sync += low_rises.eq(low_rises + 1)
        with m.If(host_selects):
            m.d.sync += self.events.word.eq(Cat(self.data_i, self.events.word))

    def _send(self, m: Module, slot: Signal) -> None:
        outgoing = Signal(WORD_BITS)
        bits_left = Signal(range(WORD_BITS + 1))
        next_slot = (slot + 1)[: len(slot)]

        m.d.comb += self.reply.ready.eq((next_slot == self.chip_id) & self.csb_i & (bits_left == 0))
        with m.If(self.reply.valid & self.reply.ready):
            m.d.sync += [outgoing.eq(self.reply.payload), bits_left.eq(WORD_BITS)]
        with m.Elif(bits_left != 0):
            m.d.sync += [outgoing.eq(outgoing << 1), bits_left.eq(bits_left - 1)]

        add_falling_domain(m)
        m.d.falling += [self.csb_oe.eq(bits_left != 0), self.data_o.eq(outgoing[-1])]
