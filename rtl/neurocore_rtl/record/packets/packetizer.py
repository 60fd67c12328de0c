"""Decides what becomes of each frame, and builds the packets of one lane in its FIFO."""

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import enum, stream, wiring
from amaranth.lib.wiring import In, Out

from neurocore_model.protocol.frames import longest_marks_bits
from neurocore_model.protocol.stream import (
    CODE_BITS,
    FIFO_WORDS,
    PACKET_FRAMES,
    PACKET_KIND,
    PACKET_LANE,
    PACKET_PAYLOAD_WORDS,
    PACKET_TARGET_WORDS,
    SAMPLE_INDEX_BITS,
    WORD_BITS,
    PacketKind,
)

from ...primitives.clock_gate import gate_clock
from ..streams import Code, FramePlace, FrozenSettings, Symbol, check_lane_channels, flow
from .fifo import PREFIX_WORDS, PacketFifo
from .header import STORED_HEADER_WORDS, frames_word, length_word
from .packer import BitPacker


class PacketizerState(enum.Enum, shape=4):  # type: ignore[call-arg]
    IDLE = 0
    WAIT = 1
    INDEX_HIGH = 2
    INDEX_LOW = 3
    SUM = 4
    ENCODE = 5
    DECIDE = 6
    PAD = 7
    WRITE_LENGTH = 8
    WRITE_FRAMES = 9
    MARKS = 10


def words_to_accept_a_frame(channels: int, longest_frame_bits: int) -> int:
    """Returns the room for padding, a packet with the longest key frame, and an END packet."""
    payload_bits = channels * CODE_BITS + longest_marks_bits(channels) + longest_frame_bits
    return 1 + 2 * STORED_HEADER_WORDS + -(-payload_bits // WORD_BITS)


class Packetizer(wiring.Component):
    """Builds a lane's packets, and gives them whole at `o`, without their sync word and CRC.

    `start` must come while `empty` is high. For each `frame` the packetizer raises `sum_frame` and
    waits for the last of `codes`. Unless the frame is dropped, it does the same with `mark_frame`
    and `marks` in a marked packet, and with `encode_frame` and `symbols`. Its own work takes up to
    7 clocks before these steps and 10 after them. Everything must fit into the next frame, which
    `sample_index` then names. `marked` is valid with `frame`, and `key` with `encode_frame`. `o`
    may stall for any time; frames are then dropped whole.
    """

    def __init__(self, lane: int, channels: int, longest_frame_bits: int) -> None:
        lanes = 1 << PACKET_LANE.width
        if not 0 <= lane < lanes:
            raise ValueError(f"a lane's number must be 0 to {lanes - 1}, not {lane}")
        check_lane_channels(channels)
        self._lane = lane
        self._room_words = words_to_accept_a_frame(channels, longest_frame_bits)
        super().__init__(
            {
                "start": In(1),
                "key_interval": In(FrozenSettings["key_interval"].shape),
                "sample_index": In(SAMPLE_INDEX_BITS),
                "frame": In(flow(FramePlace)),
                "sum_frame": Out(1),
                "codes": In(flow(Code)),
                "marked": In(1),
                "mark_frame": Out(1),
                "marks": In(flow(Symbol)),
                "key": Out(1),
                "encode_frame": Out(1),
                "symbols": In(flow(Symbol)),
                "o": Out(stream.Signature(WORD_BITS)),
                "empty": Out(1),
            }
        )
        self._state = Signal(PacketizerState, name="state")
        self._kind = Signal(PACKET_KIND.width, name="kind")
        # The count is 0 while no packet is open.
        self._packet_frames = Signal(PACKET_FRAMES.width, name="packet_frames")
        self._key_due = self.key
        self._marked_packet = Signal(name="marked_packet")
        self._dropping = Signal(name="dropping")

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.packer = packer = BitPacker()
        m.submodules.fifo = fifo = PacketFifo()
        wiring.connect(m, packer.o, fifo.body)
        wiring.connect(m, fifo.o, wiring.flipped(self.o))
        m.d.comb += self.empty.eq(fifo.empty & (self._state == PacketizerState.IDLE))

        # `used_words` already counts the prefix of the next packet.
        most_used = FIFO_WORDS - self._room_words + PREFIX_WORDS
        has_frames = (self._kind == PacketKind.SAMPLES) | (self._kind == PacketKind.KEY)
        payload_words = Signal(PACKET_PAYLOAD_WORDS.width)
        m.d.comb += payload_words.eq(fifo.open_words - STORED_HEADER_WORDS)
        is_sequencing = self._sequence(m, fifo.used_words <= most_used, has_frames, payload_words)
        self._write_body(m, packer, has_frames)
        self._write_prefix(m, fifo, payload_words)
        gate_clock(m, platform, is_sequencing | fifo.awake)
        return m

    def _sequence(
        self, m: Module, has_room: Value, has_frames: Value, payload_words: Value
    ) -> Value:
        """Returns whether the state machine has anything to do."""
        state, kind, frames, key_due = self._state, self._kind, self._packet_frames, self._key_due
        frames_since_key = Signal.like(self.key_interval)
        ending = Signal()
        put_off = Signal()
        begin_encoding = [state.eq(PacketizerState.ENCODE), self.encode_frame.eq(1)]
        begin_sum = [state.eq(PacketizerState.SUM), self.sum_frame.eq(1)]

        def open_packet(new_kind: PacketKind | Value, marked: Value | int = 0) -> None:
            m.d.sync += [state.eq(PacketizerState.INDEX_HIGH), kind.eq(new_kind)]
            m.d.sync += self._marked_packet.eq(marked)

        def close_packet_if(condition: Value) -> None:
            m.d.sync += state.eq(Mux(condition, PacketizerState.PAD, PacketizerState.WAIT))

        m.d.sync += [self.sum_frame.eq(0), self.mark_frame.eq(0), self.encode_frame.eq(0)]
        with m.Switch(state):
            with m.Case(PacketizerState.IDLE), m.If(self.start):
                m.d.sync += [key_due.eq(1), ending.eq(0)]
                open_packet(PacketKind.START)
            with m.Case(PacketizerState.WAIT):
                with m.If(put_off):
                    m.d.sync += put_off.eq(0)
                    open_packet(PacketKind.SAMPLES, marked=1)
                with m.Elif(ending):
                    open_packet(PacketKind.END)
                with m.Elif(self.frame.valid):
                    m.d.sync += [ending.eq(self.frame.payload.last), self._dropping.eq(~has_room)]
                    with m.If(has_room & (frames == 0)):
                        open_packet(Mux(key_due, PacketKind.KEY, PacketKind.SAMPLES), self.marked)
                    with m.Elif(has_room & self.marked & ~self._marked_packet):
                        m.d.sync += [state.eq(PacketizerState.PAD), put_off.eq(1)]
                    with m.Else():
                        # A dropped frame is summed too, so that the next key frame is exact.
                        m.d.sync += begin_sum
            with m.Case(PacketizerState.INDEX_HIGH):
                m.d.sync += state.eq(PacketizerState.INDEX_LOW)
            with m.Case(PacketizerState.INDEX_LOW):
                with m.If(has_frames):
                    m.d.sync += begin_sum
                with m.Else():
                    m.d.sync += state.eq(PacketizerState.WRITE_LENGTH)
            with m.Case(PacketizerState.SUM), m.If(self.codes.valid & self.codes.payload.last):
                with m.If(self._dropping):
                    m.d.sync += key_due.eq(1)
                    close_packet_if(frames != 0)
                with m.Else():
                    m.d.sync += [
                        frames.eq(frames + 1),
                        frames_since_key.eq(Mux(key_due, 1, frames_since_key + 1)),
                    ]
                    with m.If(self._marked_packet):
                        m.d.sync += [state.eq(PacketizerState.MARKS), self.mark_frame.eq(1)]
                    with m.Else():
                        m.d.sync += begin_encoding
            with m.Case(PacketizerState.MARKS), m.If(self.marks.valid & self.marks.payload.last):
                m.d.sync += begin_encoding
            with m.Case(PacketizerState.ENCODE):
                m.d.sync += key_due.eq(frames_since_key >= self.key_interval)
                with m.If(self.symbols.valid & self.symbols.payload.last):
                    m.d.sync += state.eq(PacketizerState.DECIDE)
            with m.Case(PacketizerState.DECIDE):
                is_full = (payload_words >= PACKET_TARGET_WORDS) | frames.all()
                close_packet_if(key_due | ending | is_full)
            with m.Case(PacketizerState.PAD):
                m.d.sync += state.eq(PacketizerState.WRITE_LENGTH)
            with m.Case(PacketizerState.WRITE_LENGTH):
                m.d.sync += state.eq(PacketizerState.WRITE_FRAMES)
            with m.Case(PacketizerState.WRITE_FRAMES):
                ended = kind == PacketKind.END
                m.d.sync += [
                    state.eq(Mux(ended, PacketizerState.IDLE, PacketizerState.WAIT)),
                    frames.eq(0),
                ]
        waits = (state == PacketizerState.WAIT) & ~(put_off | ending | self.frame.valid)
        idles = (state == PacketizerState.IDLE) & ~self.start
        return ~(waits | idles) | self.sum_frame | self.mark_frame | self.encode_frame

    def _write_body(self, m: Module, packer: BitPacker, has_frames: Value) -> None:
        # A frame is packed while the next is in progress. The index is modular.
        first_sample = Signal(SAMPLE_INDEX_BITS)
        symbol = packer.i.payload
        m.d.comb += [
            first_sample.eq(self.sample_index - has_frames),
            symbol.length.eq(WORD_BITS),
            packer.pad.eq(self._state == PacketizerState.PAD),
        ]
        with m.Switch(self._state):
            with m.Case(PacketizerState.INDEX_HIGH):
                m.d.comb += [packer.i.valid.eq(1), symbol.bits.eq(first_sample[WORD_BITS:])]
            with m.Case(PacketizerState.INDEX_LOW):
                m.d.comb += [packer.i.valid.eq(1), symbol.bits.eq(first_sample[:WORD_BITS])]
            with m.Case(PacketizerState.SUM):
                m.d.comb += [
                    packer.i.valid.eq(self.codes.valid & self._key_due & ~self._dropping),
                    symbol.bits.eq(self.codes.payload.code),
                ]
            with m.Case(PacketizerState.MARKS):
                m.d.comb += [packer.i.valid.eq(self.marks.valid), symbol.eq(self.marks.payload)]
            with m.Case(PacketizerState.ENCODE):
                m.d.comb += [packer.i.valid.eq(self.symbols.valid), symbol.eq(self.symbols.payload)]

    def _write_prefix(self, m: Module, fifo: PacketFifo, payload_words: Value) -> None:
        prefix = fifo.prefix.payload
        with m.Switch(self._state):
            with m.Case(PacketizerState.WRITE_LENGTH):
                m.d.comb += [
                    fifo.prefix.valid.eq(1),
                    prefix.word.eq(length_word(self._kind, self._lane, payload_words)),
                ]
            with m.Case(PacketizerState.WRITE_FRAMES):
                m.d.comb += [
                    fifo.prefix.valid.eq(1),
                    prefix.position.eq(1),
                    prefix.word.eq(frames_word(self._marked_packet, self._packet_frames)),
                ]
