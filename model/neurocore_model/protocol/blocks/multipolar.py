"""The 40 V stimulator of Pu et al.: four sources behind a switch fabric, and a charge pump."""

from ..bits import Access, Bits, Field, Register
from ..block import WIDE_CODE_BITS, StimulatorBlock
from ..fabric import ELECTRODES as ELECTRODES
from ..fabric import FABRIC

SOURCES = 4
#: The segmented DAC takes this many bits of `stim_code` as they are, and the rest as unary lines.
DAC_BINARY_BITS = 6
DAC_UNARY_LINES = 3
PUMP_PHASES = 4

PUMP = Register("PUMP", 0x2D, Access.STIMULATION, (
    Field("run", Bits(8, 8), "the charge pump's clock runs"),
    Field("half_clocks", Bits(7, 0), "clocks in half of the pump's period", reset=80, minimum=4),
))  # fmt: skip

BLOCK = StimulatorBlock(
    name="multipolar",
    title="multipolar stimulator",
    steps_a=(50e-6,),
    compliance_v=20.0,
    code_bits=WIDE_CODE_BITS,
    fabric=(SOURCES, ELECTRODES),
    # The body is held midway between the rails.
    body_v=20.0,
    outputs={
        "fabric": SOURCES * ELECTRODES,
        "dac_unary": SOURCES * DAC_UNARY_LINES,
        "pump_phase": PUMP_PHASES,
    },
    supply_outputs=("pump_phase",),
    registers=(FABRIC, PUMP),
)
