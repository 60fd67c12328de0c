"""The queue through which words reach the SPI port from another clock."""

from amaranth import DomainRenamer, Module, Signal
from amaranth.lib import memory, stream, wiring
from amaranth.lib.wiring import In, Out

from neurocore_model.protocol.words import WORD_BITS

from ...primitives.cdc import Synchronizer
from ...primitives.gray_counts import add_gray_counts

#: `word` holds until `take`. `has_dropped` holds until `drop_is_told`.
Outlet = wiring.Signature(
    {
        "word": Out(WORD_BITS),
        "has_word": Out(1),
        "take": In(1),
        "has_dropped": Out(1),
        "drop_is_told": In(1),
    }
)


class WordQueue(wiring.Component):
    """A FIFO from the domain `sync` to the domain `reader`, whose clock may stop at any edge.

    A word is at `o` two edges of `reader` after it was put. A pulse on `drops` raises
    `o.has_dropped`. `is_in_use` says that a word waits, and needs no clock of the reader.
    """

    def __init__(self, depth: int) -> None:
        if depth < 4 or depth.bit_count() != 1:
            raise ValueError(f"the queue's depth must be a power of two from 4 on, not {depth}")
        self._depth = depth
        super().__init__(
            {
                "i": In(stream.Signature(WORD_BITS)),
                "drops": In(1),
                "is_in_use": Out(1),
                "o": Out(Outlet),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.entries = entries = memory.Memory(shape=WORD_BITS, depth=self._depth, init=[])
        write, read = entries.write_port(), entries.read_port(domain="comb")
        fifo = add_gray_counts(m, len(write.addr), "reader", put=self.i.valid, take=self.o.take)
        m.d.sync += self.is_in_use.eq(fifo.is_in_use)
        m.d.comb += [
            self.i.ready.eq(fifo.has_room),
            write.en.eq(self.i.valid & fifo.has_room),
            write.addr.eq(fifo.write_place),
            write.data.eq(self.i.payload),
            read.addr.eq(fifo.read_place),
            self.o.word.eq(read.data),
            self.o.has_word.eq(fifo.has_entry),
        ]
        self._flag_drops(m)
        return m

    def _flag_drops(self, m: Module) -> None:
        """The flag is up while the two bits differ, so a second drop cannot take it down."""
        dropped = Signal()
        told = Signal()
        m.submodules.told_synchronizer = seen_told = Synchronizer()
        m.submodules.dropped_synchronizer = seen_dropped = DomainRenamer("reader")(Synchronizer())
        m.d.comb += [
            seen_told.i.eq(told),
            seen_dropped.i.eq(dropped),
            self.o.has_dropped.eq(seen_dropped.o != told),
        ]
        with m.If(self.drops):
            m.d.sync += dropped.eq(~seen_told.o)
        with m.If(self.o.drop_is_told):
            m.d.reader += told.eq(seen_dropped.o)
