"""Collects snippets (epochs) in slots, and sends them between a START and an END packet."""

from amaranth import Array, Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data, memory, stream, wiring
from amaranth.lib.wiring import In, Out

from neurocore_model.protocol import spikes
from neurocore_model.protocol.spikes import LONGEST_WINDOW, SAR_BITS, SpikeMode, SpikePart
from neurocore_model.protocol.stream import SAMPLE_INDEX_BITS, WORD_BITS, PacketKind

from ..record.packets.header import STORED_HEADER_WORDS, frames_word, length_word
from ..record.streams import LaneChannel, flow
from .streams import Judged, Period, SpikeSetup

Label = data.StructLayout(
    {"channel": LaneChannel, "index": SAMPLE_INDEX_BITS, "serial": spikes.SERIAL_BITS}
)
FIRST_SAMPLE_WORD = STORED_HEADER_WORDS + spikes.EPOCH_PREFIX_WORDS
SAMPLE_WORDS = LONGEST_WINDOW // 2


class EpochBuffer(wiring.Component):
    """The buffer stores a sample in its snippet's slot two clocks after `i`, which never stalls.

    All snippets are equally long, so they end in the order of their detections, and the slots form
    a ring. `o` gives a word in every other clock, and may stall for any time; detections that find
    no slot are then dropped. The END packet waits for `others_empty`.
    """

    def __init__(self, lane: int, channels: int) -> None:
        self._lane, self._channels = lane, channels
        self._slots = spikes.epoch_slots(channels)
        super().__init__(
            {
                "period": In(Period),
                "setup": In(SpikeSetup),
                "i": In(flow(Judged)),
                "others_empty": In(1),
                "o": Out(stream.Signature(WORD_BITS)),
                "empty": Out(1),
            }
        )
        # Both counts are modulo twice the slots, which tells full from empty.
        self._taken = Signal(range(2 * self._slots), name="slots_taken")
        self._sent = Signal(range(2 * self._slots), name="slots_sent")
        self._serial = Signal(spikes.SERIAL_BITS, name="serial")

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.labels = labels = memory.Memory(shape=Label.size, depth=self._slots, init=[])
        m.submodules.samples = samples = memory.Memory(
            shape=WORD_BITS, depth=SAMPLE_WORDS * self._slots, init=[]
        )
        self._collect(m, labels.write_port(), samples.write_port(granularity=SAR_BITS))
        self._send(m, labels.read_port(domain="comb"), samples.read_port())
        return m

    def _collect(self, m: Module, labels: memory.WritePort, samples: memory.WritePort) -> None:
        taken, serial = self._taken, self._serial
        place_layout = data.StructLayout({"slot": range(self._slots), "kept": 1})
        m.submodules.places = places = memory.Memory(
            shape=place_layout.size, depth=self._channels, init=[]
        )
        read, write = places.read_port(), places.write_port()
        sample = Signal(Judged)
        valid = Signal()
        wanted = self.i.valid & self.i.payload.in_window & (self.i.payload.mode == SpikeMode.EPOCHS)
        m.d.sync += valid.eq(wanted)
        with m.If(wanted):
            m.d.sync += sample.eq(self.i.payload)

        has_room = (taken - self._sent)[: len(taken)] != self._slots
        place = Signal(place_layout)
        label = Label(labels.data)
        opens = valid & sample.detected
        m.d.comb += [
            read.addr.eq(self.i.payload.channel),
            read.en.eq(wanted),
            place.eq(Mux(sample.detected, Cat(taken[:-1], has_room), read.data)),
            write.addr.eq(sample.channel),
            write.data.eq(place),
            write.en.eq(opens),
            labels.addr.eq(taken),
            label.channel.eq(sample.channel),
            label.index.eq(self.period.index),
            label.serial.eq(serial),
            labels.en.eq(opens & has_room),
            samples.addr.eq(Cat(place.slot, sample.position[1:])),
            samples.data.eq(sample.delayed.replicate(2)),
        ]
        with m.If(valid & place.kept):
            m.d.comb += samples.en.eq(Cat(sample.position[0], ~sample.position[0]))
        with m.If(self.period.begins & self.period.first):
            m.d.sync += serial.eq(0)
        with m.Elif(opens):
            m.d.sync += [serial.eq(serial + 1), taken.eq(taken + has_room)]

    def _send(self, m: Module, labels: memory.ReadPort, samples: memory.ReadPort) -> None:
        period, window, label = self.period, self.setup.window, Label(labels.data)
        part = Signal(range(len(SpikePart)))
        length = Signal(range(LONGEST_WINDOW + 1))
        word = Signal(range(FIRST_SAMPLE_WORD + SAMPLE_WORDS))
        sending = Signal()
        closed = Signal()
        waiting = self._taken != self._sent
        stored = (period.index - label.index)[:SAMPLE_INDEX_BITS]

        def begin(new_part: SpikePart, new_length: int | Value = 0) -> None:
            m.d.sync += [sending.eq(1), part.eq(new_part), length.eq(new_length), word.eq(0)]

        with m.If(period.closes):
            m.d.sync += closed.eq(1)
        with m.If(period.begins & period.first):
            begin(SpikePart.START)
        with m.Elif(~sending & waiting):
            with m.If(closed | (stored >= window)):
                begin(SpikePart.EPOCH, Mux(stored >= window, window, stored))
        with m.Elif(~sending & closed & self.others_empty):
            begin(SpikePart.END)
            m.d.sync += closed.eq(0)

        m.d.comb += [
            labels.addr.eq(self._sent),
            samples.addr.eq(Cat(self._sent[:-1], word - FIRST_SAMPLE_WORD)),
            samples.en.eq(sending & (word >= FIRST_SAMPLE_WORD)),
            self.empty.eq(~sending & ~waiting & ~closed & ~period.closes),
        ]
        payload_words = self._show_word(m, part, length, word, label, samples.data)
        # The clock after each word is left for the memory to answer.
        m.d.sync += self.o.valid.eq(sending)
        with m.If(self.o.valid & self.o.ready):
            m.d.sync += [self.o.valid.eq(0), word.eq(word + 1)]
            with m.If(word == payload_words + STORED_HEADER_WORDS - 1):
                m.d.sync += [sending.eq(0), self._sent.eq(self._sent + (part == SpikePart.EPOCH))]

    def _show_word(
        self, m: Module, part: Value, length: Value, word: Value, label: data.View, pair: Value
    ) -> Value:
        """Returns the number of payload words."""
        payload_words = Signal.like(word)
        index = Signal(SAMPLE_INDEX_BITS)
        prefix = Signal(spikes.EPOCH_PREFIX_WORDS * WORD_BITS)
        with m.Switch(part):
            with m.Case(SpikePart.START):
                m.d.comb += index.eq(self.period.first_index)
            with m.Case(SpikePart.EPOCH):
                m.d.comb += [
                    payload_words.eq(spikes.EPOCH_PREFIX_WORDS + (length + 1 >> 1)),
                    index.eq(label.index),
                    prefix.eq(Cat(label.serial, label.channel)),
                ]
            with m.Default():
                m.d.comb += [
                    payload_words.eq(spikes.SERIAL_BITS // WORD_BITS),
                    index.eq(self.period.index),
                    prefix.eq(Cat(Const(0, WORD_BITS), self._serial)),
                ]
        leading_words = [
            length_word(PacketKind.SPIKES, self._lane, payload_words),
            frames_word(part, length),
            *_words(index),
            *_words(prefix),
        ]
        with m.If(word < FIRST_SAMPLE_WORD):
            m.d.comb += self.o.payload.eq(Array(leading_words)[word])
        with m.Elif(length[0] & (word == FIRST_SAMPLE_WORD + (length >> 1))):
            m.d.comb += self.o.payload[SAR_BITS:].eq(pair[SAR_BITS:])
        with m.Else():
            m.d.comb += self.o.payload.eq(pair)
        return payload_words


def _words(value: Value) -> list[Value]:
    """Splits `value` into words, the most significant first."""
    return [value[low : low + WORD_BITS] for low in range(0, len(value), WORD_BITS)][::-1]
