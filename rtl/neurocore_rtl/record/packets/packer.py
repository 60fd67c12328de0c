"""Packs symbols of any length into words."""

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from neurocore_model.protocol.stream import WORD_BITS

from ..streams import Symbol, flow


class BitPacker(wiring.Component):
    """Takes a symbol a clock, first bit highest, and gives a word in the clock that completes it.

    It never stalls. `pad` fills a begun word with zeros; it must not come together with a symbol.
    """

    def __init__(self) -> None:
        super().__init__({"i": In(flow(Symbol)), "pad": In(1), "o": Out(flow(WORD_BITS))})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        # Only the lowest `held_length` bits of `held` count.
        held = Signal(WORD_BITS - 1)
        held_length = Signal(range(WORD_BITS))
        length = Signal.like(self.i.payload.length)
        joined = Signal(len(held) + WORD_BITS)
        joined_length = Signal(range(len(joined) + 1))
        left_over = joined_length[: len(held_length)]
        padding = (-held_length)[: len(held_length)]
        active = self.i.valid | self.pad
        m.d.comb += [
            length.eq(Mux(self.pad, padding, self.i.payload.length)),
            joined.eq(held << length | Mux(self.pad, 0, self.i.payload.bits)),
            joined_length.eq(held_length + length),
            self.o.valid.eq(active & (joined_length >= WORD_BITS)),
            self.o.payload.eq(joined >> left_over),
        ]
        with m.If(active):
            m.d.sync += [held.eq(joined), held_length.eq(left_over)]
        return m
