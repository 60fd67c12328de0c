"""Holds what the guards found until the host clears it."""

from amaranth import Cat, Module
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from neurocore_model.protocol import registers

from ...primitives.ports import register_layout
from .guard import Trips

#: The bits of the register FAULT that name no channel in TRIPPED or COMPLIANCE.
Alarms = data.StructLayout(
    dict.fromkeys(("balance_timeout", "balance_charge", "comparator", "watchdog", "upset"), 1)
)


class FaultLatch(wiring.Component):
    """The latch shows each cause of a fault on its outputs one clock after the cause."""

    def __init__(self, channels: int) -> None:
        super().__init__(
            {
                "trips": In(data.ArrayLayout(Trips, channels)),
                "overdrawn": In(channels),
                "alarms": In(Alarms),
                "clear": In(1),
                "causes": Out(register_layout(registers.FAULT)),
                "tripped": Out(channels),
                "compliance": Out(channels),
                "fault": Out(1),
                "awake": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        found = {name: Cat(trips[name] for trips in self.trips) for name, _ in Trips}
        found["account"] = self.overdrawn
        tripped = self.tripped
        for name, channels in found.items():
            tripped |= 0 if name == "compliance" else channels
        causes = (self.trips.as_value(), self.overdrawn, self.alarms.as_value())
        m.d.comb += self.awake.eq(self.clear | Cat(each.any() for each in causes).any())
        with m.If(self.clear):
            m.d.sync += [latch.eq(0) for latch in (self.causes, self.tripped, self.compliance)]
            m.d.sync += self.fault.eq(0)
        with m.Else():
            m.d.sync += [
                self.tripped.eq(tripped),
                self.compliance.eq(self.compliance | found["compliance"]),
            ]
            for name, cause in (found | {name: self.alarms[name] for name, _ in Alarms}).items():
                with m.If(cause.any()):
                    m.d.sync += [self.causes[name].eq(1), self.fault.eq(1)]
        return m
