"""Firing rates (Yeager 2014): each channel's detections in a window."""

from amaranth import Module, Mux, Signal
from amaranth.lib import memory, wiring
from amaranth.lib.wiring import In, Out

from neurocore_model.protocol.spikes import RATE_BITS, SpikeMode

from ..record.streams import Symbol, flow
from .streams import Judged, Period


class RateCounter(wiring.Component):
    """The counter never stalls. In a window's last period, `o` follows `i` by one clock.

    A channel that is not in rate mode gives an empty symbol.
    """

    def __init__(self, channels: int) -> None:
        self._channels = channels
        super().__init__({"period": In(Period), "i": In(flow(Judged)), "o": Out(flow(Symbol))})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.counts = counts = memory.Memory(shape=RATE_BITS, depth=self._channels, init=[])
        read, write = counts.read_port(), counts.write_port()
        sample = Signal(Judged)
        valid = Signal()
        m.d.sync += valid.eq(self.i.valid)
        with m.If(self.i.valid):
            m.d.sync += sample.eq(self.i.payload)
        before = Mux(self.period.opens_window, 0, read.data)
        m.d.comb += [
            read.addr.eq(self.i.payload.channel),
            read.en.eq(self.i.valid),
            write.addr.eq(sample.channel),
            write.data.eq(before + (sample.detected & ~before.all())),
            write.en.eq(valid),
            self.o.valid.eq(valid & self.period.closes_window),
            self.o.payload.last.eq(sample.last),
        ]
        with m.If(valid & (sample.mode == SpikeMode.RATES)):
            m.d.comb += [self.o.payload.bits.eq(write.data), self.o.payload.length.eq(RATE_BITS)]
        return m
