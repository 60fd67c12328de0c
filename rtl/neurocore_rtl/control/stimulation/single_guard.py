"""The guard as a block of its own, with the ports that docs/guide/building-on.md promises."""

from amaranth import Module, Mux, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ...primitives.ports import expose
from .guard import Guard, Trips, charge_bits, limits_layout


class SingleGuard(wiring.Component):
    """A guard that checks one pass. The history guards need the sequencer, so they are off."""

    def __init__(self, code_bits: int) -> None:
        charges = dict.fromkeys(
            ("phase_charge", "net_charge", "running_charge"), charge_bits(code_bits)
        )
        phase_clocks = limits_layout(code_bits)["phase_clocks"].shape
        flags = ("begin_pass", "end_pass", "too_soon", "fault", "at_compliance", "asks")
        super().__init__(
            {
                "limits": In(data.StructLayout(charges | {"phase_clocks": phase_clocks})),
                **dict.fromkeys(flags, In(1)),
                "phase_is_anodic": In(1),
                "current": In(signed(code_bits + 1)),
                "pin_is_anodic": In(1),
                "pin_is_cathodic": In(1),
                "trips": Out(Trips),
                "driving": Out(1),
                "anodic": Out(1),
                "cathodic": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        # The most negative current has a magnitude of as many bits as the current.
        m.submodules.guard = guard = Guard(len(self.current), reset_counters=True)
        net_limit = Mux(self.end_pass, self.limits.net_charge, self.limits.running_charge)
        drives = self.asks & ~self.fault & ~guard.trips.as_value().any()
        m.d.sync += [
            self.anodic.eq(drives & self.pin_is_anodic),
            self.cathodic.eq(drives & self.pin_is_cathodic),
        ]
        expose(m, self, guard, "begin_pass end_pass too_soon fault at_compliance asks")
        expose(m, self, guard, "phase_is_anodic trips driving")
        m.d.comb += [
            guard.limits.phase_charge.eq(self.limits.phase_charge),
            guard.limits.phase_clocks.eq(self.limits.phase_clocks),
            guard.limits.highest_net.eq(net_limit),
            guard.limits.lowest_net.eq(-net_limit),
            guard.limits.moved_charge.eq(-1),
            guard.limits.largest_code.eq(-1),
            guard.code.eq(Mux(self.asks, abs(self.current), 0)),
            guard.pin_is_anodic.eq(self.current > 0),
        ]
        return m
