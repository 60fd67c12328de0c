"""One serial output: the serializer, and the error correction if the build has it."""

from typing import NamedTuple

from amaranth import Const, EnableInserter, Module, Signal, Value
from amaranth.lib import stream, wiring

from .fec import FecEncoder
from .serializer import Serializer


class SerialOutput(NamedTuple):
    bit: Value
    #: The values for the ports `PACKET_TAP`.
    tap: tuple[Value, Value]


def add_serial_output(
    m: Module, name: str, packets: stream.Interface, hold: Value, room: Value | None, has_fec: bool
) -> SerialOutput:
    """The output's bit moves on in each clock, or in each clock with `room` high.

    `name` is a pattern that gives the submodules' names, such as `spike_{}_0`.
    """
    serializer = Serializer()
    data: Value = serializer.data
    if has_fec:
        encoder = FecEncoder()
        m.submodules[name.format("fec")] = _paced(encoder, room)
        takes = Signal(name=name.format("fec_takes"))
        m.d.comb += [encoder.i.eq(data), takes.eq(encoder.take & (1 if room is None else room))]
        data, room = encoder.o, takes
    m.submodules[name.format("serializer")] = _paced(serializer, room)
    m.d.comb += serializer.hold.eq(hold)
    wiring.connect(m, packets, serializer.i)
    if room is not None:
        m.d.comb += packets.ready.eq(serializer.i.ready & room)
    return SerialOutput(data, (serializer.data, Const(1) if room is None else room))


def _paced(block: wiring.Component, enable: Value | None) -> object:
    return block if enable is None else EnableInserter(enable)(block)
