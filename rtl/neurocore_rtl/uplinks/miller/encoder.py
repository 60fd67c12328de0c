"""One burst of Miller code on a square subcarrier."""

from amaranth import Const, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from neurocore_model.protocol.blocks.miller import BURST_HALF_BITS, PREAMBLE


class Encoder(wiring.Component):
    """Sends the preamble and 40 bits while `run` is high. Latency: one clock.

    The subcarrier inverts in the middle of a 1 and between two 0s. `done` comes half a bit after
    the burst, when the switch's echo has left the envelope's synchronizer.
    """

    def __init__(self) -> None:
        super().__init__(
            {
                "run": In(1),
                "half_bit_clocks": In(4),
                # The subcarrier is the clock over 2, 4 or 8 for 0, 1 or 2.
                "divider": In(2),
                "bit": In(1),
                "take": Out(1),
                # With `take`: the bit's place in its byte, 7 for the first.
                "place": Out(3),
                "switch": Out(1),
                "done": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        tick = Signal(4)
        half = Signal(range(BURST_HALF_BITS + 1))
        level = Signal(init=1)
        current = Signal(init=PREAMBLE[0])
        following = Signal()
        half_ends = Signal()
        in_preamble = Signal()
        number, in_tail = half[1:], half == BURST_HALF_BITS
        rest_of_preamble = Const(sum(bit << n for n, bit in enumerate(PREAMBLE[1:])), 4)
        m.d.comb += [
            half_ends.eq(tick + 1 == self.half_bit_clocks),
            in_preamble.eq(number < len(PREAMBLE) - 1),
            following.eq(Mux(in_preamble, rest_of_preamble.bit_select(number[:2], 1), self.bit)),
            self.take.eq(half_ends & half[0] & ~in_preamble & (half != BURST_HALF_BITS - 1)),
            # Modular on purpose: it counts through five bytes.
            self.place.eq(len(PREAMBLE) - 2 - number[:3]),
            self.done.eq(half_ends & in_tail),
        ]
        m.d.sync += self.switch.eq(self.run & ~in_tail & (level ^ tick.bit_select(self.divider, 1)))
        with m.If(~self.run | self.done):
            m.d.sync += [tick.eq(0), half.eq(0), level.eq(1), current.eq(PREAMBLE[0])]
        with m.Elif(half_ends):
            m.d.sync += [tick.eq(0), half.eq(half + 1)]
            with m.If(half[0]):
                m.d.sync += [level.eq(level ^ (~current & ~following)), current.eq(following)]
            with m.Else():
                m.d.sync += level.eq(level ^ current)
        with m.Else():
            m.d.sync += tick.eq(tick + 1)
        return m
