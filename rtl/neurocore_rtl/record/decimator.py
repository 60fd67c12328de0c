"""The sinc² decimators of one lane (Park 2016, section 3.3.4)."""

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import data, memory, wiring
from amaranth.lib.wiring import In, Out

from neurocore_model.protocol.stream import COUNT_BITS, DECIMATION_RATIO, GROUP_CHANNELS

from .streams import CountPort, FramePlace, Tick, check_lane_channels, flow

#: The most that a frame hands on to the next count, and what an idle modulator hands on.
TAIL_MAX = sum(range(DECIMATION_RATIO))
TAIL_IDLE = TAIL_MAX // 2
#: Each bit adds to its own frame's count, and to the tail from which the next count starts.
Sums = data.StructLayout({"count": COUNT_BITS, "tail": range(TAIL_MAX + 1)})


class Decimator(wiring.Component):
    """Turns 32 bits of each channel into a count. It never stalls.

    The edge that ends a `tick` reads `bits`. One adder for each group then visits the group's
    channels in 16 clocks, so ticks must be at least that far apart. `frame` is valid 17 clocks
    after a frame's last tick. From then until the next frame's last tick, `counts` reads that frame
    and `frame.payload` holds.
    """

    def __init__(self, channels: int) -> None:
        check_lane_channels(channels)
        self._groups = channels // GROUP_CHANNELS
        super().__init__(
            {
                "tick": In(flow(Tick)),
                "bits": In(channels),
                "frame": Out(flow(FramePlace)),
                "counts": In(CountPort),
            }
        )
        self._tick = Signal(Tick, name="held_tick")
        self._member = Signal(range(GROUP_CHANNELS), name="member")
        self._visiting = Signal(name="visiting")
        self._first_step = Signal(name="first_step")
        self._finishing = Signal(name="finishing")
        self._weights = Signal(Sums, name="weights")

    def elaborate(self, platform: object) -> Module:
        m = Module()
        tick, member = self._tick, self._member
        last_member = member == GROUP_CHANNELS - 1
        with m.If(self._visiting):
            # Wraps to 0, ready for the next tick.
            m.d.sync += [member.eq(member + 1), self._visiting.eq(~last_member)]
        with m.If(self.tick.valid):
            m.d.sync += [tick.eq(self.tick.payload), self._visiting.eq(1)]
        m.d.comb += [
            self._first_step.eq(tick.step == 0),
            self._finishing.eq(self._visiting & (tick.step == DECIMATION_RATIO - 1)),
            self._weights.count.eq(DECIMATION_RATIO - tick.step),
            self._weights.tail.eq(tick.step),
        ]
        finished = self._finishing & last_member
        m.d.sync += self.frame.valid.eq(finished)
        with m.If(finished):
            m.d.sync += self.frame.payload.eq(tick.place)

        counts = [self._add_group(m, group) for group in range(self._groups)]
        with m.If(self.counts.enable), m.Switch(self.counts.channel[len(member) :]):
            for group, count in enumerate(counts):
                with m.Case(group):
                    m.d.sync += self.counts.count.eq(count)
        return m

    def _add_group(self, m: Module, group: int) -> Value:
        """Returns the finished count of the group's member that `counts.channel` names."""
        sums = memory.Memory(shape=Sums.size, depth=GROUP_CHANNELS, init=[])
        counts = memory.Memory(shape=COUNT_BITS, depth=GROUP_CHANNELS, init=[])
        m.submodules[f"sums_{group}"], m.submodules[f"counts_{group}"] = sums, counts
        sums_read, sums_write = sums.read_port(domain="comb"), sums.write_port()
        counts_read, counts_write = counts.read_port(domain="comb"), counts.write_port()

        bits = Signal(GROUP_CHANNELS, name=f"bits_{group}", reset_less=True)
        with m.If(self.tick.valid):
            m.d.sync += bits.eq(self.bits.word_select(group, GROUP_CHANNELS))

        # A recording's first step reads nothing from the memory, so that needs no reset.
        tail = Mux(self._tick.place.first, TAIL_IDLE, Sums(sums_read.data).tail)
        before = Mux(self._first_step, tail, sums_read.data)
        # One adder serves both sums, since a count never carries out of its field.
        after = before + Mux(bits.bit_select(self._member, 1), self._weights.as_value(), 0)
        m.d.comb += [
            sums_read.addr.eq(self._member),
            sums_write.addr.eq(self._member),
            sums_write.data.eq(after),
            sums_write.en.eq(self._visiting),
            counts_write.addr.eq(self._member),
            counts_write.data.eq(Sums(sums_write.data).count),
            counts_write.en.eq(self._finishing),
            counts_read.addr.eq(self.counts.channel[: len(self._member)]),
        ]
        return counts_read.data
