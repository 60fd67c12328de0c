"""The logic of one lane's SAR and single-slope converters (Park 2016, section 4.4.3)."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from neurocore_model.protocol.spikes import SAR_BITS

from ..record.streams import LaneChannel, flow
from .streams import Converted, Judged, Period, SpikeSetup


class Converter(wiring.Component):
    """Converts all channels at once, and gives one per clock after `period.scan`. It never stalls.

    Codes and modes are kept as planes, with one bit of every channel in each. With the analog
    FIFO, `judged` says which channels' windows go on, so that only those are converted.
    """

    def __init__(self, channels: int, analog: bool) -> None:
        self._channels, self._analog = channels, analog
        fifo_ports = {
            "setup": In(SpikeSetup),
            "judged": In(flow(Judged)),
            "spike_over": In(channels),
            "spike_under": In(channels),
            "afifo_mode": Out(channels),
            "afifo_convert": Out(channels),
        }
        super().__init__(
            {
                "period": In(Period),
                "last_channel": In(LaneChannel),
                "mode_planes": In(channels).array(Converted["mode"].width),
                "sar_dac": Out(channels).array(SAR_BITS),
                "sar_above": In(channels),
                "o": Out(flow(Converted)),
            }
            | (fifo_ports if analog else {})
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        period, sample = self.period, self.o.payload
        planes = [Signal(self._channels, name=f"plane_{bit}") for bit in range(SAR_BITS)]
        by_sar = ~self.afifo_mode if self._analog else -1
        for bit, plane in enumerate(planes):
            top = bit == SAR_BITS - 1
            with m.If(period.begins if top else period.trial[bit + 1]):
                m.d.sync += plane.eq(by_sar)
            with m.Elif(period.trial[bit]):
                m.d.sync += plane.eq(self.sar_above & by_sar)
            if not top:
                with m.Elif(period.begins):
                    m.d.sync += plane.eq(0)
            m.d.comb += self.sar_dac[bit].eq(plane & by_sar)

        with m.If(period.scan):
            m.d.sync += [self.o.valid.eq(1), sample.channel.eq(0)]
        with m.Elif(sample.last):
            m.d.sync += self.o.valid.eq(0)
        with m.Elif(self.o.valid):
            m.d.sync += sample.channel.eq(sample.channel + 1)
        m.d.comb += [
            sample.last.eq(sample.channel == self.last_channel),
            sample.code.eq(Cat(plane.bit_select(sample.channel, 1) for plane in planes)),
            sample.mode.eq(Cat(plane.bit_select(sample.channel, 1) for plane in self.mode_planes)),
        ]
        if self._analog:
            m.d.comb += sample.crosses.eq(self._run_ramp(m, planes).bit_select(sample.channel, 1))
        return m

    def _run_ramp(self, m: Module, planes: list[Signal]) -> Value:
        """Returns the channels that cross a threshold."""
        period, judged = self.period, self.judged.payload
        low, high = self.mode_planes
        crossing, in_window = (Signal(self._channels, name=n) for n in ("crossing", "in_window"))
        m.d.comb += [
            self.afifo_mode.eq(~low | high),
            crossing.eq(
                Mux(self.setup.upper != 0, self.spike_over, 0)
                | Mux(self.setup.lower != 0, self.spike_under, 0)
            ),
        ]
        with m.If(period.begins & period.first):
            m.d.sync += in_window.eq(0)
        with m.Elif(self.judged.valid):
            m.d.sync += in_window.bit_select(judged.channel, 1).eq(judged.goes_on)
        with m.If(period.before_ramp & period.armed):
            m.d.sync += self.afifo_convert.eq(high & ~low & (in_window | crossing))
        with m.Elif(period.ramp.all()):
            m.d.sync += self.afifo_convert.eq(0)
        # The last value of the ramp that a cell is at or above stays in its channel's planes.
        reached = self.afifo_convert & self.sar_above
        with m.If(period.ramping):
            for bit, plane in enumerate(planes):
                m.d.sync += plane.eq(Mux(period.ramp[bit], plane | reached, plane & ~reached))
        return crossing
