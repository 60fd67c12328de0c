"""The bridge's SPI port. Its clock runs only in transactions, and may stop after any edge."""

from amaranth import Cat, ClockDomain, ClockSignal, DomainRenamer, Module, Mux, Signal, Value
from amaranth.lib import enum, memory, wiring
from amaranth.lib.wiring import In, Out

from neurocore_model.protocol.blocks import bridge
from neurocore_model.protocol.blocks.bridge import MOST_WRITE_WORDS, Opcode
from neurocore_model.protocol.words import WORD_BITS

from ...primitives.cdc import Synchronizer, add_falling_domain
from ...primitives.ports import expose
from ...primitives.test_access import reset_for
from .bus_side import Orders, WordCount
from .word_queue import Outlet


class Part(enum.Enum, shape=2):  # type: ignore[call-arg]
    OPCODE = 0
    ARGUMENT = 1
    DATA = 2


class Task(enum.Enum, shape=2):  # type: ignore[call-arg]
    NONE = 0
    WRITE = 1
    REPLIES = 2
    PACKETS = 3


class Framer(wiring.Component):
    """Counts a transaction's bits. Its reset is the select pin, and nothing else.

    `word` is whole at the rising edge with `word_ends` high. Each falling edge puts a bit of
    `answer` on `miso`.
    """

    def __init__(self) -> None:
        super().__init__(
            {
                "mosi": In(1),
                "miso": Out(1),
                "part": Out(Part),
                "word_begins": Out(1),
                "word_ends": Out(1),
                "word": Out(WORD_BITS),
                "answer": In(WORD_BITS),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        place = Signal(range(WORD_BITS))  # wraps on purpose
        earlier = Signal(WORD_BITS - 1)
        m.d.comb += [
            self.word.eq(Cat(self.mosi, earlier)),
            self.word_begins.eq(place == 0),
            self.word_ends.eq(place.all()),
        ]
        m.d.sync += [place.eq(place + 1), earlier.eq(self.word)]
        with m.If(self.word_ends):
            m.d.sync += self.part.eq(Mux(self.part == Part.OPCODE, Part.ARGUMENT, Part.DATA))
        add_falling_domain(m)
        m.d.falling += self.miso.eq(self.answer.bit_select(~place, 1))
        return m


class Port(wiring.Component):
    """Carries out the transactions. Everything that a word causes happens at its last rising edge.

    The edges of word 0 bring the synchronizers up to date for the status. They also end the reset,
    which the framer does not have, so the first transaction works like any other. A reset within a
    transaction turns the rest of that transaction into STATUS.
    """

    def __init__(self) -> None:
        super().__init__(
            {
                "csb": In(1),
                "mosi": In(1),
                "miso": Out(1),
                "is_busy": In(1),
                "has_fault": In(1),
                "orders": Out(Orders),
                "replies": In(Outlet),
                "packets": In(Outlet),
                "packet_words": In(bridge.STATUS_PACKET_WORDS.width),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.domains.frame = frame = ClockDomain(async_reset=True, local=True)
        m.d.comb += [frame.clk.eq(ClockSignal()), frame.rst.eq(reset_for(platform, self.csb))]
        framer = Framer()
        m.submodules.framer = DomainRenamer("frame")(framer)
        expose(m, self, framer, "mosi miso")
        task = Signal(Task)
        status = Signal(WORD_BITS)
        ran_dry = Signal()
        self._take_opcode(m, framer, task, status, ran_dry)
        self._take_write(m, framer, task)
        self._answer(m, framer, task, status, ran_dry)
        return m

    def _take_opcode(
        self, m: Module, framer: Framer, task: Signal, status: Signal, ran_dry: Signal
    ) -> None:
        orders, opcode = self.orders, framer.word
        write_done = _synchronized(m, "write_done", orders.write_done)
        break_begun = _synchronized(m, "break_begun", orders.break_begun)
        is_sending = Signal()
        m.d.comb += is_sending.eq(
            (orders.write_request != write_done)
            | (orders.break_request != break_begun)
            | _synchronized(m, "breaking", orders.is_breaking)
        )
        lost_replies = self.replies.has_dropped & (opcode != Opcode.READ_PACKETS)
        lost_packets = (self.packets.has_dropped | ran_dry) & (opcode != Opcode.READ_REPLIES)
        fields = {
            bridge.STATUS_SENDING: is_sending,
            bridge.STATUS_BUSY: _synchronized(m, "busy", self.is_busy),
            bridge.STATUS_FAULT: _synchronized(m, "fault", self.has_fault),
            bridge.STATUS_REPLY: self.replies.has_word,
            bridge.STATUS_DROPPED: lost_replies | lost_packets,
            bridge.STATUS_PACKET_WORDS: self.packet_words,
        }
        with m.If(framer.word_ends & (framer.part == Part.OPCODE)):
            m.d.sync += [status[bits.slice].eq(value) for bits, value in fields.items()]
            m.d.sync += task.eq(Task.NONE)
            with m.Switch(opcode):
                with m.Case(Opcode.WRITE), m.If(~is_sending):
                    m.d.sync += task.eq(Task.WRITE)
                with m.Case(Opcode.READ_REPLIES):
                    m.d.sync += task.eq(Task.REPLIES)
                with m.Case(Opcode.READ_PACKETS):
                    m.d.sync += task.eq(Task.PACKETS)
                with m.Case(Opcode.BREAK):
                    # An open request stays open. Toggling would let two BREAKs cancel each other
                    # while `spi_clk` stands still.
                    m.d.sync += orders.break_request.eq(~break_begun)

    def _take_write(self, m: Module, framer: Framer, task: Signal) -> None:
        orders, word = self.orders, framer.word
        command = memory.Memory(shape=WORD_BITS, depth=MOST_WRITE_WORDS, init=[])
        m.submodules.command = command
        write, read = command.write_port(), command.read_port(domain="comb")
        arrived = Signal(WordCount)
        m.d.comb += [
            write.addr.eq(arrived),
            write.data.eq(word),
            read.addr.eq(orders.place),
            orders.word.eq(read.data),
        ]
        with m.If(framer.word_ends & (task == Task.WRITE)):
            with m.If(framer.part == Part.ARGUMENT):
                m.d.sync += [orders.length.eq(word), arrived.eq(0)]
                with m.If((word == 0) | (word > MOST_WRITE_WORDS)):
                    m.d.sync += task.eq(Task.NONE)
            with m.Elif(framer.part == Part.DATA):
                m.d.comb += write.en.eq(1)
                m.d.sync += arrived.eq(arrived + 1)
                with m.If(arrived + 1 == orders.length):
                    m.d.sync += [orders.write_request.eq(~orders.write_request), task.eq(Task.NONE)]

    def _answer(
        self, m: Module, framer: Framer, task: Signal, status: Signal, ran_dry: Signal
    ) -> None:
        """A word leaves its queue with its last bit, so a cut transaction loses nothing."""
        replies, packets = self.replies, self.packets
        words_left = status[bridge.STATUS_PACKET_WORDS.slice]
        for_replies, for_packets = task == Task.REPLIES, task == Task.PACKETS
        owes_word = for_packets & (words_left != 0)
        # A word that comes in the middle of an empty answer must wait for the next one.
        had_word = Signal()
        gives = Signal()
        has_word = for_replies & replies.has_word | owes_word & packets.has_word
        m.d.comb += gives.eq(Mux(framer.word_begins, has_word, had_word))
        m.d.sync += had_word.eq(gives)

        with m.If(framer.part == Part.OPCODE):
            m.d.comb += framer.answer.eq(bridge.SIGNATURE)
        with m.Elif(framer.part == Part.ARGUMENT):
            m.d.comb += framer.answer.eq(status)
            with m.If(framer.word_ends & status[bridge.STATUS_DROPPED.slice]):
                m.d.comb += [
                    replies.drop_is_told.eq(for_replies),
                    packets.drop_is_told.eq(for_packets),
                ]
                m.d.sync += ran_dry.eq(ran_dry & ~for_packets)
        with m.Elif(gives):
            m.d.comb += framer.answer.eq(Mux(for_replies, replies.word, packets.word))
            with m.If(framer.word_ends):
                m.d.comb += [replies.take.eq(for_replies), packets.take.eq(for_packets)]
                m.d.sync += words_left.eq(words_left - 1)
        with m.Elif(owes_word):
            # SCK has outrun the RAM. The host takes the zeros for data, and so has to be told.
            m.d.sync += [task.eq(Task.NONE), ran_dry.eq(1)]


def _synchronized(m: Module, name: str, level: Value) -> Value:
    m.submodules[f"{name}_synchronizer"] = synchronizer = Synchronizer()
    m.d.comb += synchronizer.i.eq(level)
    return synchronizer.o
