"""Keeps each channel's past, and forms the inputs of its taps."""

from itertools import pairwise

from amaranth import Const, Module, Mux, Signal, Value, signed
from amaranth.lib import data, memory, wiring
from amaranth.lib.wiring import In, Out

from neurocore_model.protocol.adaptive import (
    AVERAGE_SHIFTS,
    HISTORY,
    LONGEST_MEAN_SHIFT,
    MEANS,
    TAPS,
    sample_fraction_bits,
)
from neurocore_model.protocol.stream import count_bits, count_idle

from ..streams import CountPort, LaneChannel, flow
from .shapes import ROW_TAPS, Row, approach, bit_length, level_shape, tap_row


class TapSource(wiring.Component):
    """Gives the rows of channels 0 to `last_channel`, one a clock, from two clocks after `start`.

    The source never stalls. While `fresh` is high the past is 0, so the memory needs no reset.
    """

    def __init__(self, channels: int, order: int) -> None:
        self._channels, self._order = channels, order
        super().__init__(
            {
                "start": In(1),
                "fresh": In(1),
                "last_channel": In(LaneChannel),
                "counts": Out(CountPort),
                "o": Out(flow(tap_row(order))),
                "awake": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        self._scan(m)
        out, level = self.o.payload, level_shape(self._order)
        sample = Signal(signed(count_bits(self._order)))
        m.d.comb += [
            out.count.eq(self.counts.count),
            sample.eq(out.count - count_idle(self._order)),
        ]
        levels = {"0": Const(0, level), "x0": sample.shift_left(level.width - len(sample))}
        ends_channel = self.o.valid & (out.row == Row[-1])
        levels |= self._remember_past(m, levels["x0"], ends_channel)
        levels |= self._follow_neighbours(m, levels, ends_channel)

        for column in range(ROW_TAPS):
            plus, minus = (Signal(level, name=f"{name}_{column}") for name in ("plus", "minus"))
            with m.Switch(out.row):
                for row, pair in enumerate(TAPS[column::ROW_TAPS]):
                    with m.Case(row):
                        m.d.comb += [plus.eq(levels[pair[0]]), minus.eq(levels[pair[1]])]
            m.d.comb += out.inputs[column].eq(plus - minus)
        return m

    def _scan(self, m: Module) -> None:
        # The count is asked for in every row, which spares a register to hold it.
        reading = self.counts.enable
        channel = self.counts.channel
        row = Signal(Row)
        last = channel == self.last_channel
        with m.If(~reading):
            m.d.sync += reading.eq(self.start)
        with m.Elif(row != Row[-1]):
            m.d.sync += row.eq(row + 1)
        with m.Else():
            m.d.sync += [row.eq(0), channel.eq(Mux(last, 0, channel + 1)), reading.eq(~last)]
        out = self.o.payload
        m.d.sync += self.o.valid.eq(reading)
        with m.If(reading):
            m.d.sync += [out.row.eq(row), out.channel.eq(channel), out.last.eq(last)]
        m.d.comb += self.awake.eq(self.start | reading | self.o.valid)

    def _remember_past(self, m: Module, newest: Value, ends_channel: Value) -> dict[str, Value]:
        level = level_shape(self._order)
        # Plain samples are stored without the zeros below their point.
        zeros = {
            name: 0 if name in AVERAGE_SHIFTS else sample_fraction_bits(self._order)
            for name in HISTORY
        }
        layout = data.StructLayout({name: level.width - zeros[name] for name in HISTORY})
        m.submodules.pasts = pasts = memory.Memory(shape=layout.size, depth=self._channels, init=[])
        read, write = pasts.read_port(), pasts.write_port()
        stored = Signal(layout)
        aged = Signal(layout)
        m.d.comb += [
            read.addr.eq(self.counts.channel),
            read.en.eq(self.counts.enable),
            stored.eq(Mux(self.fresh, 0, read.data)),
            write.addr.eq(self.o.payload.channel),
            write.data.eq(aged),
            write.en.eq(ends_channel),
        ]
        past = {name: stored[name].as_signed().shift_left(zeros[name]) for name in HISTORY}
        for (_, newer), (name, own) in pairwise([("x0", newest), *past.items()]):
            if name in AVERAGE_SHIFTS:
                m.d.comb += aged[name].eq(approach(own, newer, AVERAGE_SHIFTS[name]))
            else:
                m.d.comb += aged[name].eq(newer[zeros[name] :])
        return past

    def _follow_neighbours(
        self, m: Module, levels: dict[str, Value], ends_channel: Value
    ) -> dict[str, Value]:
        # Forming the older means anew in each frame is cheaper than storing them for each channel.
        means = {name: Signal(level_shape(self._order), name=name) for name in MEANS}
        neighbours = {name: Signal(level_shape(self._order), name=name) for name in ("n0", "n1")}
        shift = Signal(range(LONGEST_MEAN_SHIFT + 1))
        channel = self.o.payload.channel
        early = channel < 1 << LONGEST_MEAN_SHIFT
        m.d.comb += shift.eq(
            Mux(early, bit_length(channel[:LONGEST_MEAN_SHIFT]), LONGEST_MEAN_SHIFT)
        )
        with m.If(ends_channel):
            for lag, mean in enumerate(means.values()):
                m.d.sync += mean.eq(approach(mean, levels[f"x{lag}"], shift))
            for lag, neighbour in enumerate(neighbours.values()):
                m.d.sync += neighbour.eq(levels[f"x{lag}"])
        with m.Elif(self.counts.enable & ~self.o.valid):
            m.d.sync += [register.eq(0) for register in (means | neighbours).values()]
        return means | neighbours
