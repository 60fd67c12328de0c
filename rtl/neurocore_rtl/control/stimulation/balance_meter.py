"""Holds the balancing current of all channels to its budgets."""

from amaranth import Cat, Module, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from neurocore_model.protocol import registers
from neurocore_model.protocol.nominal import BALANCE_STEP_A
from neurocore_model.protocol.pins import CB_SHIFT_BITS

from ...primitives.ports import register_layout
from .gain_search import WEAKEST
from .units import counts_per_nc

#: The meter counts in clocks of the weakest balancing current.
COUNTS_PER_NC = counts_per_nc(BALANCE_STEP_A) << WEAKEST


class BalanceMeter(wiring.Component):
    """Sums the strongest current among the `armed` channels, which bounds every channel's charge.

    `spent` is high in a clock that would take a sum past its budget, and that clock is not added.
    `begin_cycle` and `begin_whole` each clear one sum on the next rising edge.
    """

    def __init__(self, channels: int) -> None:
        super().__init__(
            {
                "budget": In(register_layout(registers.BALANCE_BUDGET)),
                "level": In(registers.BALANCE["level"].bits.width),
                "armed": In(channels),
                "shifts": In(data.ArrayLayout(CB_SHIFT_BITS, channels)),
                "begin_cycle": In(1),
                "begin_whole": In(1),
                "spent": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        strongest = Signal(len(self.level) + WEAKEST)
        for shift in reversed(range(WEAKEST + 1)):
            with m.If((self.armed & Cat(each == shift for each in self.shifts)).any()):
                m.d.comb += strongest.eq(self.level << WEAKEST - shift)

        for name, begins in (("cycle", self.begin_cycle), ("whole", self.begin_whole)):
            budget = self.budget[f"{name}_nc"] * COUNTS_PER_NC
            charge = Signal.like(budget, name=f"{name}_charge")
            coming = charge + strongest
            with m.If(self.armed.any() & (coming > budget)):
                m.d.comb += self.spent.eq(1)
            with m.If(begins):
                m.d.sync += charge.eq(0)
            with m.Elif(self.armed.any() & ~self.spent):
                m.d.sync += charge.eq(coming)
        return m
