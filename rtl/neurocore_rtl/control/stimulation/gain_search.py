"""Finds one electrode's gain for time-based charge balancing: our addition to Pu et al."""

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from neurocore_model.protocol.pins import CB_SHIFT_BITS

WEAKEST = (1 << CB_SHIFT_BITS) - 1


class GainSearch(wiring.Component):
    """Searches for `shift`, which divides the balancing current by 2 ** `shift`.

    `shift` changes on the rising edge after `armed`. The current starts weak, since one cycle at
    full current can take a small electrode past the water window. The current doubles until it
    overshoots, and from then on only halves, so the loop must settle.
    """

    def __init__(self) -> None:
        super().__init__(
            {
                "begin_train": In(1),
                "begin_balancing": In(1),
                "armed": In(1),
                "anodic": In(1),
                "shift": Out(CB_SHIFT_BITS, init=WEAKEST),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        was_armed = Signal()
        was_anodic = Signal()
        has_overshot = Signal()
        with m.If(self.begin_train):
            m.d.sync += self.shift.eq(WEAKEST)
        with m.Elif(self.begin_balancing):
            m.d.sync += [was_armed.eq(0), has_overshot.eq(0)]
        with m.Elif(self.armed):
            m.d.sync += [was_armed.eq(1), was_anodic.eq(self.anodic)]
            with m.If(was_armed & (self.anodic != was_anodic)):
                m.d.sync += [
                    has_overshot.eq(1),
                    self.shift.eq(self.shift + (self.shift != WEAKEST)),
                ]
            with m.Elif(was_armed & ~has_overshot):
                m.d.sync += self.shift.eq(self.shift - (self.shift != 0))
        return m
