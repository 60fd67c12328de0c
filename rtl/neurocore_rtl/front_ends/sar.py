"""The logic of a multiplexed SAR: 22 cycles to sample and 10 to convert (Yeager 2014, 4.2.2)."""

from amaranth import Cat, Module, Mux, Signal

from .converters import Converter, centred
from .multiplexed import Multiplexed


class Sar(Converter):
    def elaborate(self, platform: object) -> Module:
        m = Module()
        bits, binary_bits = self.spec.code_bits, len(self.adc_binary)
        middle = 1 << bits - 1
        # `probe` marks the bit on trial. `trial` and `probe` are 0 while the input is sampled.
        trial = Signal(bits)
        probe = Signal(bits)
        decided = Signal(bits)
        m.d.comb += [
            decided.eq(Mux(self.adc_above, trial, trial ^ probe)),
            self.adc_sample.eq(probe == 0),
            self.adc_binary.eq(trial),
            self.adc_unary.eq(Cat(trial[binary_bits:] > n for n in range(len(self.adc_unary)))),
        ]
        with m.If(self.timing.strobe):
            with m.If(self.timing.cycle == self.spec.turn_cycles - bits - 1):
                m.d.sync += [trial.eq(middle), probe.eq(middle)]
            with m.Else():
                m.d.sync += [trial.eq(Mux(probe[0], 0, decided | probe[1:])), probe.eq(probe[1:])]
        self.deliver(m, centred(decided), overloaded=decided.all() | ~decided.any())
        return m


LOGIC = Multiplexed(Sar)
