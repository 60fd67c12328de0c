"""Voltage mode (Haas 2019, section 4.3): an up/down counter between a comparator and the DAC."""

from amaranth import Module, Mux, Signal, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from neurocore_model.protocol import registers
from neurocore_model.protocol.pins import STIM_CODE_BITS, VM_TUNE_BITS

from ...primitives.ports import register_layout

LARGEST_CODE = (1 << STIM_CODE_BITS) - 1
#: The comparator's answer takes one clock to come and two to be synchronized.
FAST_LEAD_CLOCKS = 3


class LoopTimer(wiring.Component):
    """Paces all voltage loops while `in_pass`, which is low on a pass's first and last edges."""

    def __init__(self) -> None:
        super().__init__(
            {
                "setup": In(register_layout(registers.VOLTAGE_LOOP)),
                "in_pass": In(1),
                "needed": In(1),
                "tick": Out(1),
                "sample": Out(1),
                "awake": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        period = self.setup.period_clocks
        clock = Signal(len(period), init=1)
        # Calibration must see each step's result before it takes the next.
        lead = Mux(self.setup.fast | self.setup.calibrate, FAST_LEAD_CLOCKS, 0)
        m.d.comb += self.tick.eq(self.in_pass & (clock == period))
        m.d.comb += self.awake.eq(self.in_pass | (clock != 1) | self.sample)
        m.d.sync += [
            clock.eq(Mux(self.in_pass & ~self.tick, clock + 1, 1)),
            self.sample.eq(self.in_pass & self.needed & (clock + lead == period)),
        ]
        return m


class VoltageLoop(wiring.Component):
    """One channel's loop counter. `current` is its next value, and `above` is synchronized."""

    def __init__(self) -> None:
        super().__init__(
            {
                "tick": In(1),
                "above": In(1),
                "regulating": In(1),
                "current": Out(signed(STIM_CODE_BITS + 1)),
                "begin_tuning": In(1),
                "tuning": In(1),
                "tune": Out(VM_TUNE_BITS),
                "awake": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        counter = Signal.like(self.current)
        m.d.sync += counter.eq(self.current)
        m.d.comb += self.awake.eq(self.regulating | counter.any() | self.begin_tuning | self.tuning)

        with m.If(~self.regulating):
            m.d.comb += self.current.eq(0)
        with m.Elif(self.tick & self.above & (counter != -LARGEST_CODE)):
            m.d.comb += self.current.eq(counter - 1)
        with m.Elif(self.tick & ~self.above & (counter != LARGEST_CODE)):
            m.d.comb += self.current.eq(counter + 1)
        with m.Else():
            m.d.comb += self.current.eq(counter)

        with m.If(self.begin_tuning):
            m.d.sync += self.tune.eq(0)
        with m.Elif(self.tuning & self.tick & self.above & ~self.tune.all()):
            m.d.sync += self.tune.eq(self.tune + 1)
        return m
