"""Counts the edges of pairs of free oscillators, for the VCO front end and the Miller node."""

from collections.abc import Sequence

from amaranth import Cat, Module, Mux, Signal, Value, signed

from ..primitives.cdc import Synchronizer


def count_edges(
    m: Module, plus: Value, minus: Value, bits: int, clears: Sequence[Value]
) -> list[Signal]:
    """Counts each channel's edges at `plus` minus its edges at `minus`, including this clock's.

    A count saturates, and restarts after a clock in which the channel's entry in `clears` is high.
    """
    channels = len(plus)
    m.submodules.oscillator_synchronizer = levels = Synchronizer(2 * channels)
    earlier = Signal(2 * channels)
    edges = Signal(2 * channels)
    m.d.comb += [levels.i.eq(Cat(plus, minus)), edges.eq(levels.o ^ earlier)]
    m.d.sync += earlier.eq(levels.o)
    largest, codes = (1 << bits - 1) - 1, []
    for channel, clear in enumerate(clears):
        count = Signal(signed(bits), name=f"count_{channel}")
        code = Signal(signed(bits), name=f"code_{channel}")
        up, down = edges[channel], edges[channels + channel]
        moves = (up != down) & (count != Mux(up, largest, -largest))
        m.d.comb += code.eq(count + Cat(moves, moves & down).as_signed())
        m.d.sync += count.eq(Mux(clear, 0, code))
        codes.append(code)
    return codes
