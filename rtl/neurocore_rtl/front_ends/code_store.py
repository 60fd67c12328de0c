"""Gives the encoders a converter's codes in the form in which the decimator gives its counts."""

from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import data, memory, wiring
from amaranth.lib.wiring import In, Out

from neurocore_model.protocol.front_end import FrontEndSpec
from neurocore_model.protocol.stream import DECIMATION_RATIO, count_idle

from ..record.streams import CountPort, FramePlace, Tick, check_lane_channels, flow
from .converters import result_layout


class CodeStore(wiring.Component):
    """Double-buffers each channel's change of code over one frame. The store never stalls.

    A frame's last `results` come one clock after its last tick, and `frame` is valid two clocks
    later. From then until the next `frame`, `counts` and `overloaded` describe that frame.
    """

    def __init__(self, spec: FrontEndSpec, channels: int) -> None:
        check_lane_channels(channels)
        self._spec, self._channels = spec, channels
        super().__init__(
            {
                "start": In(1),
                "tick": In(flow(Tick)),
                "results": In(data.ArrayLayout(result_layout(spec), channels // spec.channels)),
                "frame": Out(flow(FramePlace)),
                "overloaded": Out(channels),
                "counts": In(CountPort),
            }
        )
        self._page = Signal(name="page")
        self._first_frame = Signal(name="first_frame")

    def elaborate(self, platform: object) -> Module:
        m = Module()
        frame_ends = self.tick.valid & (self.tick.payload.step == DECIMATION_RATIO - 1)
        ended = Signal()
        complete = Signal()
        place = Signal(FramePlace)
        m.d.sync += [ended.eq(frame_ends), complete.eq(ended), self.frame.valid.eq(complete)]
        with m.If(frame_ends):
            m.d.sync += place.eq(self.tick.payload.place)
        # Each channel's flag is shifted in at its turn.
        flags = Signal(self._channels)
        with m.If(complete):
            m.d.sync += [
                self.frame.payload.eq(place),
                self.overloaded.eq(flags),
                self._page.eq(~self._page),
                self._first_frame.eq(0),
            ]
        with m.If(self.start):
            m.d.sync += self._first_frame.eq(1)

        turn_bits = (self._spec.channels - 1).bit_length()
        change = Signal(signed(self._spec.code_bits))
        for number, result in enumerate(self.results):
            own_flags = flags.word_select(number, self._spec.channels)
            with m.If(result.valid):
                m.d.sync += own_flags.eq(Cat(own_flags[1:], result.overloaded))
            stored = self._add_memories(m, number, result, self.counts.channel[:turn_bits])
            with m.If(self.counts.channel[turn_bits:] == number):
                m.d.comb += change.eq(stored)
        with m.If(self.counts.enable):
            m.d.sync += self.counts.count.eq(change + count_idle(self._spec.orders[0]))
        return m

    def _add_memories(self, m: Module, number: int, result: data.View, wanted: Value) -> Value:
        """Returns the finished change of the converter's channel `wanted`."""
        bits, channels = self._spec.code_bits, self._spec.channels
        codes = memory.Memory(shape=bits, depth=channels, init=[])
        changes = memory.Memory(shape=bits, depth=2 * channels, init=[])
        m.submodules[f"codes_{number}"], m.submodules[f"changes_{number}"] = codes, changes
        codes_read, codes_write = codes.read_port(domain="comb"), codes.write_port()
        changes_read, changes_write = changes.read_port(domain="comb"), changes.write_port()
        m.d.comb += [
            codes_read.addr.eq(result.turn),
            codes_write.addr.eq(result.turn),
            codes_write.data.eq(result.code),
            codes_write.en.eq(result.valid),
            changes_write.addr.eq(Cat(result.turn, self._page)),
            # The difference wraps. A first frame reads nothing, so the memories need no reset.
            changes_write.data.eq(result.code - Mux(self._first_frame, 0, codes_read.data)),
            changes_write.en.eq(result.valid),
            changes_read.addr.eq(Cat(wanted, ~self._page)),
        ]
        return changes_read.data
