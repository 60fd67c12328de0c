"""Replaces the codes of marked frames with a straight line; see docs/blocks/closed-loop.md."""

from amaranth import Cat, Module, Mux, Signal, signed
from amaranth.lib import enum, wiring
from amaranth.lib.wiring import In, Out

from neurocore_model.protocol.loop import LINE_FRACTION_BITS, LONGEST_GAP_FRAMES
from neurocore_model.protocol.stream import CODE_BITS

from ..record.streams import flow

VALUE_BITS = CODE_BITS + LINE_FRACTION_BITS


class InterpolatorState(enum.Enum, shape=2):  # type: ignore[call-arg]
    IDLE = 0
    DIVIDING = 1
    SENDING = 2


class Interpolator(wiring.Component):
    """Sends one value for each code, but holds the values of a gap back until the gap ends.

    `o` is valid one clock after a good code, or 25 clocks after a code that ends a gap. Each value
    stays until a clock with `taken`. The next code must not come before the last value is taken.
    """

    def __init__(self) -> None:
        super().__init__(
            {
                "clear": In(1),
                "code": In(flow(CODE_BITS)),
                "is_marked": In(1),
                "o": Out(flow(VALUE_BITS)),
                "taken": In(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        state = Signal(InterpolatorState)
        gap_frames = Signal(range(LONGEST_GAP_FRAMES + 1))
        good_code = Signal(signed(CODE_BITS))
        value = Signal(VALUE_BITS)
        falls = Signal()
        # The division shifts the dividend out of `step`, and the quotient into it.
        step = Signal(VALUE_BITS)
        remainder = Signal.like(gap_frames)
        bits_done = Signal(range(VALUE_BITS))

        with m.Switch(state):
            with m.Case(InterpolatorState.IDLE), m.If(self.code.valid):
                with m.If(self.is_marked & (gap_frames != LONGEST_GAP_FRAMES)):
                    m.d.sync += gap_frames.eq(gap_frames + 1)
                with m.Else():
                    end = Mux(self.is_marked, good_code, self.code.payload.as_signed())
                    m.d.sync += [
                        good_code.eq(end),
                        value.eq(good_code.shift_left(LINE_FRACTION_BITS)),
                        falls.eq(end < good_code),
                        step.eq(abs(end - good_code).shift_left(LINE_FRACTION_BITS)),
                        remainder.eq(0),
                        bits_done.eq(0),
                        state.eq(
                            Mux(gap_frames, InterpolatorState.DIVIDING, InterpolatorState.SENDING)
                        ),
                    ]
            with m.Case(InterpolatorState.DIVIDING):
                # The divisor is one more than the gap's frames.
                trial = Cat(step[-1], remainder)
                fits = trial > gap_frames
                m.d.sync += [
                    remainder.eq(Mux(fits, trial - gap_frames - 1, trial)),
                    step.eq(Cat(fits, step[:-1])),
                    bits_done.eq(bits_done + 1),
                ]
                with m.If(bits_done == VALUE_BITS - 1):
                    m.d.sync += state.eq(InterpolatorState.SENDING)
            with m.Case(InterpolatorState.SENDING):
                m.d.comb += self.o.valid.eq(1)
                with m.If(self.taken & (gap_frames == 0)):
                    m.d.sync += state.eq(InterpolatorState.IDLE)
                with m.Elif(self.taken):
                    m.d.sync += [value.eq(self.o.payload), gap_frames.eq(gap_frames - 1)]
        # The line stays between its two ends, so the sum cannot wrap.
        on_line = Mux(falls, value - step, value + step)
        m.d.comb += self.o.payload.eq(
            Mux(gap_frames, on_line, good_code.shift_left(LINE_FRACTION_BITS))
        )
        with m.If(self.clear):
            m.d.sync += [good_code.eq(0), gap_frames.eq(0)]
        return m
