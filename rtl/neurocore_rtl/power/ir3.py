"""The dividers and the pulse-rate control of the IR³ rectifier (Ha 2019, section 5.4.2)."""

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import wiring

from neurocore_model.protocol.blocks import ir3
from neurocore_model.protocol.blocks.ir3 import BLOCK, Ir3State

from ..primitives.cdc import Synchronizer
from ..primitives.ports import block_pins


class Ir3Controller(wiring.Component):
    """The controller runs on the recovered carrier, and shifts rate at most once in 1,024 clocks.

    `ir3_safe` marks the pulse at whose end the comparators latch, and `ir3_rate` answers eight
    clocks later. After a shift or a passive start, `ir3_settle` readings are ignored.
    `ir3_passive` follows the supply's detector by three clocks, and `ir3_rate` is 0 meanwhile.
    """

    def __init__(self) -> None:
        super().__init__(block_pins(BLOCK))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.synchronizer = synchronizer = Synchronizer(3)
        supply_good = Signal()
        too_wide = Signal()
        too_narrow = Signal()
        m.d.comb += [
            synchronizer.i.eq(Cat(self.ir3_supply_good, self.ir3_too_wide, self.ir3_too_narrow)),
            Cat(supply_good, too_wide, too_narrow).eq(synchronizer.o),
        ]

        start = Ir3State(1 << ir3.START_STATE)
        state = Signal(Ir3State, init=start)
        rate, count = state, self.ir3_divided
        # Each rate has a pulse when the count is 0, so the comparators always have one to judge.
        due = Cat(1, *(count[: n.bit_length() - 1].all() for n in ir3.CYCLES_PER_PULSE[1:]))
        m.d.comb += self.ir3_rate.eq(Mux(self.ir3_passive, 0, rate))
        m.d.sync += [
            count.eq(count + 1),
            self.ir3_passive.eq(~supply_good),
            self.ir3_wake.eq(supply_good & (rate & due).any()),
            self.ir3_safe.eq(supply_good & count.all()),
        ]

        ignored = Signal(ir3.SETTLE_BITS)
        with m.If(~supply_good):
            m.d.sync += [state.eq(start), ignored.eq(self.ir3_settle)]
        with m.Elif(count == ir3.DECISION_COUNT):
            with m.If(ignored.any()):
                m.d.sync += ignored.eq(ignored - 1)
            # A supply near the tank's peak makes even the narrowest pulse too wide, so narrow wins.
            with m.Elif(too_narrow):
                with m.If(~rate[-1]):
                    m.d.sync += [rate.eq(Cat(0, rate[:-1])), ignored.eq(self.ir3_settle)]
            with m.Elif(too_wide & ~rate[0]):
                m.d.sync += [rate.eq(rate[1:]), ignored.eq(self.ir3_settle)]
        return m


LOGIC = Ir3Controller
