"""Notes what may have spoiled a frame, and writes the marks of docs/reference/link-format.md."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, enum, wiring
from amaranth.lib.wiring import In, Out

from neurocore_model.protocol import stream

from ..primitives.clock_gate import gate_clock
from .streams import LaneChannel, Symbol, Tick, channels_up_to, check_lane_channels, flow


class MarkerState(enum.Enum, shape=3):  # type: ignore[call-arg]
    IDLE = 0
    HEAD = 1
    PULSES_HIGH = 2
    PULSES_LOW = 3
    BLANKING_FLAG = 4
    BLANKING_MASK = 5
    OVERLOAD_FLAG = 6
    OVERLOAD_MASK = 7


class Marker(wiring.Component):
    """The marker never stalls, and `marked` is valid two clocks after a frame's last tick.

    After `start` the marks come at `o` in one clock, or in 3 + 4 g for g groups if `marked`. They
    must be out before the middle of the next frame. The first `blankable` channels can be blanked.
    With `judged`, the converters detect overloads themselves, and `bits` must hold the last frame's
    overload flags from when `marked` is needed until the marks are out.
    """

    def __init__(self, channels: int, blankable: int, *, judged: bool = False) -> None:
        check_lane_channels(channels)
        self._channels, self._blankable, self._judged = channels, blankable, judged
        super().__init__(
            {
                "recording": In(1),
                "tick": In(flow(Tick)),
                "bits": In(channels),
                "stimulating": In(1),
                "pulse": In(1),
                "blanked": In(blankable),
                "last_channel": In(LaneChannel),
                "marked": Out(1),
                "start": In(1),
                "o": Out(flow(Symbol)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        in_use = channels_up_to(self.last_channel, self._channels)
        frame_ends = self.tick.valid & (self.tick.payload.step == stream.DECIMATION_RATIO - 1)
        events, has_news = self._collect_events(m, frame_ends, in_use)
        awake = self.tick.valid | has_news | self.start | self.o.valid
        if self._judged:
            overloaded = self.bits & in_use
            m.d.comb += self.marked.eq(events.as_value().any() | overloaded.any())
        else:
            overloaded = self._find_overloads(m, in_use)
            just_ended = Signal()
            m.d.sync += just_ended.eq(frame_ends)
            awake |= just_ended
            with m.If(just_ended):
                m.d.sync += self.marked.eq(events.as_value().any() | overloaded.any())
        self._send(m, events, overloaded)
        gate_clock(m, platform, awake)
        return m

    def _collect_events(
        self, m: Module, frame_ends: Value, in_use: Value
    ) -> tuple[data.View, Value]:
        """Returns the events of the last whole frame, and whether this frame's may change."""
        layout = data.StructLayout(
            {"stimulating": 1, "pulses": stream.DECIMATION_RATIO, "blanked": self._blankable}
        )
        now, so_far, finished = (
            Signal(layout, name=name) for name in ("now", "so_far", "finished")
        )
        m.d.comb += [
            now.stimulating.eq(self.stimulating | self.pulse),
            now.pulses.eq(self.pulse << self.tick.payload.step),
            now.blanked.eq(self.blanked & in_use),
        ]
        with_now = so_far.as_value() | now.as_value()
        with m.If(frame_ends):
            m.d.sync += [finished.eq(with_now), so_far.eq(0)]
        with m.Else():
            m.d.sync += so_far.eq(Mux(self.recording, with_now, 0))
        return finished, Mux(self.recording, now.as_value(), so_far.as_value()).any()

    def _find_overloads(self, m: Module, in_use: Value) -> Signal:
        first_bits, unchanged, overloaded = (
            Signal(self._channels, name=name) for name in ("first_bits", "unchanged", "overloaded")
        )
        step = self.tick.payload.step
        still = unchanged & ~(first_bits ^ self.bits)
        with m.If(self.tick.valid):
            m.d.sync += unchanged.eq(still)
            with m.Switch(step):
                with m.Case(0, stream.OVERLOAD_CLOCKS):
                    m.d.sync += [first_bits.eq(self.bits), unchanged.eq(in_use)]
                with m.Case(stream.OVERLOAD_CLOCKS - 1):
                    m.d.sync += overloaded.eq(still)
                with m.Case(stream.DECIMATION_RATIO - 1):
                    m.d.sync += overloaded.eq(overloaded | still)
        return overloaded

    def _send(self, m: Module, events: data.View, overloaded: Value) -> None:
        state = Signal(MarkerState)
        group = Signal(range(stream.LANE_CHANNELS // stream.GROUP_CHANNELS))
        blanking, overload = (
            Signal(stream.GROUP_CHANNELS, name=name) for name in ("blanking", "overload")
        )
        symbol, has_pulses = self.o.payload, events.pulses.any()
        m.d.comb += [
            blanking.eq(events.blanked.word_select(group, stream.GROUP_CHANNELS)),
            overload.eq(overloaded.word_select(group, stream.GROUP_CHANNELS)),
            self.o.valid.eq(state != MarkerState.IDLE),
        ]

        def send(bits: Value, length: int | Value, then: object) -> None:
            m.d.comb += [symbol.bits.eq(bits), symbol.length.eq(length)]
            m.d.sync += state.eq(then)

        def send_mask(mask: Value, present: Value, then: object) -> None:
            send(mask, Mux(present, stream.WORD_BITS, 0), then)

        with m.Switch(state):
            with m.Case(MarkerState.IDLE), m.If(self.start):
                m.d.sync += [state.eq(MarkerState.HEAD), group.eq(0)]
            with m.Case(MarkerState.HEAD):
                with m.If(self.marked):
                    send(Cat(has_pulses, events.stimulating, 1), 3, MarkerState.PULSES_HIGH)
                with m.Else():
                    send(self.marked, 1, MarkerState.IDLE)
                    m.d.comb += symbol.last.eq(1)
            with m.Case(MarkerState.PULSES_HIGH):
                send_mask(events.pulses[stream.WORD_BITS :], has_pulses, MarkerState.PULSES_LOW)
            with m.Case(MarkerState.PULSES_LOW):
                send_mask(events.pulses[: stream.WORD_BITS], has_pulses, MarkerState.BLANKING_FLAG)
            with m.Case(MarkerState.BLANKING_FLAG):
                send(blanking.any(), 1, MarkerState.BLANKING_MASK)
            with m.Case(MarkerState.BLANKING_MASK):
                send_mask(blanking, blanking.any(), MarkerState.OVERLOAD_FLAG)
            with m.Case(MarkerState.OVERLOAD_FLAG):
                send(overload.any(), 1, MarkerState.OVERLOAD_MASK)
            with m.Case(MarkerState.OVERLOAD_MASK):
                send_mask(overload, overload.any(), MarkerState.BLANKING_FLAG)
                m.d.sync += group.eq(group + 1)
                with m.If(group == self.last_channel[-len(group) :]):
                    m.d.comb += symbol.last.eq(1)
                    m.d.sync += state.eq(MarkerState.IDLE)
