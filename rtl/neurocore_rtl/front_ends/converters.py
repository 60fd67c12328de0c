"""The parts of a front end with shared converters: the clock, one converter, and the bank."""

from amaranth import Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import data, memory, wiring
from amaranth.lib.wiring import In, Out

from neurocore_model.protocol.front_end import FrontEndSpec
from neurocore_model.protocol.registers import REGISTER_BITS
from neurocore_model.protocol.stream import CODE_BITS

from ..primitives.ports import plain_ports

#: How many bits of a code are in use.
CodeBits = range(CODE_BITS + 1)


def timing_layout(spec: FrontEndSpec) -> data.StructLayout:
    """`strobe` marks a cycle's last clock, and `first_round` marks a recording's first round."""
    return data.StructLayout(
        {
            "running": 1,
            "strobe": 1,
            "cycle": range(max(2, spec.turn_cycles)),
            "turn": range(spec.channels),
            "round": range(max(2, spec.rounds)),
            "first_round": 1,
        }
    )


def result_layout(spec: FrontEndSpec) -> data.StructLayout:
    return data.StructLayout(
        {"valid": 1, "turn": range(spec.channels), "code": signed(spec.code_bits), "overloaded": 1}
    )


def saturate(value: Value, bits: int) -> Value:
    """Clamps `value` to a signed number of `bits` bits."""
    lowest, highest = -(1 << bits - 1), (1 << bits - 1) - 1
    return Mux(value > highest, highest, Mux(value < lowest, lowest, value))[:bits].as_signed()


def centred(code: Value) -> Value:
    """Converts an offset-binary code to two's complement."""
    return Cat(code[:-1], ~code[-1])


class ConverterClock(wiring.Component):
    """Counts cycles, turns and rounds while `running`, which must change only between frames."""

    def __init__(self, spec: FrontEndSpec, clock_multiple: int) -> None:
        self._spec = spec
        self.cycle_clocks = clock_multiple // spec.clock_cycles
        super().__init__({"running": In(1), "timing": Out(timing_layout(spec))})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        spec, carry = self._spec, self.running
        counters = {}
        lengths = self.cycle_clocks, spec.turn_cycles, spec.channels, spec.rounds
        for name, length in zip(("phase", "cycle", "turn", "round"), lengths, strict=True):
            counters[name] = Const(0)
            if name == "round":
                round_ends = carry
            if length > 1:
                counters[name] = counter = Signal(range(length), name=name)
                with m.If(carry):
                    m.d.sync += counter.eq(Mux(counter == length - 1, 0, counter + 1))
                carry &= counter == length - 1
        past_first_round = Signal()
        m.d.sync += past_first_round.eq(self.running & (past_first_round | round_ends))
        m.d.comb += [
            self.timing.running.eq(self.running),
            self.timing.strobe.eq(self.running & (counters.pop("phase") == self.cycle_clocks - 1)),
            self.timing.first_round.eq(~past_first_round),
            *(self.timing[name].eq(counter) for name, counter in counters.items()),
        ]
        return m


class Converter(wiring.Component):
    """The logic of one converter, with a port for each pin of its spec.

    A subclass must `deliver` each channel's code at the end of that channel's last turn in a frame.
    `setup` does not change during a recording.
    """

    def __init__(self, spec: FrontEndSpec) -> None:
        self.spec = spec
        super().__init__(
            {"timing": In(timing_layout(spec)), "result": Out(result_layout(spec))}
            | ({"setup": In(spec.setup_bits)} if spec.setup else {})
            | plain_ports(dict(spec.inputs), dict(spec.outputs))
        )

    def setting(self, name: str) -> Value:
        return self.setup[next(f for f in self.spec.setup if f.name == name).bits.slice]

    def channel_states(
        self, m: Module, layout: data.StructLayout, **at_start: int
    ) -> tuple[data.View, data.View]:
        """Returns the stored state of the channel whose turn it is, and the state to store next."""
        states = memory.Memory(shape=layout.size, depth=self.spec.channels, init=[])
        m.submodules.states = states
        read, write = states.read_port(domain="comb"), states.write_port()
        old = Signal(layout)
        kept = Signal(layout)
        m.d.comb += [
            read.addr.eq(self.timing.turn),
            # A recording's first round reads nothing, so the memory needs no reset.
            old.eq(Mux(self.timing.first_round, Value.cast(layout.const(at_start)), read.data)),
            write.addr.eq(self.timing.turn),
            write.data.eq(kept),
            write.en.eq(self.timing.strobe),
        ]
        return old, kept

    def set_dac(self, m: Module, pins: Value, code: Value) -> None:
        """Each channel's part of `pins` takes `code` at its turn, and is 0 between recordings."""
        timing = self.timing
        for channel in range(self.spec.channels):
            with m.If(~timing.running | timing.strobe & (timing.turn == channel)):
                m.d.sync += pins.word_select(channel, len(code)).eq(Mux(timing.running, code, 0))

    def deliver(self, m: Module, code: Value, overloaded: Value) -> None:
        """Samples both values in a turn's last clock. `result` has them from the next clock on."""
        timing, result, spec = self.timing, self.result, self.spec
        is_due = (timing.cycle == spec.turn_cycles - 1) & (timing.round == spec.rounds - 1)
        m.d.sync += result.valid.eq(timing.strobe & is_due)
        with m.If(timing.strobe & is_due):
            m.d.sync += [
                result.turn.eq(timing.turn),
                result.code.eq(code),
                result.overloaded.eq(overloaded),
            ]


class ConverterBank(wiring.Component):
    """All converters of a chip, with the chip's pins. `running` is `mod_run`.

    `setup` is the front end's register. The bank copies it on the edge that `begins` announces.
    """

    def __init__(
        self, converter: type[Converter], spec: FrontEndSpec, channels: int, clock_multiple: int
    ) -> None:
        self.spec = spec
        self.clock = ConverterClock(spec, clock_multiple)
        self.converters = [converter(spec) for _ in range(channels // spec.channels)]
        self.frozen = Signal(max(1, spec.setup_bits), name="frozen")
        results = data.ArrayLayout(result_layout(spec), len(self.converters))
        super().__init__(
            {"running": In(1), "results": Out(results), "code_bits": Out(CodeBits)}
            | ({"begins": In(1), "setup": In(REGISTER_BITS)} if spec.setup else {})
            | plain_ports(spec.input_widths(channels), spec.output_widths(channels))
        )

    def bits_in_use(self) -> Value:
        return Const(self.spec.code_bits)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.clock = clock = self.clock
        m.d.comb += [
            clock.running.eq(self.running),
            self.adc_strobe.eq(clock.timing.strobe),
            self.adc_select.eq(clock.timing.turn),
            self.code_bits.eq(self.bits_in_use()),
        ]
        if self.spec.setup:
            with m.If(self.begins):
                m.d.sync += self.frozen.eq(self.setup)
            m.d.comb += [converter.setup.eq(self.frozen) for converter in self.converters]
        for number, converter in enumerate(self.converters):
            m.submodules[f"{self.spec.identifier}_{number}"] = converter
            m.d.comb += [
                converter.timing.eq(clock.timing),
                self.results[number].eq(converter.result),
            ]
        for name, _ in self.spec.inputs:
            m.d.comb += Cat(getattr(each, name) for each in self.converters).eq(getattr(self, name))
        for name, _ in self.spec.outputs:
            m.d.comb += getattr(self, name).eq(Cat(getattr(each, name) for each in self.converters))
        return m
