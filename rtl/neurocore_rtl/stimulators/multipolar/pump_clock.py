"""The four-phase clock of the charge pump (Pu et al.)."""

from amaranth import Cat, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from neurocore_model.protocol.blocks.multipolar import PUMP, PUMP_PHASES

from ...primitives.ports import register_layout

#: The other side's wide phase lasts one clock into a turn, and the narrow one waits one more.
NARROW_START = 2


class PumpClock(wiring.Component):
    """Drives `phases` from flip-flops: two phases that never overlap, then two that always do."""

    def __init__(self) -> None:
        super().__init__({"setup": In(register_layout(PUMP)), "phases": Out(PUMP_PHASES)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        count = Signal.like(self.setup.half_clocks)
        side = Signal()
        turn_ends = count + 1 >= self.setup.half_clocks
        narrow = (count >= NARROW_START) & ~turn_ends
        overlap = count == 0
        m.d.sync += [
            self.phases.eq(Cat(narrow & ~side, narrow & side, ~side | overlap, side | overlap)),
            count.eq(count + 1),
        ]
        with m.If(~self.setup.run):
            m.d.sync += [self.phases.eq(0), count.eq(0), side.eq(0)]
        with m.Elif(turn_ends):
            m.d.sync += [count.eq(0), side.eq(~side)]
        return m
