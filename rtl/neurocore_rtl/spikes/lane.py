"""The spike path of up to 128 channels, from the comparators or the codes to packets."""

from amaranth import Module, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from neurocore_model.protocol import spikes
from neurocore_model.protocol.spikes import SpikeBuffer, SpikeMode, SpikePart
from neurocore_model.protocol.stream import WORD_BITS

from ..primitives.ports import Assembly
from ..record.packets.arbiter import PacketArbiter
from ..record.streams import LaneChannel, channels_up_to, check_lane_channels, flow
from .byte_packetizer import BytePacketizer
from .code_filter import CodeFilter
from .converter import Converter
from .detector import SpikeDetector
from .epochs import EpochBuffer
from .rates import RateCounter
from .snippet_coder import SnippetCoder
from .streams import Period, SpikeSetup

#: The converters' pins that have a bit for each channel, except `sar_dac`.
CHANNEL_PINS = ("sar_above", "spike_over", "spike_under", "afifo_mode", "afifo_convert")
#: The ports of a source of samples that the lane hands on, if the source has them.
_SOURCE_PORTS = ("last_channel", "sar_dac", *CHANNEL_PINS, "begins", "fresh_codes", "spike_filter")


class SpikeLane(Assembly):
    """Wires up one lane's spike path, and copies the modes. Only `o` may stall, and for any time.

    `modes` is read at `begins`, and `last_channel` in the next clock. A lane that is not in use
    must be given a `period` of zeros.
    """

    def __init__(self, lane: int, channels: int, buffer: SpikeBuffer, huffman: bool) -> None:
        check_lane_channels(channels)
        self._huffman = huffman
        self._lane, self._channels, self._analog = lane, channels, buffer == SpikeBuffer.ANALOG
        on_codes = buffer == SpikeBuffer.CODES
        self._converter = CodeFilter(channels) if on_codes else Converter(channels, self._analog)
        shown = [name for name in _SOURCE_PORTS if name in self._converter.signature.members]
        source = {"code_filter" if on_codes else "converter": (self._converter, shown)}
        super().__init__(
            {
                "begins": In(1),
                "modes": In(2 * channels),
                "period": In(Period),
                "setup": In(SpikeSetup),
                "detection": Out(flow(LaneChannel)),
                "o": Out(stream.Signature(WORD_BITS)),
                "empty": Out(1),
            },
            **source,
        )

    def elaborate(self, platform: object) -> Module:
        m, converter = super().elaborate(platform), self._converter
        m.submodules.detector = detector = SpikeDetector(self._channels, self._analog)
        m.submodules.epochs = epochs = EpochBuffer(self._lane, self._channels)
        m.submodules.rate_counter = counter = RateCounter(self._channels)
        m.submodules.arbiter = arbiter = PacketArbiter(3)
        low, high = self._copy_modes(m)
        wiring.connect(m, converter.o, detector.i)
        wiring.connect(m, detector.o, epochs.i, counter.i)
        if self._analog:
            wiring.connect(m, detector.o, converter.judged)
            m.d.comb += converter.setup.eq(self.setup)
        m.d.comb += [b.period.eq(self.period) for b in (converter, detector, epochs, counter)]
        m.d.comb += [b.setup.eq(self.setup) for b in (detector, epochs)]
        m.d.comb += [
            converter.mode_planes[0].eq(low),
            converter.mode_planes[1].eq(high),
            self.detection.valid.eq(detector.o.valid & detector.o.payload.detected),
            self.detection.payload.eq(detector.o.payload.channel),
        ]

        rates = self._add_rates(m, counter, (low & high).any())
        raw = self._add_raw(m, (low & ~high).any())
        snippets, empty = epochs.o, epochs.empty
        if self._huffman:
            m.submodules.snippet_coder = coder = SnippetCoder(self._lane)
            wiring.connect(m, epochs.o, coder.i)
            snippets, empty = coder.o, empty & coder.empty
        for source, port in zip((snippets, rates.o, raw.o), arbiter.i, strict=True):
            wiring.connect(m, source, port)
        wiring.connect(m, arbiter.o, wiring.flipped(self.o))
        m.d.comb += [
            epochs.others_empty.eq(rates.empty & raw.empty),
            self.empty.eq(empty),
        ]
        return m

    def _copy_modes(self, m: Module) -> list[Signal]:
        planes = [Signal(self._channels, name=f"mode_plane_{bit}") for bit in range(2)]
        began = Signal()
        m.d.sync += began.eq(self.begins)
        for bit, plane in enumerate(planes):
            with m.If(self.begins):
                m.d.sync += plane.eq(self.modes[bit::2])
            with m.Elif(began):
                m.d.sync += plane.eq(plane & channels_up_to(self.last_channel, self._channels))
        return planes

    def _add_rates(self, m: Module, counter: RateCounter, wanted: Value) -> BytePacketizer:
        m.submodules.rates = rates = BytePacketizer(
            self._lane, SpikePart.RATES, self._channels, spikes.RATES_FIFO_WORDS, target_words=0
        )
        wiring.connect(m, counter.o, rates.i)
        m.d.comb += [
            rates.begin.eq(self.period.begins & self.period.closes_window & wanted),
            rates.index.eq(self.period.window_index),
        ]
        return rates

    def _add_raw(self, m: Module, wanted: Value) -> BytePacketizer:
        m.submodules.raw = raw = BytePacketizer(
            self._lane,
            SpikePart.RAW,
            self._channels,
            spikes.RAW_FIFO_WORDS,
            spikes.RAW_TARGET_WORDS,
        )
        sample, symbol = self._converter.o.payload, raw.i.payload
        m.d.comb += [
            raw.begin.eq(self.period.begins & wanted),
            raw.index.eq(self.period.index),
            raw.flush.eq(self.period.closes),
            raw.i.valid.eq(self._converter.o.valid),
            symbol.last.eq(sample.last),
        ]
        with m.If(sample.mode == SpikeMode.RAW):
            m.d.comb += [symbol.bits.eq(sample.code), symbol.length.eq(spikes.SAR_BITS)]
        return raw
