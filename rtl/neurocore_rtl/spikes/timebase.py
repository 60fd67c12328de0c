"""The sample period of the spike path, and its share of starting and stopping."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from neurocore_model.protocol import spikes
from neurocore_model.protocol.config import ChipConfig
from neurocore_model.protocol.spikes import SAR_BITS, SAR_CLOCKS, SpikeBuffer
from neurocore_model.protocol.stream import DECIMATION_RATIO, SAMPLE_INDEX_BITS

from .streams import Period, SpikeSetup

LAST_GEAR_AGE = spikes.FIRST_GEAR_CHANGE << spikes.GEAR_CHANGES - 1


class SpikeTimebase(wiring.Component):
    """Counts periods from the first `begins`, the edge that raises `mod_run`. It never stalls.

    That edge also copies `setup` to `frozen`. `idle` is high when no recorded period is open. When
    spikes are found in a front end's codes, a period lags the frame of its codes by one frame.
    """

    def __init__(self, config: ChipConfig) -> None:
        self._lags = not config.has_spike_band
        multiple = config.clock_multiple
        self._clocks = DECIMATION_RATIO * multiple if self._lags else spikes.period_clocks(multiple)
        self._buffer = config.spike_buffer
        super().__init__(
            {
                "begins": In(1),
                "mod_run": In(1),
                "first_sample": In(SAMPLE_INDEX_BITS),
                "setup": In(SpikeSetup),
                "frozen": Out(SpikeSetup),
                "period": Out(Period),
                "idle": Out(1),
                "afifo_cell": Out(range(spikes.PREAMBLE_SAMPLES)),
                "afifo_write": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        period = self.period
        counting = Signal()
        recorded = Signal()
        clock = Signal(range(self._clocks))
        # Both indices wrap. Unlike `period.index`, this index also counts through a pause.
        running_index = Signal(SAMPLE_INDEX_BITS)
        with m.If(self.begins):
            m.d.sync += [counting.eq(1), self.frozen.eq(self.setup)]
        with m.If(~counting):
            with m.If(self.begins):
                m.d.sync += running_index.eq(
                    self.first_sample - 1 if self._lags else self.first_sample
                )
        with m.Elif(clock == self._clocks - 1):
            m.d.sync += [clock.eq(0), running_index.eq(running_index + 1)]
        with m.Else():
            m.d.sync += clock.eq(clock + 1)

        def in_clock(number: int) -> Value:
            """Returns a pulse one clock early, for a flip-flop that is high in clock `number`."""
            return recorded & (clock == number - 1)

        has_samples = self.mod_run
        if self._lags:
            has_samples = Signal()
            with m.If(clock == self._clocks - 1):
                m.d.sync += has_samples.eq(self.mod_run)
        wanted = has_samples & self.frozen.enable
        m.d.comb += self.idle.eq(~recorded)
        m.d.sync += [
            period.begins.eq((clock == 0) & wanted),
            period.closes.eq((clock == 0) & ~wanted & recorded),
            period.trial.eq(Cat(period.trial[1:], period.begins)),
            period.scan.eq(in_clock(spikes.conversion_clocks(self._buffer) - 1)),
            period.ends.eq(in_clock(self._clocks - 1)),
        ]
        with m.If(period.ends):
            m.d.sync += period.index.eq(period.index + 1)
        with m.If(clock == 0):
            m.d.sync += recorded.eq(wanted)
            with m.If(wanted):
                self._begin_period(m, ~recorded, running_index)
        if self._buffer == SpikeBuffer.ANALOG:
            ramp_ends = period.ramp == (1 << SAR_BITS) - 1
            m.d.sync += [
                period.before_ramp.eq(in_clock(SAR_CLOCKS - 1)),
                period.ramping.eq(period.before_ramp | period.ramping & ~ramp_ends),
                # It wraps to 0, ready for the next period.
                period.ramp.eq(period.ramp + period.ramping),
                self.afifo_write.eq(ramp_ends),
            ]
        return m

    def _begin_period(self, m: Module, first: Value, index: Value) -> None:
        period, frozen = self.period, self.frozen
        # Periods of this recording so far, until nothing depends on them any more.
        age = Signal(range(LAST_GEAR_AGE + 1))
        window_left = Signal.like(frozen.rate_window)
        new_age = Mux(first, 0, age + (age != LAST_GEAR_AGE))
        opens_window = first | period.closes_window
        new_window_left = Mux(opens_window, frozen.rate_window, window_left - 1)
        settling = Mux(frozen.tracking, spikes.SETTLING_SAMPLES, spikes.PREAMBLE_SAMPLES)
        m.d.sync += [
            age.eq(new_age),
            window_left.eq(new_window_left),
            period.first.eq(first),
            period.armed.eq(new_age >= settling),
            period.opens_window.eq(opens_window),
            period.closes_window.eq(new_window_left == 1),
            period.index.eq(index),
            self.afifo_cell.eq(Mux(first, 0, self.afifo_cell + 1)),
        ]
        for gear in range(spikes.GEAR_CHANGES):
            with m.If(new_age == spikes.FIRST_GEAR_CHANGE << gear):
                m.d.sync += period.gear.eq(gear + 1)
        with m.If(first):
            m.d.sync += [period.first_index.eq(index), period.gear.eq(0)]
        with m.If(opens_window):
            m.d.sync += period.window_index.eq(index)
