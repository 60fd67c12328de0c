"""The guard as a block of its own, with the ports that docs/guide/building-on.md promises."""

from amaranth import Module, Mux, signed
from amaranth.lib import data
from amaranth.lib.wiring import In, Out

from ...primitives.ports import Assembly
from .guard import Guard, charge_bits, limits_layout


class SingleGuard(Assembly):
    """A guard that checks one pass. The history guards need the sequencer, so they are off."""

    def __init__(self, code_bits: int) -> None:
        charges = dict.fromkeys(
            ("phase_charge", "net_charge", "running_charge"), charge_bits(code_bits)
        )
        phase_clocks = limits_layout(code_bits)["phase_clocks"].shape
        flags = "begin_pass end_pass too_soon fault at_compliance asks phase_is_anodic"
        super().__init__(
            {
                "limits": In(data.StructLayout(charges | {"phase_clocks": phase_clocks})),
                "current": In(signed(code_bits + 1)),
                "pin_is_anodic": In(1),
                "pin_is_cathodic": In(1),
                "anodic": Out(1),
                "cathodic": Out(1),
            },
            # The most negative current has a magnitude of as many bits as the current.
            guard=(Guard(code_bits + 1, reset_counters=True), f"{flags} trips driving"),
        )

    def elaborate(self, platform: object) -> Module:
        m, guard = super().elaborate(platform), self.parts.guard
        net_limit = Mux(self.end_pass, self.limits.net_charge, self.limits.running_charge)
        drives = self.asks & ~self.fault & ~guard.trips.as_value().any()
        m.d.sync += [
            self.anodic.eq(drives & self.pin_is_anodic),
            self.cathodic.eq(drives & self.pin_is_cathodic),
        ]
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
