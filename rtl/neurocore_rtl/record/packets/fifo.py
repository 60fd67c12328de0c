"""The store-and-forward FIFO of a lane."""

from amaranth import Module, Mux, Signal
from amaranth.lib import data, memory, stream, wiring
from amaranth.lib.wiring import In, Out

from neurocore_model.protocol.stream import FIFO_WORDS, WORD_BITS

from ..streams import flow

#: A packet's first two words tell its length, so they are known last.
PREFIX_WORDS = 2
PrefixWord = data.StructLayout({"word": WORD_BITS, "position": range(PREFIX_WORDS)})


class PacketFifo(wiring.Component):
    """A FIFO that holds packets back until they are complete, which Amaranth's FIFOs cannot.

    `body` appends to the open packet, behind a gap that `prefix` fills in; the two must not come
    together. The last prefix word completes the packet, which can be at `o` two clocks later, a
    word per clock. `o` may stall for any time. The inputs cannot stall, so the writer must keep
    `used_words` within the depth. `used_words` and `open_words` include the open packet's gap.
    """

    def __init__(self, depth: int = FIFO_WORDS) -> None:
        if depth <= PREFIX_WORDS or depth.bit_count() != 1:
            raise ValueError(
                f"the FIFO's depth must be a power of two above {PREFIX_WORDS}, not {depth}"
            )
        self._depth = depth
        super().__init__(
            {
                "body": In(flow(WORD_BITS)),
                "prefix": In(flow(PrefixWord)),
                "o": Out(stream.Signature(WORD_BITS)),
                "open_words": Out(range(2 * depth)),
                "used_words": Out(range(2 * depth)),
                "empty": Out(1),
                "awake": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.words = words = memory.Memory(shape=WORD_BITS, depth=self._depth, init=[])
        write, read = words.write_port(), words.read_port()
        # The pointers count modulo twice the depth, which tells full from empty.
        read_pointer = Signal(range(2 * self._depth))
        open_pointer = Signal.like(read_pointer)
        write_pointer = Signal.like(read_pointer, init=PREFIX_WORDS)

        prefix = self.prefix.payload
        m.d.comb += [
            write.en.eq(self.body.valid | self.prefix.valid),
            write.addr.eq(Mux(self.prefix.valid, open_pointer + prefix.position, write_pointer)),
            write.data.eq(Mux(self.prefix.valid, prefix.word, self.body.payload)),
            self.open_words.eq(write_pointer - open_pointer),
            self.used_words.eq(write_pointer - read_pointer),
        ]
        with m.If(self.body.valid):
            m.d.sync += write_pointer.eq(write_pointer + 1)
        with m.Elif(self.prefix.valid & (prefix.position == PREFIX_WORDS - 1)):
            m.d.sync += [
                open_pointer.eq(write_pointer),
                write_pointer.eq(write_pointer + PREFIX_WORDS),
            ]

        stored = read_pointer != open_pointer
        advances = ~self.o.valid | self.o.ready
        m.d.comb += [
            read.addr.eq(read_pointer),
            read.en.eq(advances & stored),
            self.o.payload.eq(read.data),
            self.empty.eq(~stored & ~self.o.valid),
            self.awake.eq(write.en | advances & ~self.empty),
        ]
        with m.If(advances):
            m.d.sync += [self.o.valid.eq(stored), read_pointer.eq(read_pointer + stored)]
        return m
