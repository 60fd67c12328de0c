"""The sinc decimators of one lane. Order 2 follows Park 2016, section 3.3.4."""

from itertools import pairwise

from amaranth import Array, Const, Module, Mux, Signal, Value
from amaranth.lib import data, memory, wiring
from amaranth.lib.wiring import In, Out

from neurocore_model.protocol.stream import DECIMATION_RATIO, DECIMATOR_ORDERS, GROUP_CHANNELS

from ..primitives.clock_gate import gate_clock
from .streams import CountPort, FramePlace, Tick, check_lane_channels, flow


def _weights(order: int, step: int) -> list[int]:
    """Returns what a frame's bit `step` adds to that frame's count and to later frames' counts."""
    if order == 2:
        return [DECIMATION_RATIO - step, step]
    own = (DECIMATION_RATIO - step) * (DECIMATION_RATIO + 1 - step) // 2
    last = step * (step - 1) // 2
    return [own, DECIMATION_RATIO**2 - own - last, last]


class Decimator(wiring.Component):
    """Turns 32 bits of each channel into a count. The decimator never stalls.

    The edge that ends a `tick` reads `bits`. One adder for each group then visits the group's
    channels in 16 clocks, so ticks must be at least that far apart. `frame` is valid 17 clocks
    after a frame's last tick. From then until the next frame's last tick, `counts` reads that frame
    and `frame.payload` holds.
    """

    def __init__(self, channels: int, order: int = 2) -> None:
        check_lane_channels(channels)
        if order not in DECIMATOR_ORDERS:
            raise ValueError(f"the decimator's order must be 2 or 3, not {order}")
        weights = [_weights(order, step) for step in range(DECIMATION_RATIO)]
        totals = [sum(column) for column in zip(*weights, strict=True)]
        # Sum j becomes the count of the frame j later. A new frame moves each down by one.
        highest = [sum(totals[j:]) for j in range(order)]
        self._sums = data.StructLayout({f"sum_{j}": range(h + 1) for j, h in enumerate(highest)})
        self._weight_table = [self._packed(row) for row in weights]
        self._idle_sums = self._packed([value // 2 for value in highest])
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
        self._weights = Signal(self._sums.size, name="weights")

    def _packed(self, sums: list[int]) -> Const:
        return Value.cast(self._sums.const({f"sum_{j}": value for j, value in enumerate(sums)}))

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
        ]
        with m.If(self.tick.valid):
            m.d.sync += self._weights.eq(Array(self._weight_table)[self.tick.payload.step])
        finished = self._finishing & last_member
        m.d.sync += self.frame.valid.eq(finished)
        with m.If(finished):
            m.d.sync += self.frame.payload.eq(tick.place)

        counts = [self._add_group(m, group) for group in range(self._groups)]
        with m.If(self.counts.enable), m.Switch(self.counts.channel[len(member) :]):
            for group, count in enumerate(counts):
                with m.Case(group):
                    m.d.sync += self.counts.count.eq(count)
        has_work = self.tick.valid | self._visiting | self.frame.valid
        gate_clock(m, platform, has_work | self.counts.enable)
        return m

    def _add_group(self, m: Module, group: int) -> Value:
        """Returns the finished count of the group's member that `counts.channel` names."""
        sums = memory.Memory(shape=self._sums.size, depth=GROUP_CHANNELS, init=[])
        counts = memory.Memory(shape=self._sums["sum_0"].width, depth=GROUP_CHANNELS, init=[])
        m.submodules[f"sums_{group}"], m.submodules[f"counts_{group}"] = sums, counts
        sums_read, sums_write = sums.read_port(domain="comb"), sums.write_port()
        counts_read, counts_write = counts.read_port(domain="comb"), counts.write_port()

        bits = Signal(GROUP_CHANNELS, name=f"bits_{group}", reset_less=True)
        with m.If(self.tick.valid):
            m.d.sync += bits.eq(self.bits.word_select(group, GROUP_CHANNELS))

        # A recording's first step reads nothing, so the memory needs no reset.
        left = self._sums(Mux(self._tick.place.first, self._idle_sums, sums_read.data))
        moved = Signal(self._sums, name=f"moved_{group}")
        m.d.comb += [moved[to].eq(left[of]) for to, of in pairwise(self._sums.members)]
        before = Mux(self._first_step, moved, sums_read.data)
        # One adder serves all sums, since none ever carries out of its field.
        is_one = bits.bit_select(self._member, 1)
        after = before + Mux(is_one, self._weights, 0)
        m.d.comb += [
            sums_read.addr.eq(self._member),
            sums_write.addr.eq(self._member),
            sums_write.data.eq(after),
            # A 0 leaves the sums as they are, so half of all writes can be spared.
            sums_write.en.eq(self._visiting & (is_one | self._first_step)),
            counts_write.addr.eq(self._member),
            # Data that changed in every step would take power at the inputs of all 16 words.
            counts_write.data.eq(Mux(self._finishing, self._sums(sums_write.data).sum_0, 0)),
            counts_write.en.eq(self._finishing),
            counts_read.addr.eq(self.counts.channel[: len(self._member)]),
        ]
        return counts_read.data
