"""Spatial differences and Huffman code words (Park 2016, section 4.3.1), with our raw fall-back."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, enum, wiring
from amaranth.lib.wiring import In, Out

from neurocore_model.protocol import stream

from ..primitives.clock_gate import gate_clock
from .code_table import code_word_of
from .streams import CountPort, FrozenSettings, LaneChannel, Symbol, flow

Member = range(stream.GROUP_CHANNELS)


class EncoderState(enum.Enum, shape=2):  # type: ignore[call-arg]
    IDLE = 0
    MEASURE = 1
    FLAG = 2
    SEND = 3


#: What the reading stage hands to the coding stage, together with a count.
Job = data.StructLayout({"state": EncoderState, "opens_group": 1, "ends_frame": 1})


class HuffmanEncoder(wiring.Component):
    """Encodes channels 0 to `last_channel` after each `start`. The encoder never stalls.

    Each group is read twice, which spares a buffer: once to measure its code words, and once to
    send the words or the counts. So a group of n takes 2 n + 1 clocks, and the last symbol is valid
    two clocks after all groups' clocks, counted from `start`. The settings must hold until then.
    """

    def __init__(self) -> None:
        super().__init__(
            {
                "start": In(1),
                "last_channel": In(LaneChannel),
                "spatial": In(FrozenSettings["spatial"].shape),
                "reference_member": In(Member),
                "counts": Out(CountPort),
                "o": Out(flow(Symbol)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        job, is_reading = self._read_groups(m)
        escaped = self.counts.count[: stream.COUNT_BITS]
        self._send(m, job, code_word_of(m, self._residual(m, job), escaped))
        is_coding = (job.state != EncoderState.IDLE) | self.o.valid
        gate_clock(m, platform, self.start | is_reading | is_coding)
        return m

    def _read_groups(self, m: Module) -> tuple[data.View, Value]:
        """Returns the job for the coding stage, and whether a group is being read."""
        state = Signal(EncoderState)
        group = Signal(range(stream.LANE_CHANNELS // stream.GROUP_CHANNELS))
        position, last_member, first_member, member = (
            Signal(Member, name=name)
            for name in ("position", "last_member", "first_member", "member")
        )
        last_group = group == self.last_channel[len(member) :]
        pass_ends = position == last_member
        unwrapped = first_member + position
        m.d.comb += [
            last_member.eq(Mux(last_group, self.last_channel[: len(member)], Member[-1])),
            first_member.eq(Mux(self.reference_member <= last_member, self.reference_member, 0)),
            member.eq(Mux(unwrapped > last_member, unwrapped - last_member - 1, unwrapped)),
            self.counts.channel.eq(Cat(member, group)),
            self.counts.enable.eq((state == EncoderState.MEASURE) | (state == EncoderState.SEND)),
        ]
        with m.If(self.counts.enable):
            m.d.sync += position.eq(Mux(pass_ends, 0, position + 1))

        with m.Switch(state):
            with m.Case(EncoderState.IDLE), m.If(self.start):
                m.d.sync += state.eq(EncoderState.MEASURE)
            with m.Case(EncoderState.MEASURE), m.If(pass_ends):
                m.d.sync += state.eq(EncoderState.FLAG)
            with m.Case(EncoderState.FLAG):
                m.d.sync += state.eq(EncoderState.SEND)
            with m.Case(EncoderState.SEND), m.If(pass_ends):
                with m.If(last_group):
                    m.d.sync += [state.eq(EncoderState.IDLE), group.eq(0)]
                with m.Else():
                    m.d.sync += [state.eq(EncoderState.MEASURE), group.eq(group + 1)]

        job = Signal(Job)
        is_reading = state != EncoderState.IDLE
        m.d.sync += job.state.eq(state)
        with m.If(is_reading):
            m.d.sync += [
                job.opens_group.eq(position == 0),
                job.ends_frame.eq(pass_ends & last_group),
            ]
        return job, is_reading

    def _residual(self, m: Module, job: data.View) -> Value:
        count = self.counts.count[: stream.COUNT_BITS]
        minuend = Signal(stream.COUNT_BITS)
        residual = Signal(range(-stream.COUNT_MAX, stream.COUNT_MAX + 1))
        with m.If(job.state != EncoderState.IDLE):
            with m.If(job.opens_group | (self.spatial == stream.Spatial.ADJACENT)):
                m.d.sync += minuend.eq(count)
        alone = job.opens_group | (self.spatial == stream.Spatial.NONE)
        m.d.comb += residual.eq(Mux(alone, count - stream.COUNT_IDLE, minuend - count))
        return residual

    def _send(self, m: Module, job: data.View, word: data.View) -> None:
        # How much longer the group's code words are than its counts.
        excess_bits = Signal(
            range(
                stream.GROUP_CHANNELS * -stream.COUNT_BITS,
                stream.GROUP_CHANNELS * (stream.WORD_BITS - stream.COUNT_BITS) + 1,
            )
        )
        falls_back = Signal()
        symbol = self.o.payload
        m.d.sync += self.o.valid.eq(0)
        with m.Switch(job.state):
            with m.Case(EncoderState.MEASURE):
                m.d.sync += excess_bits.eq(excess_bits + word.length - stream.COUNT_BITS)
            with m.Case(EncoderState.FLAG):
                flag = excess_bits > 0
                m.d.sync += [
                    falls_back.eq(flag),
                    excess_bits.eq(0),
                    self.o.valid.eq(1),
                    symbol.bits.eq(flag),
                    symbol.length.eq(1),
                    symbol.last.eq(0),
                ]
            with m.Case(EncoderState.SEND):
                m.d.sync += [
                    self.o.valid.eq(1),
                    symbol.bits.eq(Mux(falls_back, self.counts.count, word.bits)),
                    symbol.length.eq(Mux(falls_back, stream.COUNT_BITS, word.length)),
                    symbol.last.eq(job.ends_frame),
                ]
