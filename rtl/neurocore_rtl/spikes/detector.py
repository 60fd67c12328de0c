"""Finds spikes, tracks the noise, and delays the samples by the preamble."""

from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import data, memory, wiring
from amaranth.lib.wiring import In, Out

from neurocore_model.protocol import spikes
from neurocore_model.protocol.spikes import SAR_BITS, Detector

from ..record.streams import flow
from .streams import Converted, Judged, Period, Position, SpikeSetup

MEDIAN_BITS = SAR_BITS - 1 + spikes.MEDIAN_FRACTION_BITS
#: The low bits of the median, which only the tracker uses.
FINE_BITS = spikes.MEDIAN_FRACTION_BITS - spikes.LEVEL_FRACTION_BITS
HALF_STEP = 1 << spikes.LEVEL_FRACTION_BITS - 1
#: No energy reaches the square of this.
HIGHEST_ENERGY_LEVEL = 4095
History = data.ArrayLayout(SAR_BITS, spikes.PREAMBLE_SAMPLES)


class SpikeDetector(wiring.Component):
    """The spike detector of docs/blocks/spike-path.md, on one datapath for a lane's channels.

    `o` follows `i` by one clock, and never stalls. Nothing is read from the memories in a
    recording's first period, so they need no reset. With the analog FIFO, the detector only keeps
    track of the windows.
    """

    def __init__(self, channels: int, analog: bool) -> None:
        self._channels, self._analog = channels, analog
        super().__init__(
            {
                "period": In(Period),
                "setup": In(SpikeSetup),
                "i": In(flow(Converted)),
                "o": Out(flow(Judged)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        sample = Signal(Converted)
        judged = self.o.payload
        m.d.sync += self.o.valid.eq(self.i.valid)
        with m.If(self.i.valid):
            m.d.sync += sample.eq(self.i.payload)
        m.d.comb += [judged[name].eq(sample[name]) for name in ("channel", "last", "mode")]
        if self._analog:
            m.d.comb += judged.delayed.eq(sample.code)
        crosses = sample.crosses if self._analog else self._judge(m, sample.code)

        position, next_position = self._state(m, "positions", Signal(Position).shape().width, 0)
        # A field that is computed from another of its struct looks like a loop to Verilator.
        detected = crosses & self.period.armed & (position == 0)
        in_window = detected | (position != 0)
        m.d.comb += [
            judged.detected.eq(detected),
            judged.in_window.eq(in_window),
            judged.position.eq(position),
            judged.goes_on.eq(in_window & (position + 1 != self.setup.window)),
            next_position.eq(Mux(judged.goes_on, position + 1, 0)),
        ]
        return m

    def _state(self, m: Module, name: str, width: int, first: int) -> tuple[Signal, Signal]:
        """Adds a memory with a word per channel. Returns this sample's word and its update."""
        m.submodules[name] = words = memory.Memory(shape=width, depth=self._channels, init=[])
        read, write = words.read_port(), words.write_port()
        value = Signal(width, name=f"from_{name}")
        m.d.comb += [
            read.addr.eq(self.i.payload.channel),
            read.en.eq(self.i.valid),
            value.eq(Mux(self.period.first | ~self.o.valid, first, read.data)),
            write.addr.eq(self.o.payload.channel),
            write.en.eq(self.o.valid),
        ]
        return value, write.data

    def _judge(self, m: Module, code: Value) -> Value:
        """Returns whether the sample crosses the threshold."""
        setup = self.setup
        earlier, next_earlier = self._state(m, "histories", History.size, 0)
        history = History(earlier)
        m.d.comb += [next_earlier.eq(Cat(code, earlier)), self.o.payload.delayed.eq(history[-1])]

        positive, by_energy = code[-1], setup.detector == Detector.ENERGY
        magnitude = Cat(1, Mux(positive, code[:-1], ~code[:-1])) * HALF_STEP
        field = Mux(positive | by_energy, setup.upper, setup.lower)
        level = field * self._track(m, magnitude) >> spikes.FIRST_MEDIAN.bit_length() - 1
        above = Mux(by_energy, self._energy_above(m, code, history, level), magnitude > level)
        return above & (field != 0)

    def _track(self, m: Module, magnitude: Value) -> Value:
        """Returns the median of the channel's magnitudes before this one."""
        first = spikes.FIRST_MEDIAN << spikes.MEDIAN_FRACTION_BITS
        median, next_median = self._state(m, "medians", MEDIAN_BITS, first)
        error = magnitude - median[FINE_BITS:]
        clamped = Signal(range(-HALF_STEP, HALF_STEP + 1))
        m.d.comb += clamped.eq(
            Mux(error > HALF_STEP, HALF_STEP, Mux(error < -HALF_STEP, -HALF_STEP, error))
        )
        # The median only ever moves toward a magnitude, so it cannot leave the magnitudes' range.
        change = clamped << FINE_BITS >> self.period.gear
        m.d.comb += next_median.eq(median + Mux(self.setup.tracking, change, 0))
        return median[FINE_BITS:]

    def _energy_above(self, m: Module, code: Value, history: data.View, level: Value) -> Value:
        newest, middle, oldest = (
            Signal(signed(SAR_BITS + 1), name=name) for name in ("newest", "middle", "oldest")
        )
        m.d.comb += newest.eq(_half_steps(code))
        with m.Switch(self.setup.lag):
            for lag in range(1, spikes.LONGEST_LAG + 1):
                with m.Case(lag):
                    m.d.comb += [
                        middle.eq(_half_steps(history[lag - 1])),
                        oldest.eq(_half_steps(history[2 * lag - 1])),
                    ]
        limited = Signal(range(HIGHEST_ENERGY_LEVEL + 1))
        m.d.comb += limited.eq(Mux(level > HIGHEST_ENERGY_LEVEL, HIGHEST_ENERGY_LEVEL, level))
        return (middle * middle - newest * oldest) * HALF_STEP**2 > limited * limited


def _half_steps(code: Value) -> Value:
    """2 (code − 128) + 1."""
    return Cat(1, code[:-1], ~code[-1]).as_signed()
