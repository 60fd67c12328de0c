"""Runs a front end's logic with its analog side, and holds each code against the reference."""

import numpy as np
from amaranth import Cat, ClockSignal, Const, Instance, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from launch import bench_parameters, run_bench
from neurocore_model.front_ends.interface import FRAME_STEPS, Request
from neurocore_model.protocol import registers
from neurocore_rtl.export.verilog import to_verilog
from neurocore_rtl.front_ends import logic_of
from neurocore_tb.bench.block_bench import BlockBench
from neurocore_tb.engines.harness import analog_side
from record.clocked_bench import WithAsyncReset


class WithAnalogSides(wiring.Component):
    """Keeps each channel's last result. With `force`, the bench drives the inputs itself.

    `unsteady` rises for good once an output has changed in a clock in which it must hold.
    """

    def __init__(self, model, cycle_clocks):
        spec, channels = model.spec, model.request.channels
        self._model = model
        self._bank = logic_of(spec).bank(spec, channels, cycle_clocks * spec.clock_cycles)
        inputs = {"running": 1, "begins": 1, "setup": 32, "analog_setup": 32, "gain": 2, "force": 1}
        inputs |= {
            "levels": 32 * channels,
            "trims": 32 * model.TRIMS * channels // spec.channels + 1,
        }
        inputs |= spec.input_widths(channels)
        outputs = {"codes": 16 * channels, "overloads": channels, "results": 16, "code_bits": 5}
        outputs["unsteady"] = 1
        super().__init__(
            {name: In(width) for name, width in inputs.items()}
            | {name: Out(width) for name, width in (outputs | spec.output_widths(channels)).items()}
        )

    def elaborate(self, platform):
        m = Module()
        m.submodules.path = bank = self._bank
        spec, trim_bits = bank.spec, 32 * self._model.TRIMS
        for name in ("running", *(("begins", "setup") if spec.setup else ())):
            m.d.comb += getattr(bank, name).eq(getattr(self, name))
        for name in ("code_bits", *spec.output_widths(self._model.request.channels)):
            m.d.comb += getattr(self, name).eq(getattr(bank, name))
        m.d.sync += self.results.eq(self.results + sum(each.valid for each in bank.results))
        for number, result in enumerate(bank.results):
            pins = {f"i_{n}": getattr(bank, n).word_select(number, w) for n, w in spec.outputs}
            for name, bits in spec.inputs:
                pins[f"o_{name}"] = answer = Signal(bits, name=f"{name}_{number}")
                forced = getattr(self, name).word_select(number, bits)
                pin = getattr(bank, name).word_select(number, bits)
                m.d.comb += pin.eq(Mux(self.force, forced, answer))
            trims = self.trims.word_select(number, trim_bits) if trim_bits else Const(0, 32)
            m.submodules[f"analog_{number}"] = Instance(
                "analog_side", i_clk=ClockSignal(), i_run=self.running, i_strobe=bank.adc_strobe,
                i_select=bank.adc_select, i_gain=self.gain,
                i_setup=self.analog_setup[: max(1, spec.setup_bits)],
                i_levels=self.levels.word_select(number, 32 * spec.channels),
                i_trims=trims, **pins,
            )  # fmt: skip
            for turn in range(spec.channels):
                channel = number * spec.channels + turn
                with m.If(result.valid & (result.turn == turn)):
                    m.d.sync += [
                        self.codes.word_select(channel, 16).eq(result.code),
                        self.overloads[channel].eq(result.overloaded),
                    ]
        self._watch_steadiness(m)
        return m

    def _watch_steadiness(self, m):
        bank = self._bank

        def before(value):
            earlier = Signal(len(value))
            m.d.sync += earlier.eq(value)
            return earlier

        def holds(value, unless):
            with m.If(before(Const(1)) & ~unless & (value != before(value))):
                m.d.sync += self.unsteady.eq(1)

        holds(bank.code_bits, unless=before(self.begins))
        for result in bank.results:
            holds(Cat(result.turn, result.code, result.overloaded), unless=result.valid)
        for name, _ in bank.spec.outputs:
            holds(getattr(bank, name), unless=before(bank.adc_strobe | ~self.running))


def run_converter_bench(kind, bench_file, simulator, *, channels=16, cycle_clocks=1, **keys):
    """`keys` are those that shape the build."""
    model = kind(Request(kind.KEYS(**keys), channels))
    block = WithAsyncReset(WithAnalogSides(model, cycle_clocks))
    parameters = {"channels": channels, "cycle_clocks": cycle_clocks, "keys": keys}
    verilog = f"{to_verilog(block, 'block')}\n{analog_side(model.spec)}\n"
    run_bench(verilog, bench_file, simulator, parameters=parameters)


def _vector(numbers):
    return int.from_bytes(np.asarray(numbers, "<i4").tobytes(), "little")


class ConverterBench(BlockBench):
    def __init__(self, dut, kind):
        parameters = bench_parameters()
        self._kind, self._keys = kind, parameters["keys"]
        self.channels, self.cycle_clocks = parameters["channels"], parameters["cycle_clocks"]
        self.spec = self.model().spec
        own = ("running", "begins", "setup", "analog_setup", "gain", "force", "levels", "trims")
        super().__init__(dut, *own, *(name for name, _ in self.spec.inputs))
        self.random = np.random.default_rng(self.rng.getrandbits(32))

    def model(self, gain_step=0, **keys):
        keys = self._kind.KEYS(**self._keys | keys)
        return self._kind(Request(keys, self.channels, gain_step=gain_step))

    def steady(self, frames, levels):
        """Each channel keeps its level."""
        return np.full((frames, FRAME_STEPS, self.channels), np.rint(levels), np.int32)

    def noise(self, frames, low, high):
        return self.random.integers(low, high, (frames, FRAME_STEPS, self.channels), np.int32)

    async def record(self, levels, *, ideal=False, watch=None, **settings):
        """One recording. Returns codes and overloads, once they have equalled the reference's.

        `watch` is called in each clock of the recording, and of the turn after it.
        """
        model = self.model(**settings)
        trims = model.draw_trims(self.channels, ideal, self.rng.getrandbits(16))
        await self.start(model, trims)
        found = await self.run(levels, watch)
        expected = model.reference(trims, self.cycle_clocks)(levels)
        for name, got, wanted in zip(("codes", "overloads"), found, expected, strict=True):
            np.testing.assert_array_equal(got, wanted, name)
        return found

    async def start(self, model, trims=()):
        setup = registers.setup_of(self.spec).pack(**model.mode.setup)
        gain = model.request.gain_step
        await self.clock(begins=1, setup=setup, analog_setup=setup, gain=gain, trims=_vector(trims))
        # A recording begins on an odd clock or an even one, since its copy of `setup` must hold.
        for _ in range(self.rng.randrange(3)):
            await self.clock(begins=0, setup=self.rng.getrandbits(32))

    async def run(self, levels, watch=None, drive=dict):
        """`drive` gives further inputs for each clock that is watched."""
        step_clocks = self.spec.frame_cycles * self.cycle_clocks // FRAME_STEPS
        before, frames = self["results"], []

        async def wait(clocks, **inputs):
            for _ in range(clocks if watch else 1):
                await self.clock(**inputs, **drive())
                if watch:
                    watch()
            await self.skip(0 if watch else clocks - 1)

        for step, row in enumerate([*levels.reshape(-1, self.channels), None]):
            inputs = {"running": 0} if row is None else {"running": 1, "levels": _vector(row)}
            # The logic must have kept its own copy of the register.
            await wait(2, begins=0, setup=self.rng.getrandbits(32), **inputs)
            if step and step % FRAME_STEPS == 0:
                codes = self["codes"].to_bytes(2 * self.channels, "little")
                overloads = [self["overloads"] >> n & 1 == 1 for n in range(self.channels)]
                frames.append((np.frombuffer(codes, "<i2"), overloads))
                assert (self["results"] - before) % 2**16 == len(frames) * self.channels
            await wait(step_clocks - 2)
        assert (self["results"] - before) % 2**16 == len(levels) * self.channels
        assert not self["unsteady"]
        return tuple(np.array(each) for each in zip(*frames, strict=True))

    async def survives_a_reset_in_flight(self, levels, **settings):
        await self.reset()
        await self.stays_low("adc_strobe", "results")
        await self.start(self.model(**settings))
        await self.clock(begins=0, running=1, levels=_vector(levels[0, 0]))
        await self.skip(self.rng.randrange(1, self.spec.frame_cycles * self.cycle_clocks))
        await self.reset()
        # The analog side has no reset, and comes to rest while nothing runs.
        await self.stays_low("adc_strobe", "results", clocks=4)
        await self.record(levels, **settings)

    def signed_fields(self, port, bits):
        """Of a pin that has a field for each channel."""
        value = self[port]
        fields = np.array([value >> bits * n & (1 << bits) - 1 for n in range(self.channels)])
        return fields - (fields >> bits - 1 << bits)
