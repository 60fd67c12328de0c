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
    #: The writer's view of whether an entry is still unread.
    is_in_use: Value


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
    return FifoState(written[:-1], read[:-1], has_room, has_entry, written_gray != seen_read.o)


def add_gray_count(m: Module, bits: int, reader: str, step: Value) -> Value:
    """Counts each `step` in the domain `sync`, and returns the count as `reader` sees it."""
    # The count wraps.
    steps = Signal(bits)
    steps_gray = Signal.like(steps)
    m.submodules.steps_synchronizer = seen = DomainRenamer(reader)(Synchronizer(bits))
    m.d.comb += seen.i.eq(steps_gray)
    with m.If(step):
        m.d.sync += [steps.eq(steps + 1), steps_gray.eq(_gray((steps + 1)[:bits]))]
    return Cat(seen.o[place:].xor() for place in range(bits))


def _gray(count: Value) -> Value:
    return count ^ count[1:]
