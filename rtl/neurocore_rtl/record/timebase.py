"""The modulator clock, the sample counter, and the starting and stopping of recordings."""

from amaranth import Module, Signal
from amaranth.lib import enum, wiring
from amaranth.lib.wiring import In, Out

from neurocore_model.protocol.config import MAX_CLOCK_MULTIPLE, MIN_CLOCK_MULTIPLE
from neurocore_model.protocol.stream import DECIMATION_RATIO, SAMPLE_INDEX_BITS

from .streams import FrozenSettings, RecordSettings, Tick, flow


class TimebaseState(enum.Enum, shape=2):  # type: ignore[call-arg]
    OFF = 0
    RECORDING = 1
    STOPPING = 2
    PAUSED = 3


class Timebase(wiring.Component):
    """Divides the clock into modulator clocks and frames. The timebase never stalls.

    The first recording begins at the first edge that finds `run` high, and a later one at the first
    frame boundary that finds `run` and `lanes_empty` high. That edge raises `mod_run`, copies
    `settings` to `frozen`, and raises `start` for one clock. `begins` announces that edge, and
    `clock_ends` the end of any modulator clock. `tick` is valid in the last clock of each recorded
    modulator clock. `sample_index` is the index of the frame in progress.
    """

    def __init__(self, clock_multiple: int) -> None:
        if not MIN_CLOCK_MULTIPLE <= clock_multiple <= MAX_CLOCK_MULTIPLE:
            raise ValueError(
                f"the clock multiple must be {MIN_CLOCK_MULTIPLE} to {MAX_CLOCK_MULTIPLE}, "
                f"not {clock_multiple}"
            )
        self._clock_multiple = clock_multiple
        super().__init__(
            {
                "run": In(1),
                "settings": In(RecordSettings),
                "lanes_empty": In(1),
                "mod_clk": Out(1),
                "mod_run": Out(1),
                "begins": Out(1),
                "clock_ends": Out(1),
                "start": Out(1),
                "frozen": Out(FrozenSettings),
                "tick": Out(flow(Tick)),
                "sample_index": Out(SAMPLE_INDEX_BITS),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        state = Signal(TimebaseState)
        phase = Signal(range(self._clock_multiple))
        step = Signal(range(DECIMATION_RATIO))
        first_frame = Signal()
        clock_ends, begins = self.clock_ends, self.begins
        frame_ends = Signal()
        ends = Signal()
        m.d.comb += [
            clock_ends.eq(phase == self._clock_multiple - 1),
            frame_ends.eq(clock_ends & (step == DECIMATION_RATIO - 1)),
            self.tick.valid.eq(clock_ends & self.mod_run),
            self.tick.payload.step.eq(step),
            self.tick.payload.place.first.eq(first_frame),
            self.tick.payload.place.last.eq(ends),
        ]

        # `step` and `sample_index` are modular.
        with m.If(clock_ends):
            m.d.sync += [phase.eq(0), self.mod_clk.eq(0), step.eq(step + 1)]
        with m.Elif(state != TimebaseState.OFF):
            m.d.sync += phase.eq(phase + 1)
            with m.If(phase == self._clock_multiple // 2 - 1):
                m.d.sync += self.mod_clk.eq(1)
        with m.If(frame_ends):
            m.d.sync += [self.sample_index.eq(self.sample_index + 1), first_frame.eq(0)]

        with m.Switch(state):
            with m.Case(TimebaseState.OFF), m.If(self.run):
                m.d.comb += begins.eq(1)
                m.d.sync += self.sample_index.eq(self.settings.first_sample)
            with m.Case(TimebaseState.RECORDING), m.If(~self.run):
                m.d.comb += ends.eq(frame_ends)
                m.d.sync += state.eq(TimebaseState.STOPPING)
            with m.Case(TimebaseState.STOPPING):
                m.d.comb += ends.eq(frame_ends)
            with m.Case(TimebaseState.PAUSED):
                m.d.comb += begins.eq(frame_ends & self.run & self.lanes_empty)

        m.d.sync += self.start.eq(begins)
        with m.If(begins):
            m.d.sync += [state.eq(TimebaseState.RECORDING), self.mod_run.eq(1), first_frame.eq(1)]
            m.d.sync += [self.frozen[name].eq(self.settings[name]) for name, _ in FrozenSettings]
        with m.Elif(ends):
            m.d.sync += [state.eq(TimebaseState.PAUSED), self.mod_run.eq(0)]
        return m
