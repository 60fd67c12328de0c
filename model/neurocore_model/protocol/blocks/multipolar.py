"""The 40 V stimulator of Pu et al.: four sources behind a switch fabric, and a charge pump."""

from ..bits import Access, Bits, Field, Register
from ..block import WIDE_CODE_BITS, StimulatorBlock

SOURCES, ELECTRODES = 4, 16
#: The segmented DAC takes this many bits of `stim_code` as they are, and the rest as unary lines.
DAC_BINARY_BITS = 6
DAC_UNARY_LINES = 3
PUMP_PHASES = 4

FABRIC = Register(
    "FABRIC", 0x2B, Access.STIMULATION,
    tuple(field for n in reversed(range(SOURCES)) for field in (
        Field(f"connect_{n}", Bits(8 * n + 4, 8 * n + 4), f"source {n} is connected"),
        Field(f"electrode_{n}", Bits(8 * n + 3, 8 * n), f"the electrode of source {n}"),
    )),
    # Each guard counts one source, so two sources must never share an electrode.
    distinct=tuple((f"connect_{n}", f"electrode_{n}") for n in range(SOURCES)),
)  # fmt: skip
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
