"""The two counts of a FIFO between clock domains, which cross in a Gray code."""

from typing import NamedTuple

from amaranth import Cat, DomainRenamer, Module, Signal, Value

from .cdc import Synchronizer


class FifoState(NamedTuple):
    write_place: Value
    read_place: Value
    #: The writer's view, and the reader's. Each is right, or lags on the safe side.
    has_room: Value
    has_entry: Value


def add_gray_counts(m: Module, depth_bits: int, reader: str, put: Value, take: Value) -> FifoState:
    """Counts each `put` with room in the domain `sync`, and each `take` of an entry in `reader`."""
    # The counts wrap.
    written = Signal(depth_bits + 1)
    written_gray = Signal.like(written)
    read = Signal.like(written)
    read_gray = Signal.like(written)
    m.submodules.read_synchronizer = seen_read = Synchronizer(len(read))
    seen_written = DomainRenamer(reader)(Synchronizer(len(read)))
    m.submodules.written_synchronizer = seen_written
    m.d.comb += [seen_read.i.eq(read_gray), seen_written.i.eq(written_gray)]
    has_room = Signal()
    has_entry = Signal()
    m.d.comb += [
        has_room.eq(written_gray != Cat(seen_read.o[:-2], ~seen_read.o[-2:])),
        has_entry.eq(read_gray != seen_written.o),
    ]
    with m.If(put & has_room):
        m.d.sync += [written.eq(written + 1), written_gray.eq(_gray((written + 1)[: len(written)]))]
    with m.If(take & has_entry):
        m.d[reader] += [read.eq(read + 1), read_gray.eq(_gray((read + 1)[: len(read)]))]
    return FifoState(written[:-1], read[:-1], has_room, has_entry)


def _gray(count: Value) -> Value:
    return count ^ count[1:]
