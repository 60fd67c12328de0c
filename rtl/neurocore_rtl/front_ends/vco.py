"""The counters, the high-pass loop and the offset stepping of Yeager 2014, section 3.5.2."""

from amaranth import Array, Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import data

from ..record.edge_counters import count_edges
from .converters import Converter, saturate
from .multiplexed import Multiplexed

OFFSET_BITS = 6
LOWEST_OFFSET = -(1 << OFFSET_BITS - 1)
#: The integrator's top bits are the DAC word. The modulator drops the word's lowest bits.
WORD_BITS, FRACTION_BITS, ERROR_BITS = 10, 10, 5
INTEGRATOR_BITS = WORD_BITS + FRACTION_BITS
LARGEST_SHIFT = 8
#: From this code on, the DAC's steps can drive an oscillator to the end of its range.
OVERLOAD_CODE = 384

State = data.StructLayout({"integrator": signed(INTEGRATOR_BITS), "error": ERROR_BITS})


class Vco(Converter):
    """A converter in which each channel has a counter, and all share one filter and modulator."""

    def elaborate(self, platform: object) -> Module:
        m = Module()
        old, kept = self.channel_states(m, State)
        frame_ends = self.timing.round == self.spec.rounds - 1
        code = self._count_edges(m, read_out=self.timing.strobe & frame_ends)
        self.deliver(m, code, overloaded=abs(code) >= OVERLOAD_CODE)
        fed_back = Mux(frame_ends & self.setting("loop"), code, 0)
        present = self.adc_offset.word_select(self.timing.turn, OFFSET_BITS)
        first_offset = self.setting("offset") + LOWEST_OFFSET
        integrator, offset = integrate(
            m,
            old.integrator,
            Mux(self.timing.first_round, first_offset, present),
            fed_back,
            self.setting("shift"),
            self.setting("stepping"),
        )
        with_error = modulate(m, integrator, old.error)
        m.d.comb += [kept.integrator.eq(integrator), kept.error.eq(with_error)]
        self.set_dac(m, self.adc_dac, with_error[ERROR_BITS:])
        self.set_dac(m, self.adc_offset, offset)
        return m

    def _count_edges(self, m: Module, read_out: Value) -> Signal:
        """Returns the edges at plus minus the edges at minus, for the channel whose turn it is."""
        timing, bits = self.timing, self.spec.code_bits
        turns = range(self.spec.channels)
        clears = [~timing.running | read_out & (timing.turn == turn) for turn in turns]
        counts = count_edges(m, self.adc_plus, self.adc_minus, bits, clears)
        code = Signal(signed(bits))
        m.d.comb += code.eq(Array(counts)[self.timing.turn])
        return code


def integrate(
    m: Module, earlier: Value, earlier_offset: Value, code: Value, shift: Value, stepping: Value
) -> tuple[Signal, Signal]:
    """Returns the integrator and the offset. An offset step is half the integrator's range."""
    total = Signal(signed(INTEGRATOR_BITS + 1))
    integrator = Signal(signed(INTEGRATOR_BITS))
    unstepped = Signal(signed(OFFSET_BITS))
    offset = Signal(signed(OFFSET_BITS))
    scaled = (code << shift)[: len(code) + LARGEST_SHIFT].as_signed()
    m.d.comb += [
        total.eq(earlier + scaled),
        unstepped.eq(earlier_offset),
        offset.eq(unstepped),
        integrator.eq(saturate(total, INTEGRATOR_BITS)),
    ]
    is_negative, overflows = total[-1], total[-1] != total[-2]
    has_room = unstepped != Mux(is_negative, LOWEST_OFFSET, ~LOWEST_OFFSET)
    with m.If(overflows & stepping & has_room):
        m.d.comb += [
            offset.eq(unstepped + Mux(is_negative, -1, 1)),
            integrator.eq(Cat(total[:-2], is_negative)),
        ]
    return integrator, offset


def modulate(m: Module, integrator: Value, error: Value) -> Signal:
    """One step of a first-order modulator: the DAC's code, above `ERROR_BITS` of the next error.

    Over 32 steps the codes add up to exactly the integrator's word.
    """
    with_error = Signal(signed(WORD_BITS + 1))
    m.d.comb += with_error.eq(integrator[FRACTION_BITS:].as_signed() + error)
    return with_error


LOGIC = Multiplexed(Vco)
