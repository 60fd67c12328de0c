"""The output stage of Pu et al.: the switch fabric, the DAC's decoder and the pump's clock."""

from amaranth import Cat, Module

from neurocore_model.protocol.block import WIDE_CODE_BITS
from neurocore_model.protocol.blocks.multipolar import (
    DAC_BINARY_BITS,
    DAC_UNARY_LINES,
    SOURCES,
)

from ..switch_fabric import FabricStage
from .pump_clock import PumpClock


class Multipolar(FabricStage):
    def elaborate(self, platform: object) -> Module:
        m = super().elaborate(platform)
        m.submodules.pump_clock = pump = PumpClock()
        codes = [self.code.word_select(source, WIDE_CODE_BITS) for source in range(SOURCES)]
        # The top bits go out as a thermometer code, so that a carry into them only adds a cell.
        unary = (code[DAC_BINARY_BITS:] > line for code in codes for line in range(DAC_UNARY_LINES))
        m.d.comb += [
            pump.setup.eq(self.registers.pump),
            self.pump_phase.eq(pump.phases),
            self.dac_unary.eq(Cat(unary)),
        ]
        return m


LOGIC = Multipolar
