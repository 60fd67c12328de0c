"""Makes spike samples from a front end's codes, with our own first-order high-pass filter."""

from amaranth import Cat, Module, Mux, Signal, signed
from amaranth.lib import memory, wiring
from amaranth.lib.wiring import In, Out

from neurocore_model.protocol import registers
from neurocore_model.protocol.spikes import FILTER_FRACTION_BITS, LEAK_BITS, SAR_BITS
from neurocore_model.protocol.stream import CODE_BITS

from ..front_ends.converters import centred, saturate
from ..primitives.ports import register_ports
from ..record.streams import ChannelCode, LaneChannel, flow
from .streams import Converted, Period

Baseline = signed(CODE_BITS + FILTER_FRACTION_BITS)


class CodeFilter(wiring.Component):
    """The high-pass filter of docs/blocks/spike-path.md, on one datapath for a lane's channels.

    Within a recorded period, `o` follows `fresh_codes` by one clock. It never stalls. The edge that
    `begins` announces copies `spike_filter`. A recording's first period reads no memory.
    """

    def __init__(self, channels: int) -> None:
        self._channels = channels
        super().__init__(
            {
                "begins": In(1),
                "period": In(Period),
                "last_channel": In(LaneChannel),
                "mode_planes": In(channels).array(Converted["mode"].width),
                "fresh_codes": In(flow(ChannelCode)),
                "o": Out(flow(Converted)),
            }
            | register_ports(In, [registers.SPIKE_FILTER])
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.baselines = words = memory.Memory(
            shape=Baseline, depth=self._channels, init=[]
        )
        read, write = words.read_port(), words.write_port()
        fresh, sample = self.fresh_codes, self.o.payload
        setting = self.spike_filter
        frozen_leak = Signal(len(setting.leak))
        frozen_shift = Signal(len(setting.shift))
        held = Signal(ChannelCode)
        is_open = Signal()
        with m.If(self.begins):
            m.d.sync += [frozen_leak.eq(setting.leak), frozen_shift.eq(setting.shift)]
        m.d.sync += [
            is_open.eq((is_open | self.period.begins) & ~self.period.ends),
            self.o.valid.eq(fresh.valid & is_open),
        ]
        with m.If(fresh.valid):
            m.d.sync += held.eq(fresh.payload)

        value = held.code.as_signed().shift_left(FILTER_FRACTION_BITS)
        baseline = Signal(Baseline)
        difference = Signal(signed(Baseline.width + 1))
        step = Signal.like(difference)
        scaled = Signal(signed(CODE_BITS + 1))
        m.d.comb += [
            read.addr.eq(fresh.payload.channel),
            read.en.eq(fresh.valid),
            baseline.eq(Mux(self.period.first | ~self.o.valid, value, read.data)),
            difference.eq(value - baseline),
            step.eq((difference * frozen_leak).shift_right(LEAK_BITS)),
            write.addr.eq(held.channel),
            # The baseline only moves toward a code, so it cannot leave the range of the codes.
            write.data.eq(baseline + step),
            write.en.eq(self.o.valid),
            # Taking away half of the step gives the pass band a gain of 1.
            scaled.eq((difference - step.shift_right(1))[FILTER_FRACTION_BITS:].as_signed()),
            sample.channel.eq(held.channel),
            sample.last.eq(held.channel == self.last_channel),
            sample.mode.eq(Cat(plane.bit_select(held.channel, 1) for plane in self.mode_planes)),
            sample.code.eq(centred(saturate(scaled >> frozen_shift, SAR_BITS))),
        ]
        return m
