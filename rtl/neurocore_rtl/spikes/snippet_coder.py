"""The Huffman coding of snippets (Park 2016, section 4.5), as docs/blocks/spike-path.md has it."""

from amaranth import Module, Mux, Signal, signed
from amaranth.lib import enum, stream, wiring
from amaranth.lib.wiring import In, Out

from neurocore_model.protocol.huffman import ESCAPE
from neurocore_model.protocol.spikes import LONGEST_WINDOW, SAR_BITS, SAR_MIDDLE
from neurocore_model.protocol.stream import (
    PACKET_FRAMES,
    PACKET_PAYLOAD_WORDS,
    PACKET_VARIANT,
    WORD_BITS,
    PacketKind,
)

from ..record.code_table import code_word_of
from ..record.packets.fifo import PREFIX_WORDS, PacketFifo
from ..record.packets.header import STORED_HEADER_WORDS, frames_word, length_word
from ..record.packets.packer import BitPacker
from .epochs import FIRST_SAMPLE_WORD

FIFO_WORDS = 128
#: The words between a packet's prefix and its samples, which pass as they are.
_MOST_PLAIN_WORDS = FIRST_SAMPLE_WORD - PREFIX_WORDS
_LONGEST_WORDS = FIRST_SAMPLE_WORD + -(-LONGEST_WINDOW * (ESCAPE.length + SAR_BITS) // WORD_BITS)


class SnippetCoderState(enum.Enum, shape=3):  # type: ignore[call-arg]
    READ_LENGTH = 0
    READ_FRAMES = 1
    COPY = 2
    CODE = 3
    PAD = 4
    WRITE_LENGTH = 5
    WRITE_FRAMES = 6


class SnippetCoder(wiring.Component):
    """Takes the packets of `EpochBuffer`, and gives them with their samples coded.

    The coder takes a clock for each sample, and offers a packet five clocks after its last word.
    `o` may stall for any time: `i` then stalls between packets. A packet without samples passes
    unchanged.
    """

    def __init__(self, lane: int) -> None:
        self._lane = lane
        words = stream.Signature(WORD_BITS)
        super().__init__({"i": In(words), "o": Out(words), "empty": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.packer = packer = BitPacker()
        m.submodules.fifo = fifo = PacketFifo(FIFO_WORDS)
        wiring.connect(m, packer.o, fifo.body)
        wiring.connect(m, fifo.o, wiring.flipped(self.o))
        states, word = SnippetCoderState, self.i.payload
        state = Signal(states)
        variant = Signal(3)
        samples = Signal(range(LONGEST_WINDOW + 1))
        coded = Signal.like(samples)
        plain_words = Signal(range(_MOST_PLAIN_WORDS + 1))
        before = Signal(SAR_BITS)
        sample = Signal(SAR_BITS)
        residual = Signal(signed(SAR_BITS + 1))
        symbol, prefix = packer.i.payload, fifo.prefix.payload
        code_word = code_word_of(m, residual, sample)
        m.d.comb += [
            sample.eq(Mux(coded[0], word[:SAR_BITS], word[SAR_BITS:])),
            residual.eq(sample - before),
            self.empty.eq(fifo.empty & (state == states.READ_LENGTH)),
        ]
        has_room = fifo.used_words <= FIFO_WORDS - _LONGEST_WORDS
        with m.Switch(state):
            with m.Case(states.READ_LENGTH), m.If(self.i.valid & has_room):
                body_words = word[PACKET_PAYLOAD_WORDS.slice] + STORED_HEADER_WORDS - PREFIX_WORDS
                m.d.comb += self.i.ready.eq(1)
                m.d.sync += [
                    state.eq(states.READ_FRAMES),
                    plain_words.eq(
                        Mux(body_words < _MOST_PLAIN_WORDS, body_words, _MOST_PLAIN_WORDS)
                    ),
                ]
            with m.Case(states.READ_FRAMES), m.If(self.i.valid):
                m.d.comb += self.i.ready.eq(1)
                m.d.sync += [
                    state.eq(states.COPY),
                    variant.eq(word[PACKET_VARIANT.slice]),
                    samples.eq(word[PACKET_FRAMES.slice]),
                    coded.eq(0),
                    before.eq(SAR_MIDDLE),
                ]
            with m.Case(states.COPY), m.If(self.i.valid):
                m.d.comb += [self.i.ready.eq(1), packer.i.valid.eq(1)]
                m.d.comb += [symbol.bits.eq(word), symbol.length.eq(WORD_BITS)]
                m.d.sync += plain_words.eq(plain_words - 1)
                with m.If(plain_words == 1):
                    m.d.sync += state.eq(Mux(samples == 0, states.PAD, states.CODE))
            with m.Case(states.CODE), m.If(self.i.valid):
                is_last = coded + 1 == samples
                m.d.comb += [self.i.ready.eq(coded[0] | is_last), packer.i.valid.eq(1)]
                m.d.comb += [symbol.bits.eq(code_word.bits), symbol.length.eq(code_word.length)]
                m.d.comb += symbol.last.eq(is_last)
                m.d.sync += [coded.eq(coded + 1), before.eq(sample)]
                with m.If(is_last):
                    m.d.sync += state.eq(states.PAD)
            with m.Case(states.PAD):
                m.d.comb += packer.pad.eq(1)
                m.d.sync += state.eq(states.WRITE_LENGTH)
            with m.Case(states.WRITE_LENGTH):
                payload_words = fifo.open_words - STORED_HEADER_WORDS
                length = length_word(PacketKind.SPIKES, self._lane, payload_words)
                m.d.comb += [fifo.prefix.valid.eq(1), prefix.word.eq(length)]
                m.d.sync += state.eq(states.WRITE_FRAMES)
            with m.Case(states.WRITE_FRAMES):
                m.d.comb += [fifo.prefix.valid.eq(1), prefix.position.eq(1)]
                m.d.comb += prefix.word.eq(frames_word(variant, samples))
                m.d.sync += state.eq(states.READ_LENGTH)
        return m
