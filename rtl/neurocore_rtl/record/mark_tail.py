"""Extends the stimulation mark by a tail, as docs/reference/link-format.md specifies."""

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from neurocore_model.protocol import registers

from ..primitives.clock_gate import gate_clock

TAIL_BITS = registers.REC_TAIL["frames"].bits.width


class MarkTail(wiring.Component):
    """`in_tail` is high throughout the `frames` frames after each frame that had `stimulated`.

    `is_marked` says whether the frame in progress has the stimulation mark so far.
    `begins` copies `frames`, and ends any tail. The block never stalls.
    """

    def __init__(self) -> None:
        super().__init__(
            {
                "begins": In(1),
                "frames": In(TAIL_BITS),
                "frame_ends": In(1),
                "stimulated": In(1),
                "in_tail": Out(1),
                "is_marked": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        frozen, frames_left = (Signal(TAIL_BITS, name=name) for name in ("frozen", "frames_left"))
        was_stimulated = Signal()
        has_stimulation = was_stimulated | self.stimulated
        m.d.comb += [
            self.in_tail.eq(frames_left != 0),
            self.is_marked.eq(has_stimulation | self.in_tail),
        ]
        m.d.sync += was_stimulated.eq(has_stimulation & ~self.frame_ends)
        with m.If(self.begins):
            m.d.sync += [frozen.eq(self.frames), frames_left.eq(0), was_stimulated.eq(0)]
        with m.Elif(self.frame_ends & has_stimulation):
            m.d.sync += frames_left.eq(frozen)
        with m.Elif(self.frame_ends & self.in_tail):
            m.d.sync += frames_left.eq(frames_left - 1)
        gate_clock(m, platform, self.begins | self.frame_ends | self.stimulated & ~was_stimulated)
        return m
