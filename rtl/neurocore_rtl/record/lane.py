"""Up to 128 channels, from modulator bits to one serial output."""

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from neurocore_model.protocol.config import ChipConfig
from neurocore_model.protocol.stream import LANE_CHANNELS, SAMPLE_INDEX_BITS, Codec

from ..link.packetizer import Packetizer
from ..link.serializer import Serializer
from .decimator import Decimator
from .huffman_encoder import HuffmanEncoder
from .raw_encoder import RawEncoder
from .streams import FrozenSettings, LaneChannel, Tick, flow
from .summer import CodeSummer


class Lane(wiring.Component):
    """Wires up one lane. It stays still in a recording that has none of its channels.

    A frame is in the FIFO at most 430 clocks after its last tick. The shortest frame has 512, so
    nothing before the FIFO ever has to stall. `hold` stalls the FIFO's output.
    """

    def __init__(self, config: ChipConfig, lane: int) -> None:
        if not 0 <= lane < config.lanes:
            raise ValueError(
                f"{config.record_channels} channels have lanes 0 to {config.lanes - 1}, not {lane}"
            )
        self._config, self._lane = config, lane
        self._channels = config.lane_channels(lane)
        super().__init__(
            {
                "start": In(1),
                "settings": In(FrozenSettings),
                "tick": In(flow(Tick)),
                "sample_index": In(SAMPLE_INDEX_BITS),
                "bits": In(self._channels),
                "hold": In(1),
                "data": Out(1),
                "empty": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.decimator = decimator = Decimator(self._channels)
        m.submodules.summer = summer = CodeSummer(self._channels)
        m.submodules.packetizer = packetizer = Packetizer(self._lane, self._channels)
        m.submodules.serializer = serializer = Serializer()
        wiring.connect(m, decimator.frame, packetizer.frame)
        wiring.connect(m, summer.o, packetizer.codes)
        wiring.connect(m, packetizer.o, serializer.i)

        wanted = self.settings.channels - self._lane * LANE_CHANNELS
        in_use = Signal()
        last_channel = Signal(LaneChannel)
        m.d.comb += [
            in_use.eq(wanted > 0),
            last_channel.eq(Mux(wanted < self._channels, wanted - 1, self._channels - 1)),
            decimator.tick.valid.eq(self.tick.valid & in_use),
            decimator.tick.payload.eq(self.tick.payload),
            decimator.bits.eq(self.bits),
            summer.start.eq(packetizer.sum_frame),
            summer.first_frame.eq(decimator.frame.payload.first),
            summer.last_channel.eq(last_channel),
            packetizer.start.eq(self.start & in_use),
            packetizer.key_interval.eq(self.settings.key_interval),
            packetizer.sample_index.eq(self.sample_index),
            serializer.hold.eq(self.hold),
            self.data.eq(serializer.data),
            self.empty.eq(packetizer.empty),
        ]
        encoders = self._add_encoders(m, packetizer, last_channel)

        # The packetizer runs these one after the other, so they can share the decimator's port.
        for reader in (summer, *encoders):
            m.d.comb += reader.counts.count.eq(decimator.counts.count)
            with m.If(reader.counts.enable):
                m.d.comb += [
                    decimator.counts.enable.eq(1),
                    decimator.counts.channel.eq(reader.counts.channel),
                ]
        return m

    def _add_encoders(
        self, m: Module, packetizer: Packetizer, last_channel: Value
    ) -> list[wiring.Component]:
        compressors: dict[Codec, wiring.Component] = {}
        if self._config.huffman:
            m.submodules.huffman_encoder = compressors[Codec.HUFFMAN] = huffman = HuffmanEncoder()
            m.d.comb += [
                huffman.spatial.eq(self.settings.spatial),
                huffman.reference_member.eq(self.settings.reference),
            ]
        m.submodules.raw_encoder = raw = RawEncoder()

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
        m.d.comb += [encoder.last_channel.eq(last_channel) for encoder in encoders]
        return encoders
