"""Tells the recording side what the stimulators do."""

from amaranth import Cat, DomainRenamer, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...primitives.cdc import Synchronizer
from ...primitives.clock_gate import gate_clock


class FollowingRegister(wiring.Component):
    """`o` follows `i` by one clock. The register is clocked only when `i` has changed."""

    def __init__(self, width: int) -> None:
        super().__init__({"i": In(width), "o": Out(width)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.d.sync += self.o.eq(self.i)
        gate_clock(m, platform, self.o != self.i)
        return m


class ActivityCrossing(wiring.Component):
    """Carries activity from `sync` to `rec`, through one flip-flop in `sync` and two in `rec`.

    `pulse` is high for one clock after the first `current` of each stretch of `in_pass`. The pulse
    crosses as a toggle, since it can be shorter than a period of `rec_clk`.
    """

    def __init__(self, channels: int) -> None:
        super().__init__(
            {
                "in_pass": In(1),
                "current": In(1),
                "blanking": In(channels),
                "stimulating": Out(1),
                "pulse": Out(1),
                "blanked": Out(channels),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        # The inputs come from gates, whose glitches must not reach the other clock.
        held_in_pass = Signal()
        had_current = Signal()
        toggle = Signal()
        m.submodules.blanking_register = blanking = FollowingRegister(len(self.blanking))
        m.d.comb += blanking.i.eq(self.blanking)
        m.d.sync += [
            held_in_pass.eq(self.in_pass),
            had_current.eq(self.in_pass & (had_current | self.current)),
            toggle.eq(toggle ^ (self.current & ~had_current)),
        ]
        crossing = Cat(held_in_pass, toggle, blanking.o)
        m.submodules.synchronizer = synchronizer = DomainRenamer("rec")(Synchronizer(len(crossing)))
        toggle_now = Signal()
        toggle_before = Signal()
        m.d.rec += toggle_before.eq(toggle_now)
        m.d.comb += [
            synchronizer.i.eq(crossing),
            Cat(self.stimulating, toggle_now, self.blanked).eq(synchronizer.o),
            self.pulse.eq(toggle_now != toggle_before),
        ]
        return m
