"""The output stage of Pu et al.: the switch fabric, the DAC's decoder and the pump's clock."""

from amaranth import Cat, Const, Module, Mux, Value

from neurocore_model.protocol.block import WIDE_CODE_BITS
from neurocore_model.protocol.blocks.multipolar import (
    DAC_BINARY_BITS,
    DAC_UNARY_LINES,
    ELECTRODES,
    SOURCES,
)

from ..interface import OutputStage
from .fabric import SwitchFabric
from .pump_clock import PumpClock


class Multipolar(OutputStage):
    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.switch_fabric = fabric = SwitchFabric()
        m.submodules.pump_clock = pump = PumpClock()
        codes = [self.code.word_select(source, WIDE_CODE_BITS) for source in range(SOURCES)]
        # The top bits go out as a thermometer code, so that a carry into them only adds a cell.
        unary = (code[DAC_BINARY_BITS:] > line for code in codes for line in range(DAC_UNARY_LINES))
        m.d.comb += [
            fabric.routes.eq(self.registers.fabric),
            fabric.keep_routes.eq(self.register_is_upset),
            pump.setup.eq(self.registers.pump),
            self.fabric.eq(fabric.switches),
            self.pump_phase.eq(pump.phases),
            self.dac_unary.eq(Cat(unary)),
        ]
        return m

    def to_electrodes(self, by_source: Value) -> Value:
        routed = Const(0)
        for source, level in enumerate(by_source):
            routed |= Mux(level, self.fabric.word_select(source, ELECTRODES), 0)
        return routed

    def to_sources(self, by_electrode: Value) -> Value:
        switches = (self.fabric.word_select(source, ELECTRODES) for source in range(SOURCES))
        return Cat((by_electrode & closed).any() for closed in switches)

    def electrode_of(self, source: int) -> Value:
        return self.registers.fabric[f"electrode_{source}"]


LOGIC = Multipolar
