"""Catches `halt`, even while the clock is stopped."""

from amaranth import Module, ResetSignal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..primitives.cdc import ReleaseSynchronizer, Synchronizer
from ..primitives.test_access import reset_for

# Two clocks to synchronize, one to abort, one to close the discharge switches, and one of overlap.
HOLD_CLOCKS = 5


class HaltCatcher(wiring.Component):
    """Stretches `halt` into `hold`, which gates the outputs and falls on the fifth clock after it.

    `hold` rises with `halt`. `seen` is `halt` in the clock domain: it goes high two clocks after
    even the shortest pulse, for at least one clock. A reset counts as such a pulse.
    """

    def __init__(self) -> None:
        super().__init__({"halt": In(1), "hold": Out(1), "seen": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.latch = latch = ReleaseSynchronizer(HOLD_CLOCKS)
        m.submodules.synchronizer = synchronizer = Synchronizer()
        m.d.comb += [
            latch.i.eq(reset_for(platform, self.halt | ResetSignal())),
            synchronizer.i.eq(latch.held[0]),
            self.seen.eq(synchronizer.o),
            self.hold.eq(self.halt | latch.held[-1]),
        ]
        return m
