"""Multiplexer timing, reconstruction filter and serial output of Haas 2019, section 5.3."""

from math import comb

from amaranth import Module, Mux, Signal, signed

from .converters import Converter, ConverterBank
from .multiplexed import Multiplexed

FILTER_ORDER = 3
#: The input is disconnected for this many cycles at the end of a conversion.
RECOVERY_CYCLES = 5
DROPPED_BITS = 2
#: A code this large lies just inside the recorder's swing, and counts as an overload.
OVERLOAD_CODE = 10_400
SERIAL_BITS = 16


class Incremental(Converter):
    """One pair of capacitors feeds the modulator while the other tracks the next channel."""

    def elaborate(self, platform: object) -> Module:
        m = Module()
        timing, cycles = self.timing, self.spec.turn_cycles
        m.d.comb += [
            # The sum wraps, so the last turn tracks channel 0.
            self.adc_track.eq(timing.turn + 1),
            self.adc_pong.eq(timing.turn[0]),
        ]
        with m.If(timing.strobe):
            m.d.sync += self.adc_reset.eq(timing.cycle == cycles - 2)
            with m.If(self.adc_reset | (timing.cycle == cycles - RECOVERY_CYCLES - 1)):
                m.d.sync += self.adc_recover.eq(~self.adc_reset)

        total = self.adc_above
        for order in range(1, FILTER_ORDER + 1):
            largest = comb(cycles + order - 1, order)
            integrator = Signal(range(largest + 1), name=f"integrator_{order}")
            total = (integrator + total)[: len(integrator)]
            with m.If(timing.strobe):
                m.d.sync += integrator.eq(Mux(self.adc_reset, 0, total))
        code = Signal(signed(self.spec.code_bits))
        m.d.comb += code.eq(total - (largest - (1 << DROPPED_BITS)) // 2 >> DROPPED_BITS)
        self.deliver(m, code, overloaded=(code >= OVERLOAD_CODE) | (code < -OVERLOAD_CODE))
        return m


class IncrementalBank(ConverterBank):
    """A bank in which each pair of converters also sends its last two codes on serial pins.

    In the next turn, the words take cycles 1 to 16 and 18 to 33, with `adc_csb` low. `adc_sync`
    marks the word of channel 0.
    """

    def elaborate(self, platform: object) -> Module:
        m = super().elaborate(platform)
        timing = self.clock.timing
        # These counters run by themselves, so that a recording's last codes are sent too.
        phase = Signal(range(max(2, self.clock.cycle_clocks)))
        cycle = Signal(range(2 * SERIAL_BITS + 3), init=2 * SERIAL_BITS + 2)
        bit_ends = phase == self.clock.cycle_clocks - 1
        m.d.sync += phase.eq(Mux(bit_ends, 0, phase + 1))
        with m.If(timing.strobe & (timing.cycle == self.spec.turn_cycles - 1)):
            m.d.sync += [phase.eq(0), cycle.eq(0)]
        with m.Elif(bit_ends & (cycle != cycle.init)):
            m.d.sync += cycle.eq(cycle + 1)

        in_word = cycle < SERIAL_BITS, (cycle > SERIAL_BITS) & (cycle <= 2 * SERIAL_BITS)
        for pair in range(len(self.adc_data)):
            results = [each.result for each in self.converters[2 * pair : 2 * pair + 2]]
            selected = Signal(name=f"selected_{pair}")
            word = Signal(signed(SERIAL_BITS), name=f"word_{pair}")
            for place, result in enumerate(results):
                with m.If(in_word[place]):
                    m.d.comb += [selected.eq(1), word.eq(result.code)]
            place_in_word = Mux(in_word[0], cycle, cycle - 1)[:4]
            csb = Signal(init=1, name=f"csb_{pair}")
            with m.If(bit_ends):
                m.d.sync += [
                    csb.eq(~selected),
                    self.adc_data[pair].eq(word[::-1].bit_select(place_in_word, 1)),
                    self.adc_sync[pair].eq(in_word[0] & (results[0].turn == 0)),
                ]
            m.d.comb += self.adc_csb[pair].eq(csb)
        return m


LOGIC = Multiplexed(Incremental, IncrementalBank)
