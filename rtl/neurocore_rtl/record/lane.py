"""Up to 128 channels, from modulator bits or converters' results to one serial output."""

from amaranth import Module, Mux, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from neurocore_model.protocol.config import ChipConfig
from neurocore_model.protocol.frames import longest_frame_bits
from neurocore_model.protocol.stream import (
    LANE_CHANNELS,
    SAMPLE_INDEX_BITS,
    WORD_BITS,
    Codec,
    count_bits,
)

from ..front_ends import logic_of
from ..front_ends.interface import Counts
from ..primitives.ports import PACKET_TAP, connect, expose
from .adaptive import AdaptiveEncoder
from .marker import Marker
from .packets.arbiter import PacketArbiter
from .packets.output import add_serial_output
from .packets.packetizer import Packetizer
from .raw_encoder import RawEncoder
from .split_encoder import huffman_encoder
from .streams import ChannelCode, FrozenSettings, LaneChannel, Tick, flow
from .summer import CodeSummer


class Lane(wiring.Component):
    """Wires up one lane. The lane stays idle in a recording that uses none of its channels.

    A frame is in the FIFO within `frames.lane_clocks` of its last tick. No build has a shorter
    frame, so nothing before the FIFO ever has to stall. `hold` stalls the FIFO's output. Packets
    at `reply_packets` go out before the FIFO's, and those at `spike_packets` when it has none.
    """

    def __init__(self, config: ChipConfig, lane: int) -> None:
        if not 0 <= lane < config.lanes:
            raise ValueError(
                f"{config.record_channels} channels have lanes 0 to {config.lanes - 1}, not {lane}"
            )
        self._config, self._lane = config, lane
        self._channels = config.lane_channels(lane)
        # Only lane 0 has stimulators, but Verilog has no port without a bit.
        self._blankable = config.blankable_channels if lane == 0 else 1
        self._front_end = logic_of(config.converters)
        self._shared = config.spikes and not config.spike_lane
        self._has_replies = config.wireless and lane == 0
        super().__init__(
            {
                "start": In(1),
                "recording": In(1),
                "settings": In(FrozenSettings),
                "tick": In(flow(Tick)),
                "sample_index": In(SAMPLE_INDEX_BITS),
                **self._front_end.lane_ports(config, self._channels),
                "stimulating": In(1),
                "pulse": In(1),
                "blanked": In(self._blankable),
                "hold": In(1),
                "in_use": Out(1),
                "last_channel": Out(LaneChannel),
                "fresh_codes": Out(flow(ChannelCode)),
                "data": Out(1),
                "empty": Out(1),
            }
            | ({"spike_packets": In(stream.Signature(WORD_BITS))} if self._shared else {})
            | ({"reply_packets": In(stream.Signature(WORD_BITS))} if self._has_replies else {})
            | ({"room": In(1)} if config.link.is_paced else {})
            | (dict.fromkeys(PACKET_TAP, Out(1)) if config.packet_listener else {})
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        channels, order = self._channels, self._config.decimator_order
        longest_bits = max(
            longest_frame_bits(channels, codec, order, key=True) for codec in self._config.codecs
        )
        counts = self._front_end.add_to_lane(m, self, self._config, channels)
        source, code_bits = counts.source, self._config.converters.code_bits
        m.submodules.summer = summer = CodeSummer(channels, order, code_bits)
        m.submodules.packetizer = packetizer = Packetizer(self._lane, channels, longest_bits)
        expose(m, self, packetizer, "sample_index empty")
        wiring.connect(m, source.frame, packetizer.frame)
        wiring.connect(m, summer.o, packetizer.codes)
        wiring.connect(m, summer.fresh, wiring.flipped(self.fresh_codes))
        self._add_marker(m, packetizer, counts)
        self._add_output(m, packetizer)

        wanted = self.settings.channels - self._lane * LANE_CHANNELS
        in_use, last_channel = self.in_use, self.last_channel
        m.d.comb += [
            in_use.eq(wanted > 0),
            last_channel.eq(Mux(wanted < self._channels, wanted - 1, self._channels - 1)),
            source.tick.valid.eq(self.tick.valid & in_use),
            source.tick.payload.eq(self.tick.payload),
            summer.start.eq(packetizer.sum_frame),
            summer.first_frame.eq(source.frame.payload.first),
            summer.last_channel.eq(last_channel),
            packetizer.start.eq(self.start & in_use),
            packetizer.key_interval.eq(self.settings.key_interval),
        ]
        encoders = self._add_encoders(m, packetizer, counts.raw_bits)

        # The packetizer runs these one after the other, so they can share the source's port.
        for reader in (summer, *encoders):
            m.d.comb += reader.counts.count.eq(source.counts.count)
            with m.If(reader.counts.enable):
                m.d.comb += [
                    source.counts.enable.eq(1),
                    source.counts.channel.eq(reader.counts.channel),
                ]
        return m

    def _add_marker(self, m: Module, packetizer: Packetizer, counts: Counts) -> None:
        m.submodules.marker = marker = Marker(self._channels, self._blankable, judged=counts.judged)
        expose(m, self, marker, "tick recording stimulating pulse blanked")
        connect(m, marker, packetizer, "marked")
        wiring.connect(m, marker.o, packetizer.marks)
        m.d.comb += [
            marker.bits.eq(counts.overload_bits),
            marker.last_channel.eq(self.last_channel),
            marker.start.eq(packetizer.mark_frame),
        ]

    def _add_output(self, m: Module, packetizer: Packetizer) -> None:
        sources = [wiring.flipped(self.reply_packets)] if self._has_replies else []
        sources += [packetizer.o, *([wiring.flipped(self.spike_packets)] if self._shared else [])]
        packets = packetizer.o
        if len(sources) > 1:
            m.submodules.arbiter = arbiter = PacketArbiter(len(sources))
            for source, port in zip(sources, arbiter.i, strict=True):
                wiring.connect(m, source, port)
            packets = arbiter.o
        room = self.room if self._config.link.is_paced else None
        output = add_serial_output(m, "{}", packets, self.hold, room, self._config.fec)
        m.d.comb += self.data.eq(output.bit)
        if self._config.packet_listener:
            tapped = zip(PACKET_TAP, output.tap, strict=True)
            m.d.comb += [getattr(self, port).eq(value) for port, value in tapped]

    def _add_encoders(
        self, m: Module, packetizer: Packetizer, raw_bits: Value | None
    ) -> list[wiring.Component]:
        order = self._config.decimator_order
        width = count_bits(order)
        compressors: dict[Codec, wiring.Component] = {}
        if self._config.adaptive:
            adaptive = AdaptiveEncoder(self._channels, order)
            m.submodules.adaptive_encoder = compressors[Codec.ADAPTIVE] = adaptive
            m.d.comb += adaptive.key.eq(packetizer.key)
        if self._config.huffman:
            huffman = huffman_encoder(order)
            m.submodules.huffman_encoder = compressors[Codec.HUFFMAN] = huffman
            m.d.comb += [
                huffman.spatial.eq(self.settings.spatial),
                huffman.reference_member.eq(self.settings.reference),
            ]
        m.submodules.raw_encoder = raw = RawEncoder(width if raw_bits is None else None)
        if raw_bits is not None:
            m.d.comb += raw.count_bits.eq(raw_bits)

        def select(encoder: wiring.Component) -> None:
            m.d.comb += [
                encoder.start.eq(packetizer.encode_frame),
                packetizer.symbols.valid.eq(encoder.o.valid),
                packetizer.symbols.payload.eq(encoder.o.payload),
            ]

        with m.Switch(self.settings.codec):
            for codec, encoder in compressors.items():
                with m.Case(codec):
                    select(encoder)
            with m.Default():
                select(raw)
        encoders = [raw, *compressors.values()]
        m.d.comb += [encoder.last_channel.eq(self.last_channel) for encoder in encoders]
        return encoders
