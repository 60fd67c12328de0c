"""The two differential stimulators of Yeager 2014, section 4.5, which recycle their charge."""

from ..block import WIDE_CODE_BITS, StimulatorBlock
from ..fabric import ELECTRODES, FABRIC

#: Each stimulator is a pair of sources, and each of the 8 sites is a pair of electrodes.
SOURCES = 4

BLOCK = StimulatorBlock(
    name="differential",
    title="differential stimulator",
    # Yeager gives only the largest current, 0.9 mA, and 8 V across a site.
    steps_a=(4e-6,),
    compliance_v=4.0,
    code_bits=WIDE_CODE_BITS,
    fabric=(SOURCES, ELECTRODES),
    outputs={"fabric": SOURCES * ELECTRODES},
    source_outputs={"stim_replenish": 1},
    registers=(FABRIC,),
    replenishes=True,
    needs_returns=True,
)
