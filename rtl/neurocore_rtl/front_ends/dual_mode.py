"""A SAR that switches from the common mode, in 12 or 6 bits (Pu et al., section V-B)."""

from amaranth import Cat, Module, Mux, Signal, Value

from .converters import Converter, ConverterBank, centred
from .multiplexed import Multiplexed

BASE_BAND_BITS = 6


class DualModeSar(Converter):
    """The converter samples until the turn has as many cycles left as there are bits to find."""

    def elaborate(self, platform: object) -> Module:
        m = Module()
        bits, cycles = self.spec.code_bits, self.spec.turn_cycles
        base_band = self.setting("base_band")
        # `probe` marks the bit that the comparator decides. Bit n + 1 works switch n.
        probe = Signal(bits)
        code = Signal(bits)
        m.d.comb += [self.adc_sample.eq(probe == 0), code.eq(Cat(self.adc_above, self.adc_lower))]
        with m.If(self.timing.strobe):
            m.d.sync += probe.eq(probe[1:])
            for width, is_chosen in ((bits, ~base_band), (BASE_BAND_BITS, base_band)):
                with m.If(is_chosen & (self.timing.cycle == cycles - width - 1)):
                    m.d.sync += probe.eq(1 << width - 1)
            with m.If(probe[0]):
                m.d.sync += [self.adc_raise.eq(0), self.adc_lower.eq(0)]
            with m.Elif(self.adc_above):
                m.d.sync += self.adc_lower.eq(self.adc_lower | probe[1:])
            with m.Else():
                m.d.sync += self.adc_raise.eq(self.adc_raise | probe[1:])
        # Power has no sign, so its lowest code is no overload.
        overloaded = Mux(base_band, code[:BASE_BAND_BITS].all(), code.all() | ~code.any())
        self.deliver(m, Mux(base_band, code, centred(code)), overloaded)
        return m


class DualModeBank(ConverterBank):
    def bits_in_use(self) -> Value:
        return Mux(self.converters[0].setting("base_band"), BASE_BAND_BITS, self.spec.code_bits)


LOGIC = Multiplexed(DualModeSar, DualModeBank)
