"""Turns ranks into symbols, and keeps a frame within its worst case."""

from amaranth import Module, Mux, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from neurocore_model.protocol.adaptive import CODE_TABLES, ESCAPE, EXCESS_LIMIT_BITS, TABLE_OF_LEVEL
from neurocore_model.protocol.stream import count_bits

from ..streams import Symbol, flow
from .scales import split_rank

#: A length of 0 stands for a quotient that has no word.
TableEntry = data.StructLayout({"bits": ESCAPE.length, "length": range(ESCAPE.length + 1)})


class WordWriter(wiring.Component):
    """Gives two symbols per input, one and two clocks later: a code word and its trailing bits.

    Either symbol may be empty. The input must hold for a second clock. The writer never stalls.
    """

    def __init__(self, channels: int, order: int) -> None:
        self._channels, self._count_bits = channels, count_bits(order)
        super().__init__(
            {"i": In(flow(split_rank(order))), "o": Out(flow(Symbol)), "awake": Out(1)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        rank, symbol, entry = self.i.payload, self.o.payload, self._look_up(m)
        # How many bits longer the coded frame is so far than its raw counts.
        excess_bits = Signal(
            range(-self._channels * self._count_bits, EXCESS_LIMIT_BITS + ESCAPE.length + 1)
        )
        word_sent = Signal()
        sends_count = Signal()
        given_up, escapes = excess_bits > EXCESS_LIMIT_BITS, entry.length == 0
        tail_length = Mux(sends_count, self._count_bits, rank.low_length)

        m.d.sync += [word_sent.eq(self.i.valid), self.o.valid.eq(self.i.valid | word_sent)]
        m.d.comb += self.awake.eq(self.i.valid | word_sent | self.o.valid)
        with m.If(self.i.valid):
            m.d.sync += [
                sends_count.eq(given_up | escapes),
                symbol.bits.eq(Mux(given_up, 0, Mux(escapes, ESCAPE.bits, entry.bits))),
                symbol.length.eq(Mux(given_up, 0, Mux(escapes, ESCAPE.length, entry.length))),
                symbol.last.eq(0),
            ]
        with m.Elif(word_sent):
            grown_bits = excess_bits + (symbol.length + tail_length - self._count_bits)
            m.d.sync += [
                symbol.bits.eq(Mux(sends_count, rank.count, rank.low_bits)),
                symbol.length.eq(tail_length),
                symbol.last.eq(rank.last),
                excess_bits.eq(Mux(rank.last, 0, grown_bits)),
            ]
        return m

    def _look_up(self, m: Module) -> data.View:
        # A narrow index keeps the tables small, in gates and in a simulator.
        index = Signal(range(max(map(len, CODE_TABLES))))
        entry = Signal(TableEntry)
        quotient = self.i.payload.quotient
        m.d.comb += index.eq(quotient)
        with m.If(index == quotient), m.Switch(self.i.payload.level):
            for table, words in enumerate(CODE_TABLES):
                levels = [level for level, chosen in enumerate(TABLE_OF_LEVEL) if chosen == table]
                with m.Case(*levels), m.Switch(index):
                    for value, word in enumerate(words):
                        with m.Case(value):
                            m.d.comb += entry.eq(TableEntry.const(word._asdict()))
        return entry
