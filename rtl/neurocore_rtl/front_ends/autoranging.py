"""The predictive counter of Ha 2019, section 3.4, and a sinc² filter; one datapath for 16 channels.

Ha's rule for the exponent is not available to us. Our rule doubles the step after five equal
decisions, and halves the step after three decisions that alternate.
"""

from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import data

from .converters import Converter, saturate
from .multiplexed import Multiplexed

COUNTER_BITS, LARGEST_EXPONENT = 12, 7
FIRST_HISTORY = 0b0101
#: The filter gains this many bits in each of its two orders.
RATIO_BITS = 3

Sum = signed(COUNTER_BITS + 2 * RATIO_BITS)
State = data.StructLayout(
    {
        "counter": signed(COUNTER_BITS),
        "exponent": range(LARGEST_EXPONENT + 1),
        "history": 4,
        "total": Sum,
        "carried": Sum,
        "overloaded": 1,
    }
)


class Autoranging(Converter):
    def elaborate(self, platform: object) -> Module:
        m = Module()
        old, kept = self.channel_states(m, State, history=FIRST_HISTORY)
        decisions = Cat(self.adc_above, old.history)
        exponent, lags = self._choose_exponent(m, decisions, old.exponent)
        step = Signal(signed(LARGEST_EXPONENT + 2))
        moved = Signal(signed(COUNTER_BITS + 1))
        counter = Signal(signed(COUNTER_BITS))
        for_next = Signal(Sum)
        total = Signal(Sum)
        overloaded = old.overloaded | lags | (moved[-1] != moved[-2])
        m.d.comb += [
            step.eq(Mux(self.adc_above, 1, -1) << exponent),
            moved.eq(old.counter + step),
            counter.eq(saturate(moved, COUNTER_BITS)),
            kept.counter.eq(counter),
            kept.exponent.eq(exponent),
            kept.history.eq(decisions),
            # sinc²: each value is shared between this sample and the next, by its place.
            for_next.eq(counter * self.timing.round),
            total.eq(old.total + (counter << RATIO_BITS) - for_next),
        ]
        carried = old.carried + for_next
        with m.If(self.timing.round == self.spec.rounds - 1):
            m.d.comb += kept.total.eq(carried)
        with m.Else():
            m.d.comb += [
                kept.total.eq(total),
                kept.carried.eq(carried),
                kept.overloaded.eq(overloaded),
            ]
        # The prediction is the counter after one more such step.
        self.set_dac(m, self.adc_dac, saturate(counter + step, COUNTER_BITS))
        self.deliver(m, total[-self.spec.code_bits :], overloaded)
        return m

    def _choose_exponent(self, m: Module, decisions: Value, before: Value) -> tuple[Value, Value]:
        """Returns the next exponent, and whether even the largest step is too small."""
        falls_behind = decisions.all() | ~decisions.any()
        is_largest = before == Mux(self.setting("enable"), LARGEST_EXPONENT, 0)
        exponent = Signal.like(before, name="exponent")
        m.d.comb += exponent.eq(before)
        with m.If(falls_behind & ~is_largest):
            m.d.comb += exponent.eq(before + 1)
        with m.Elif(decisions[:3].matches(0b010, 0b101) & (before != 0)):
            m.d.comb += exponent.eq(before - 1)
        return exponent, falls_behind & is_largest


LOGIC = Multiplexed(Autoranging)
