"""Starts a train from the pin `trigger`."""

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..primitives.cdc import Synchronizer


class Trigger(wiring.Component):
    """Raises `fire` for one clock, two clocks after `pin` has risen, if `armed` and `ready`.

    A trigger waits while `settings_change` is high, so a pass never starts on half of a command.
    With several `sources`, `pin` has a bit for each, and the bits are ORed. The OR comes after the
    synchronizer, which must not sample a gate.
    """

    def __init__(self, sources: int = 1) -> None:
        super().__init__(
            {
                "pin": In(sources),
                "armed": In(1),
                "ready": In(1),
                "settings_change": In(1),
                "fire": Out(1),
                "missed": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.synchronizer = levels = Synchronizer(len(self.pin))
        is_high = levels.o.any()
        was_high = Signal()
        waiting = Signal()
        asked = is_high & ~was_high | waiting
        judged = asked & ~self.settings_change
        m.d.comb += [levels.i.eq(self.pin), self.fire.eq(judged & self.armed & self.ready)]
        m.d.sync += [
            was_high.eq(is_high),
            waiting.eq(asked & self.settings_change),
            self.missed.eq(self.armed & (self.missed | judged & ~self.ready)),
        ]
        return m
