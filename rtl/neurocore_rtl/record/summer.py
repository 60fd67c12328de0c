"""Keeps each channel's code, for key frames."""

from amaranth import Module, Mux
from amaranth.lib import memory
from amaranth.lib.wiring import In, Out

from neurocore_model.protocol.stream import CODE_BITS, count_idle

from ..primitives.clock_gate import gate_clock
from ..primitives.ports import Assembly
from .scanner import ChannelScanner
from .streams import ChannelCode, Code, check_lane_channels, flow


class CodeSummer(Assembly):
    """Adds a frame's counts to the codes, and gives the codes as they were before that frame.

    The codes come one per clock, from two clocks after `start`, and never stall. While
    `first_frame` is high the earlier codes are taken as 0, so the memory needs no reset. `fresh`
    has the new codes, which wrap at `code_bits` and are sign-extended.
    """

    def __init__(self, channels: int, order: int = 2, code_bits: int = CODE_BITS) -> None:
        check_lane_channels(channels)
        self._channels, self._idle, self._code_bits = channels, count_idle(order), code_bits
        super().__init__(
            {"first_frame": In(1), "o": Out(flow(Code)), "fresh": Out(flow(ChannelCode))},
            scanner=(ChannelScanner(), "start last_channel counts"),
        )

    def elaborate(self, platform: object) -> Module:
        m, scanner = super().elaborate(platform), self.parts.scanner
        m.submodules.codes = codes = memory.Memory(shape=CODE_BITS, depth=self._channels, init=[])
        read, write = codes.read_port(), codes.write_port()
        sample = scanner.o.payload
        before = Mux(self.first_frame, 0, read.data)
        m.d.comb += [
            read.addr.eq(scanner.counts.channel),
            read.en.eq(scanner.counts.enable),
            write.addr.eq(sample.channel),
            # Codes are modular.
            write.data.eq(before + sample.count - self._idle),
            write.en.eq(scanner.o.valid),
            self.o.valid.eq(scanner.o.valid),
            self.o.payload.code.eq(before),
            self.o.payload.last.eq(sample.last),
            self.fresh.valid.eq(scanner.o.valid),
            self.fresh.payload.channel.eq(sample.channel),
            self.fresh.payload.code.eq(write.data[: self._code_bits].as_signed()),
        ]
        gate_clock(m, platform, scanner.awake)
        return m
