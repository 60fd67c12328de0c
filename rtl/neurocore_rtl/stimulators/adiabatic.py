"""Tells the adiabatic stimulator when to lead charge back to the supply (Ha 2019, section 4.3)."""

from amaranth import Module, Mux

from .interface import OutputStage


class Adiabatic(OutputStage):
    def elaborate(self, platform: object) -> Module:
        m = super().elaborate(platform)
        m.d.comb += self.stim_replenish.eq(Mux(self.no_current, 0, self.replenishing))
        return m


LOGIC = Adiabatic
