"""Tracks how far each channel's predictions miss, and from that chooses its code and its step."""

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import data, memory, wiring
from amaranth.lib.wiring import In, Out

from neurocore_model.protocol.adaptive import (
    FIRST_GEAR_AGE_BITS,
    FIRST_STEP_SHIFT,
    LARGEST_STEP,
    LEVEL_BITS,
    LONGEST_SCALE_SHIFT,
    PREDICTION_FRACTION_BITS,
    REDUCED_SCALE_BITS,
    SCALE_FRACTION_BITS,
    first_scale,
)
from neurocore_model.protocol.stream import count_bits

from ..streams import LaneChannel, flow
from .shapes import Age, Step, approach, bit_length, miss_report


def scale_bits(order: int) -> int:
    return count_bits(order) - 1 + SCALE_FRACTION_BITS


def split_rank(order: int) -> data.StructLayout:
    """The rank's `low_length` low bits, the quotient above them, and what else a word needs."""
    width = count_bits(order)
    longest_low = scale_bits(order) - REDUCED_SCALE_BITS
    return data.StructLayout(
        {
            "level": LEVEL_BITS,
            "quotient": width,
            "low_bits": longest_low,
            "low_length": range(longest_low + 1),
            "count": width,
            "last": 1,
        }
    )


class ScaleTracker(wiring.Component):
    """Answers a report in the same clock at `o` and `step`, which hold while the report does.

    `coming` must name the report's channel one clock earlier. The tracker never stalls. At `age` 1
    it uses a key frame's initial scale, so the memory needs no reset.
    """

    def __init__(self, channels: int, order: int) -> None:
        self._channels, self._order = channels, order
        super().__init__(
            {
                "age": In(Age),
                "coming": In(flow(LaneChannel)),
                "i": In(flow(miss_report(order))),
                "o": Out(flow(split_rank(order))),
                "step": Out(Step),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        report, out = self.i.payload, self.o.payload
        scale = self._track(m)
        rank = report.size[1:]
        low_length = Signal.like(out.low_length)
        m.d.comb += [
            self.o.valid.eq(self.i.valid),
            low_length.eq(bit_length(scale[REDUCED_SCALE_BITS:])),
            out.level.eq(scale[REDUCED_SCALE_BITS - LEVEL_BITS :] >> low_length),
            out.quotient.eq(rank >> low_length),
            out.low_bits.eq(rank & Cat(low_length > bit for bit in range(len(out.low_bits)))),
            out.low_length.eq(low_length),
            out.count.eq(report.count),
            out.last.eq(report.last),
        ]

        multiple = Signal(range(LARGEST_STEP + 1))
        gear = Signal(range(FIRST_STEP_SHIFT + 1))
        distance = (multiple << FIRST_STEP_SHIFT) >> gear
        m.d.comb += [
            multiple.eq(Mux(out.quotient < LARGEST_STEP, out.quotient + 1, LARGEST_STEP)),
            gear.eq(bit_length(self.age[FIRST_GEAR_AGE_BITS:])),
            self.step.eq(Mux(report.too_low, distance, -distance)),
        ]
        return m

    def _track(self, m: Module) -> Signal:
        """The reported channel's scale, as it was before this frame."""
        report = self.i.payload
        scale = Signal(scale_bits(self._order))
        m.submodules.scales = scales = memory.Memory(
            shape=len(scale), depth=self._channels, init=[]
        )
        read, write = scales.read_port(), scales.write_port()
        shift = Signal(range(LONGEST_SCALE_SHIFT + 1))
        young = self.age < 1 << LONGEST_SCALE_SHIFT
        eighths = Cat(1, report.size)
        target = eighths.shift_left(SCALE_FRACTION_BITS - PREDICTION_FRACTION_BITS - 1)
        m.d.comb += [
            read.addr.eq(self.coming.payload),
            read.en.eq(self.coming.valid),
            scale.eq(Mux(self.age == 1, first_scale(self._order), read.data)),
            shift.eq(Mux(young, bit_length(self.age[:LONGEST_SCALE_SHIFT]), LONGEST_SCALE_SHIFT)),
            write.addr.eq(report.channel),
            write.data.eq(approach(scale, target, shift)),
            write.en.eq(self.i.valid),
        ]
        return scale
