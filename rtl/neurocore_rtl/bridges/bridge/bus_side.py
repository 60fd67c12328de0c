"""The parts of the bridge that run on `spi_clk`: one sends to the bus, and one listens."""

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from neurocore_model.protocol.blocks.bridge import MOST_WRITE_WORDS, QUIET_CLOCKS
from neurocore_model.protocol.words import HOST_ID, SLOTS, WORD_BITS

from ...control.bus_host import BusHost
from ...primitives.cdc import Synchronizer
from ...primitives.ports import expose

WordCount = range(MOST_WRITE_WORDS + 1)
#: From the port to the sender. A request is open while its bit differs from the answering bit.
#: `length` and the words hold while a write is open, and `word` follows `place` with no clock.
Orders = wiring.Signature(
    {
        "write_request": Out(1),
        "write_done": In(1),
        "length": Out(WordCount),
        "place": In(WordCount),
        "word": Out(WORD_BITS),
        "break_request": Out(1),
        "break_begun": In(1),
        "is_breaking": In(1),
    }
)


class Sender(wiring.Component):
    """Sends the words of a write in the host's free slots. A break drops the words that are left.

    A break begins on the falling edge after the third rising edge that finds its request, whatever
    else is going on. A write is done, and `is_breaking` falls, once the bus has come to rest.
    """

    def __init__(self) -> None:
        super().__init__(
            {"orders": In(Orders), "csb_i": In(1), "csb_o": Out(1, init=1), "data_o": Out(1)}
        )

    def elaborate(self, platform: object) -> Module:
        m, orders = Module(), self.orders
        m.submodules.host = host = BusHost()
        m.submodules.write_synchronizer = write_request = Synchronizer()
        m.submodules.break_synchronizer = break_request = Synchronizer()
        expose(m, self, host, "csb_i csb_o data_o")
        break_heard = Signal()
        quiet_clocks = Signal(range(QUIET_CLOCKS + 1))
        is_quiet = quiet_clocks == QUIET_CLOCKS
        is_writing = write_request.o != orders.write_done
        is_all_out = orders.place == orders.length
        m.d.comb += [
            write_request.i.eq(orders.write_request),
            break_request.i.eq(orders.break_request),
            host.is_break.eq(break_request.o != break_heard),
            host.has_word.eq(is_writing & ~is_all_out & host.room),
            host.word.eq(orders.word),
        ]
        # The answer comes a clock after `is_breaking` has risen, so the port cannot see it sooner.
        m.d.sync += [break_heard.eq(break_request.o), orders.break_begun.eq(break_heard)]
        m.d.sync += orders.is_breaking.eq(host.is_break | orders.is_breaking & ~is_quiet)

        with m.If(host.is_break | host.has_word | ~host.room | ~self.csb_i):
            m.d.sync += quiet_clocks.eq(0)
        with m.Elif(~is_quiet):
            m.d.sync += quiet_clocks.eq(quiet_clocks + 1)
        # The whole break drops writes, since a synchronizer can let a break overtake its write.
        with m.If(orders.is_breaking | is_writing & is_all_out & is_quiet):
            m.d.sync += [orders.write_done.eq(write_request.o), orders.place.eq(0)]
        with m.Elif(host.has_word):
            m.d.sync += orders.place.eq(orders.place + 1)
        return m


class ReplyListener(wiring.Component):
    """Raises `has_word` at the end of each whole word that began outside the host's slot."""

    def __init__(self) -> None:
        super().__init__(
            {"csb_i": In(1), "data_i": In(1), "word": Out(WORD_BITS), "has_word": Out(1)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        slot = Signal(range(SLOTS))  # wraps on purpose
        no_reply = WORD_BITS + 1
        bits = Signal(range(no_reply + 1))
        is_no_reply = (bits == no_reply) | (bits == 0) & (slot == HOST_ID)

        m.d.sync += slot.eq(slot + 1)
        m.d.comb += self.has_word.eq(self.csb_i & (bits == WORD_BITS))
        with m.If(self.csb_i):
            m.d.sync += bits.eq(0)
        with m.Else():
            m.d.sync += bits.eq(Mux(is_no_reply, no_reply, bits + 1))
            m.d.sync += self.word.eq(Cat(self.data_i, self.word))
        return m
