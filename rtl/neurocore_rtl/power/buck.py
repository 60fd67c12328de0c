"""The buck converter's coarse compensator and mode arbiter (Park 2016, 5.4.2 and 5.4.4)."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring

from neurocore_model.protocol.blocks.buck import AVERAGE_CLOCKS, BLOCK, TAPS, BuckState

from ..primitives.ports import block_pins


class BuckController(wiring.Component):
    """One clock is one switching cycle. Each output is a flip-flop, one clock behind the inputs."""

    def __init__(self) -> None:
        super().__init__(block_pins(BLOCK))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        count = Signal(range(TAPS + 1))
        next_count = Signal.like(count)
        thermometer = Signal(TAPS)
        lock, average = self._arbitrate(m, count)

        with m.If(lock):
            m.d.comb += next_count.eq(average)
        with m.Elif(self.buck_above):
            m.d.comb += next_count.eq(Mux(count.any(), count - 1, 0))
        with m.Else():
            m.d.comb += next_count.eq(Mux(count == TAPS, TAPS, count + 1))
        m.d.comb += thermometer.eq(Cat(next_count > tap for tap in range(TAPS)))
        m.d.sync += [
            count.eq(next_count),
            self.buck_taps.eq(thermometer),
            self.buck_units.eq(Mux(self.buck_scaling, thermometer, (1 << TAPS) - 1)),
            self.buck_lock.eq(lock),
        ]
        return m

    def _arbitrate(self, m: Module, count: Value) -> tuple[Value, Value]:
        """Returns whether the analog loop controls the next cycle, and with how many taps."""
        state = Signal(BuckState)
        was_above = Signal()
        crossed = Signal()
        # The number that the next crossing will have. It is not used after the average.
        crossing = Signal.like(self.buck_n2, init=1)
        total = Signal(range(TAPS * AVERAGE_CLOCKS + 1))
        samples = Signal(range(AVERAGE_CLOCKS + 1))
        average = Signal(range(TAPS + 1), init=1)
        lock = Signal()
        m.d.sync += was_above.eq(self.buck_above)
        m.d.comb += crossed.eq(self.buck_above != was_above)

        with m.If(self.buck_over_window | self.buck_under_window):
            m.d.sync += [state.eq(BuckState.SETTLING), crossing.eq(1)]
            m.d.sync += [total.eq(0), samples.eq(0), average.eq(1)]
        with m.Elif(state == BuckState.SETTLING):
            with m.If(crossed):
                m.d.sync += crossing.eq(crossing + 1)
                with m.If(crossing >= self.buck_n1):
                    m.d.sync += state.eq(BuckState.AVERAGING)
        with m.Elif(state == BuckState.AVERAGING):
            m.d.sync += [total.eq(total + count), samples.eq(samples + 1)]
            with m.If(crossed & (crossing >= self.buck_n2) | (samples == AVERAGE_CLOCKS - 1)):
                m.d.sync += state.eq(BuckState.DIVIDING)
            with m.Elif(crossed):
                m.d.sync += crossing.eq(crossing + 1)
        # The quotient is rounded up: current goes with the square of the taps, so the mean is low.
        with m.Elif(total > samples):
            m.d.sync += [total.eq(total - samples), average.eq(average + 1)]
        with m.Else():
            m.d.sync += state.eq(BuckState.LOCKED)
            m.d.comb += lock.eq(1)
        return lock, average


LOGIC = BuckController
