"""Holds what the guards found until the host clears it."""

from amaranth import Cat, Module
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from neurocore_model.protocol import registers

from ..register_layout import register_layout
from .guard import Trips


class FaultLatch(wiring.Component):
    """Every output shows its cause one clock later."""

    def __init__(self, channels: int) -> None:
        super().__init__(
            {
                "trips": In(data.ArrayLayout(Trips, channels)),
                "balance_timeout": In(1),
                "clear": In(1),
                "causes": Out(register_layout(registers.FAULT)),
                "tripped": Out(channels),
                "compliance": Out(channels),
                "fault": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        found = {name: Cat(trips[name] for trips in self.trips) for name, _ in Trips}
        past_limits = (
            found["phase_charge"] | found["net_charge"] | found["phase_time"] | found["rest"]
        )
        with m.If(self.clear):
            m.d.sync += [latch.eq(0) for latch in (self.causes, self.tripped, self.compliance)]
            m.d.sync += self.fault.eq(0)
        with m.Else():
            m.d.sync += [
                self.tripped.eq(self.tripped | past_limits),
                self.compliance.eq(self.compliance | found["compliance"]),
            ]
            for name, cause in (found | {"balance_timeout": self.balance_timeout}).items():
                with m.If(cause.any()):
                    m.d.sync += [self.causes[name].eq(1), self.fault.eq(1)]
        return m
