"""Chooses the direction of the amplitude from band power; see docs/blocks/controller.md."""

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from neurocore_model.protocol import registers
from neurocore_model.protocol.controller import DIRECTION_BITS, Direction
from neurocore_model.protocol.loop import SUM_BITS

from ..loop.band_power import POWER_BITS
from ..loop.leaky_mean import mean_and_leak
from ..primitives.clock_gate import gate_clock
from ..primitives.ports import fields_layout

ControllerSetup = fields_layout(registers.CONTROLLER_REGISTERS)


class DirectionChooser(wiring.Component):
    """`direction` follows `frame_ends` by one clock, and comes straight from flip-flops.

    `begins` copies `setup`. `power` counts in the clock of `frame_ends`. The block never stalls.
    """

    def __init__(self) -> None:
        super().__init__(
            {
                "begins": In(1),
                "recording": In(1),
                "setup": In(ControllerSetup),
                "frame_ends": In(1),
                "power": In(POWER_BITS),
                "direction": Out(DIRECTION_BITS),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        frozen = Signal(ControllerSetup)
        total = Signal(SUM_BITS)
        blank_frames = Signal.like(frozen.blanking)
        streak = Signal.like(frozen.onset_up)
        wish, last_wish = (Signal(DIRECTION_BITS, name=name) for name in ("wish", "last_wish"))
        onset = Signal.like(streak)

        mean, leak = mean_and_leak(total, frozen.shift)
        with m.If(mean > frozen.upper_power):
            m.d.comb += [wish.eq(Direction.UP), onset.eq(frozen.onset_up)]
        with m.Elif(mean < frozen.lower_power):
            m.d.comb += [wish.eq(Direction.DOWN), onset.eq(frozen.onset_down)]
        with m.Else():
            m.d.comb += wish.eq(Direction.HOLD)
        frames_before = Mux(wish == last_wish, streak, 0)

        with m.If(self.frame_ends & (blank_frames != 0)):
            m.d.sync += blank_frames.eq(blank_frames - 1)
        with m.Elif(self.frame_ends & frozen.enable):
            # The sum cannot overflow: a frame adds less than 2³⁰, and leaks at least 2⁻¹⁵ of it.
            m.d.sync += [total.eq(total - leak + self.power), last_wish.eq(wish), streak.eq(0)]
            with m.If((wish != self.direction) & (frames_before < onset)):
                m.d.sync += streak.eq(frames_before + 1)
            with m.Elif(wish != self.direction):
                m.d.sync += [
                    self.direction.eq(wish),
                    blank_frames.eq(Mux(wish == Direction.HOLD, 0, frozen.blanking)),
                ]
        with m.If(~self.recording):
            m.d.sync += self.direction.eq(Direction.DOWN)
        with m.If(self.begins):
            m.d.sync += [frozen.eq(self.setup), blank_frames.eq(self.setup.blanking)]
            m.d.sync += [total.eq(0), streak.eq(0)]
        must_turn_down = ~self.recording & (self.direction != Direction.DOWN)
        gate_clock(m, platform, self.begins | self.frame_ends | must_turn_down)
        return m
