"""Finds spikes, tracks the noise, and delays the samples by the preamble."""

from typing import NamedTuple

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
#: No magnitude reaches this level, and no energy reaches its square.
HIGHEST_LEVEL = 4095
History = data.ArrayLayout(SAR_BITS, spikes.PREAMBLE_SAMPLES)
Measured = data.StructLayout(
    {
        # The magnitude, or the energy, in the units of `level` or of its square.
        "strength": signed(2 * (SAR_BITS + spikes.LEVEL_FRACTION_BITS)),
        "level": range(HIGHEST_LEVEL + 1),
        "is_watched": 1,
    }
)


class Stage(NamedTuple):
    """The sample that is in one stage of the pipeline."""

    valid: Value
    sample: data.View

    def delayed(self, m: Module, name: str) -> "Stage":
        later = Stage(Signal(name=f"{name}_valid"), Signal(Converted, name=name))
        m.d.sync += later.valid.eq(self.valid)
        with m.If(self.valid):
            m.d.sync += later.sample.eq(self.sample)
        return later


class SpikeDetector(wiring.Component):
    """The spike detector of docs/blocks/spike-path.md, on one datapath for a lane's channels.

    `o` follows `i` by two clocks, and never stalls. One clock measures a sample and the next
    judges it, since a RAM and two multipliers in a row are too slow for one clock. Nothing is read
    from the memories in a recording's first period, so they need no reset. With the analog FIFO,
    the detector only keeps track of the windows, and `o` follows `i` by one clock.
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
        judged = self.o.payload
        entering = Stage(self.i.valid, self.i.payload)
        leaving = entering.delayed(m, "sample")
        if self._analog:
            crosses = leaving.sample.crosses
        else:
            measured, delayed_code = self._measure(m, entering, leaving)
            entering, leaving = leaving, leaving.delayed(m, "measured_sample")
            held = Signal(Measured)
            with m.If(entering.valid):
                m.d.sync += [held.eq(measured), leaving.sample.code.eq(delayed_code)]
            crosses = self._crosses(held)
        m.d.comb += [judged[name].eq(leaving.sample[name]) for name in ("channel", "last", "mode")]
        m.d.comb += [self.o.valid.eq(leaving.valid), judged.delayed.eq(leaving.sample.code)]

        position, next_position = self._state(
            m, "positions", Signal(Position).shape().width, 0, (entering, leaving)
        )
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

    def _state(
        self, m: Module, name: str, width: int, first: int, stages: tuple[Stage, Stage]
    ) -> tuple[Signal, Signal]:
        """Adds a memory with a word per channel. Returns the later stage's word and its update."""
        m.submodules[name] = words = memory.Memory(shape=width, depth=self._channels, init=[])
        read, write = words.read_port(), words.write_port()
        value, (asking, using) = Signal(width, name=f"from_{name}"), stages
        m.d.comb += [
            read.addr.eq(asking.sample.channel),
            read.en.eq(asking.valid),
            value.eq(Mux(self.period.first | ~using.valid, first, read.data)),
            write.addr.eq(using.sample.channel),
            write.en.eq(using.valid),
        ]
        return value, write.data

    def _measure(self, m: Module, asking: Stage, using: Stage) -> tuple[Value, Value]:
        """Returns the `Measured` of the later stage's sample, and the channel's oldest code."""
        setup, code, stages = self.setup, using.sample.code, (asking, using)
        earlier, next_earlier = self._state(m, "histories", History.size, 0, stages)
        history = History(earlier)
        m.d.comb += next_earlier.eq(Cat(code, earlier))

        positive, by_energy = code[-1], setup.detector == Detector.ENERGY
        magnitude = Cat(1, Mux(positive, code[:-1], ~code[:-1])) * HALF_STEP
        field = Mux(positive | by_energy, setup.upper, setup.lower)
        level = field * self._track(m, magnitude, stages) >> spikes.FIRST_MEDIAN.bit_length() - 1
        measured = Signal(Measured)
        m.d.comb += [
            measured.strength.eq(Mux(by_energy, self._energy(m, code, history), magnitude)),
            measured.level.eq(Mux(level > HIGHEST_LEVEL, HIGHEST_LEVEL, level)),
            measured.is_watched.eq(field != 0),
        ]
        return measured.as_value(), history[-1]

    def _crosses(self, measured: data.View) -> Value:
        level, by_energy = measured.level, self.setup.detector == Detector.ENERGY
        return measured.is_watched & (measured.strength > Mux(by_energy, level * level, level))

    def _track(self, m: Module, magnitude: Value, stages: tuple[Stage, Stage]) -> Value:
        """Returns the median of the channel's magnitudes before this one."""
        first = spikes.FIRST_MEDIAN << spikes.MEDIAN_FRACTION_BITS
        median, next_median = self._state(m, "medians", MEDIAN_BITS, first, stages)
        error = magnitude - median[FINE_BITS:]
        clamped = Signal(range(-HALF_STEP, HALF_STEP + 1))
        m.d.comb += clamped.eq(
            Mux(error > HALF_STEP, HALF_STEP, Mux(error < -HALF_STEP, -HALF_STEP, error))
        )
        # The median only ever moves toward a magnitude, so it cannot leave the magnitudes' range.
        change = clamped << FINE_BITS >> self.period.gear
        m.d.comb += next_median.eq(median + Mux(self.setup.tracking, change, 0))
        return median[FINE_BITS:]

    def _energy(self, m: Module, code: Value, history: data.View) -> Value:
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
        return (middle * middle - newest * oldest) * HALF_STEP**2


def _half_steps(code: Value) -> Value:
    """2 (code − 128) + 1."""
    return Cat(1, code[:-1], ~code[-1]).as_signed()
