"""Reads a frame's counts in channel order."""

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from .streams import Count, CountPort, LaneChannel, flow


class ChannelScanner(wiring.Component):
    """Gives channels 0 to `last_channel`, one a clock, from two clocks after `start`.

    It never stalls, and ignores a `start` that comes while it is reading.
    """

    def __init__(self) -> None:
        super().__init__(
            {
                "start": In(1),
                "last_channel": In(LaneChannel),
                "counts": Out(CountPort),
                "o": Out(flow(Count)),
                "awake": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        reading, channel = self.counts.enable, self.counts.channel
        with m.If(~reading):
            m.d.sync += reading.eq(self.start)
        with m.Elif(channel == self.last_channel):
            m.d.sync += [reading.eq(0), channel.eq(0)]
        with m.Else():
            m.d.sync += channel.eq(channel + 1)

        answered = Signal(LaneChannel)
        m.d.sync += [self.o.valid.eq(reading), answered.eq(channel)]
        m.d.comb += [
            self.o.payload.channel.eq(answered),
            self.o.payload.count.eq(self.counts.count),
            self.o.payload.last.eq(~reading),
            self.awake.eq(self.start | reading | self.o.valid | (answered != channel)),
        ]
        return m
