"""The stimulator of Pu et al.: four segmented DACs that reach 16 electrodes through a fabric."""

from ...analog.numeric import bus_field
from ...host.stimulation import Source, Writes
from ...protocol.block import WIDE_CODE_BITS
from ...protocol.blocks.multipolar import DAC_BINARY_BITS, DAC_UNARY_LINES, PUMP
from ...protocol.pins import ControlOutputs
from ..switch_fabric import FabricModel
from .pump import ChargePump
from .reference import Stage


class Multipolar(FabricModel):
    stage = Stage
    cell_steps = tuple(
        1 << min(n, DAC_BINARY_BITS) for n in range(DAC_BINARY_BITS + DAC_UNARY_LINES)
    )
    pump = ChargePump

    def cells(self, pins: ControlOutputs, source: int) -> int:
        """The upper bits of the code act only through the chip's decoder."""
        binary = pins.stim_code >> source * WIDE_CODE_BITS & (1 << DAC_BINARY_BITS) - 1
        return binary | bus_field(pins.dac_unary, source, DAC_UNARY_LINES) << DAC_BINARY_BITS

    def writes(self, lcus: dict[int, Source]) -> Writes:
        return [*super().writes(lcus), (PUMP, {"run": 1})]


MODEL = Multipolar()
