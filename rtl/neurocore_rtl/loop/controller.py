"""Decides when the closed loop fires, as docs/blocks/closed-loop.md specifies."""

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from neurocore_model.protocol import loop, registers
from neurocore_model.protocol.loop import LoopSource
from neurocore_model.protocol.stream import CODE_BITS

from ..primitives.ports import fields_layout
from ..record.streams import flow
from .band_power import POWER_BITS, BandPower
from .interpolator import Interpolator
from .leaky_mean import mean_and_leak

LoopSetup = fields_layout(registers.LOOP_REGISTERS)


class LoopController(wiring.Component):
    """Raises `wake` two clocks after the `period_ends` or `frame_ends` that reaches the threshold.

    `begins` copies `setup` to `frozen`. `code` and `spike` must come from channel `frozen.channel`,
    and `spike` may come anywhere in its period. `is_marked` says whether the frame of `code` has
    the stimulation mark. The controller never stalls.
    """

    def __init__(self, order: int) -> None:
        self._order = order
        super().__init__(
            {
                "begins": In(1),
                "recording": In(1),
                "setup": In(LoopSetup),
                "frozen": Out(LoopSetup),
                "clock_ends": In(1),
                "frame_ends": In(1),
                "period_ends": In(1),
                "code": In(flow(CODE_BITS)),
                "is_marked": In(1),
                "spike": In(1),
                "stimulating": In(1),
                "power": Out(POWER_BITS),
                "wake": Out(1),
                "trigger": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        frozen = self.frozen
        total = Signal(loop.SUM_BITS)
        hold_frames = Signal.like(frozen.hold_off)
        disturbed = self.wake | self.stimulating
        held = disturbed | (hold_frames != 0)
        mean, leak = mean_and_leak(total, frozen.shift)
        # The sum cannot overflow: a frame adds less than 2³⁰, and leaks at least 2⁻¹⁵ of the sum.
        m.d.sync += total.eq(Mux(held, 0, total - Mux(self.frame_ends, leak, 0) + self._input(m)))
        with m.If(disturbed):
            m.d.sync += hold_frames.eq(frozen.hold_off)
        with m.Elif(self.frame_ends & (hold_frames != 0)):
            m.d.sync += hold_frames.eq(hold_frames - 1)
        with m.If(self.begins):
            m.d.sync += [frozen.eq(self.setup), total.eq(0), hold_frames.eq(self.setup.hold_off)]

        clocks_awake = Signal(range(loop.WAKE_CLOCKS + 1))
        with m.If(~self.wake):
            is_on = self.recording & (frozen.source != LoopSource.OFF)
            m.d.sync += self.wake.eq(is_on & ~held & (mean >= frozen.threshold))
        with m.Elif(self.clock_ends & self.trigger):
            m.d.sync += [self.wake.eq(0), self.trigger.eq(0), clocks_awake.eq(0)]
        with m.Elif(self.clock_ends):
            m.d.sync += [
                clocks_awake.eq(clocks_awake + 1),
                self.trigger.eq(clocks_awake == loop.WAKE_CLOCKS - 1),
            ]
        return m

    def _input(self, m: Module) -> Value:
        m.submodules.band_power = band = BandPower(self._order)
        m.submodules.interpolator = line = Interpolator()
        wiring.connect(m, wiring.flipped(self.code), line.code)
        wiring.connect(m, line.o, band.value)
        had_spike = Signal()
        m.d.sync += had_spike.eq((had_spike | self.spike) & ~self.period_ends)
        m.d.comb += [
            line.clear.eq(self.begins),
            line.is_marked.eq(self.is_marked & self.frozen.interpolate),
            line.taken.eq(band.idle),
            self.power.eq(band.power),
            band.clear.eq(self.begins),
            band.frequency.eq(self.frozen.frequency),
            band.damping.eq(self.frozen.damping),
        ]
        return Mux(
            self.frozen.source == LoopSource.SPIKES,
            Mux(self.period_ends & had_spike, loop.SPIKE_WEIGHT, 0),
            Mux(self.frame_ends, band.power, 0),
        )
