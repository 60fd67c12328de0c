"""The mode arbiter, enables and phases of the buck-boost rectifier (Ha 2019, section 6.5)."""

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import wiring

from neurocore_model.protocol.blocks import buck_boost
from neurocore_model.protocol.blocks.buck_boost import BLOCK, BuckBoostState

from ..primitives.cdc import Synchronizer
from ..primitives.ports import block_pins


class BuckBoostArbiter(wiring.Component):
    """The arbiter moves by at most one mode in 32 clocks, and its pins follow one clock later.

    Each bit of `buck_boost_passed` lowers its threshold, which is the hysteresis.
    `buck_boost_enable` follows `buck_boost_low` by one clock.
    """

    def __init__(self) -> None:
        super().__init__(block_pins(BLOCK))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.synchronizer = synchronizer = Synchronizer(buck_boost.THRESHOLDS)
        count = Signal(buck_boost.DIVIDER_BITS)
        state = Signal(BuckBoostState)
        passed, above = state, synchronizer.o
        stronger, weaker = Cat(1, passed[:-1]), Cat(passed[1:], 0)

        # Only the two thresholds around the mode count. If they disagree, the mode stays.
        rise = Signal()
        fall = Signal()
        m.d.comb += [
            synchronizer.i.eq(self.buck_boost_above),
            rise.eq((stronger & ~passed & above).any()),
            fall.eq((passed & ~weaker & ~above).any()),
        ]
        m.d.sync += count.eq(count + 1)
        with m.If(count.all() & (rise != fall)):
            m.d.sync += passed.eq(Mux(rise, stronger, weaker))

        boost, buck = self.buck_boost_mode[0], self.buck_boost_mode[1]
        # The mode changes in the gap between the phases, so neither is ever cut short.
        pumping = boost & count[:-1].any()
        m.d.sync += [
            self.buck_boost_mode.eq(
                Cat(~passed[1], passed[0], passed[0] & ~passed[3], passed[0] & ~passed[2])
            ),
            self.buck_boost_passed.eq(passed),
            self.buck_boost_enable.eq(Mux(buck, self.buck_boost_low, 0)),
            self.buck_boost_phases.eq(Cat(pumping & ~count[-1], pumping & count[-1])),
        ]
        return m


LOGIC = BuckBoostArbiter
