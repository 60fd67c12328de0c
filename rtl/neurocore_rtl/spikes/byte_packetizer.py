"""The output FIFO of raw samples or of firing rates."""

from amaranth import Module, Mux, Signal
from amaranth.lib import enum, stream, wiring
from amaranth.lib.wiring import In, Out

from neurocore_model.protocol.spikes import SpikePart
from neurocore_model.protocol.stream import PACKET_FRAMES, SAMPLE_INDEX_BITS, WORD_BITS, PacketKind

from ..record.packets.fifo import PREFIX_WORDS, PacketFifo
from ..record.packets.header import STORED_HEADER_WORDS, frames_word, length_word
from ..record.packets.packer import BitPacker
from ..record.streams import Symbol, flow


class BytePacketizerState(enum.Enum, shape=3):  # type: ignore[call-arg]
    IDLE = 0
    INDEX_HIGH = 1
    INDEX_LOW = 2
    FILL = 3
    DECIDE = 4
    PAD = 5
    WRITE_LENGTH = 6
    WRITE_FRAMES = 7


class BytePacketizer(wiring.Component):
    """Packs frames of up to a byte per channel, until a packet has `target_words`.

    `begin` announces a frame with this `index`, three or more clocks before the frame's first
    symbol, and four or more after the previous frame's last symbol. `flush` closes the open packet.
    `o` may stall for any time; frames are then dropped whole.
    """

    def __init__(
        self, lane: int, part: SpikePart, channels: int, depth: int, target_words: int
    ) -> None:
        self._lane, self._part, self._depth, self._target_words = lane, part, depth, target_words
        # `used_words` already counts this packet's prefix, and closing reserves the next prefix.
        self._most_used = depth - (STORED_HEADER_WORDS - PREFIX_WORDS) - channels // 2 - 1
        self._most_used -= PREFIX_WORDS
        super().__init__(
            {
                "begin": In(1),
                "index": In(SAMPLE_INDEX_BITS),
                "i": In(flow(Symbol)),
                "flush": In(1),
                "o": Out(stream.Signature(WORD_BITS)),
                "empty": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.packer = packer = BitPacker()
        m.submodules.fifo = fifo = PacketFifo(self._depth)
        wiring.connect(m, packer.o, fifo.body)
        wiring.connect(m, fifo.o, wiring.flipped(self.o))
        states = BytePacketizerState
        state = Signal(states)
        frames = Signal(PACKET_FRAMES.width)
        symbol, prefix = packer.i.payload, fifo.prefix.payload
        payload_words = Signal.like(fifo.open_words)
        m.d.comb += [
            payload_words.eq(fifo.open_words - STORED_HEADER_WORDS),
            symbol.length.eq(WORD_BITS),
            self.empty.eq(fifo.empty & (state == states.IDLE) & (frames == 0)),
        ]
        with m.Switch(state):
            with m.Case(states.IDLE):
                with m.If(self.begin & (fifo.used_words <= self._most_used)):
                    m.d.sync += state.eq(Mux(frames == 0, states.INDEX_HIGH, states.FILL))
                with m.Elif((self.begin | self.flush) & (frames != 0)):
                    m.d.sync += state.eq(states.PAD)
            with m.Case(states.INDEX_HIGH):
                m.d.comb += [packer.i.valid.eq(1), symbol.bits.eq(self.index[WORD_BITS:])]
                m.d.sync += state.eq(states.INDEX_LOW)
            with m.Case(states.INDEX_LOW):
                m.d.comb += [packer.i.valid.eq(1), symbol.bits.eq(self.index[:WORD_BITS])]
                m.d.sync += state.eq(states.FILL)
            with m.Case(states.FILL):
                m.d.comb += [packer.i.valid.eq(self.i.valid), symbol.eq(self.i.payload)]
                with m.If(self.i.valid & self.i.payload.last):
                    m.d.sync += [state.eq(states.DECIDE), frames.eq(frames + 1)]
            with m.Case(states.DECIDE):
                is_full = payload_words >= self._target_words if self._target_words else 1
                m.d.sync += state.eq(Mux(is_full, states.PAD, states.IDLE))
            with m.Case(states.PAD):
                m.d.comb += packer.pad.eq(1)
                m.d.sync += state.eq(states.WRITE_LENGTH)
            with m.Case(states.WRITE_LENGTH):
                word = length_word(PacketKind.SPIKES, self._lane, payload_words)
                m.d.comb += [fifo.prefix.valid.eq(1), prefix.word.eq(word)]
                m.d.sync += state.eq(states.WRITE_FRAMES)
            with m.Case(states.WRITE_FRAMES):
                word = frames_word(self._part, frames)
                m.d.comb += [fifo.prefix.valid.eq(1), prefix.position.eq(1), prefix.word.eq(word)]
                m.d.sync += [state.eq(states.IDLE), frames.eq(0)]
        return m
