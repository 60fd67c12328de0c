"""The frequency-locked loop of Yeager 2014, figure 3.7."""

from amaranth import Module, Signal, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from neurocore_model.protocol.blocks.miller import (
    DCO_BITS,
    DCO_RESET_CODE,
    LOCK_WINDOW_CLOCKS,
    LONGEST_SLOT_CLOCKS,
)


class Fll(wiring.Component):
    """Counts the clocks between beacons, and steps `code` towards `slot_clocks` at each beacon.

    The loop never rests: in lock it alternates between the codes on either side of the target.
    """

    def __init__(self) -> None:
        super().__init__(
            {
                "beacon": In(1),
                "unlock": In(1),
                "slot_clocks": In(10),
                "code": Out(DCO_BITS, init=DCO_RESET_CODE),
                "locked": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        # The count starts full, so that the first beacon only starts it.
        count = Signal(range(LONGEST_SLOT_CLOCKS + 1), init=LONGEST_SLOT_CLOCKS)
        excess = Signal(signed(len(count) + 1))
        overdue = Signal()
        m.d.comb += [excess.eq(count - self.slot_clocks), overdue.eq(count == LONGEST_SLOT_CLOCKS)]
        with m.If(self.beacon):
            is_near = (excess > -LOCK_WINDOW_CLOCKS) & (excess < LOCK_WINDOW_CLOCKS)
            m.d.sync += [count.eq(1), self.locked.eq(is_near)]
            with m.If(excess[-1] & ~self.code.all()):
                m.d.sync += self.code.eq(self.code + 1)
            with m.Elif(~excess[-1] & ~overdue & self.code.any()):
                m.d.sync += self.code.eq(self.code - 1)
        with m.Elif(overdue):
            m.d.sync += self.locked.eq(0)
        with m.Else():
            m.d.sync += count.eq(count + 1)
        with m.If(self.unlock):
            m.d.sync += self.locked.eq(0)
        return m
