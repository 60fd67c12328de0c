"""The stimulator of Ha 2019, chapter 4, whose rails follow the electrode."""

from ..block import StimulatorBlock

BLOCK = StimulatorBlock(
    name="adiabatic",
    title="adiabatic stimulator",
    # Ha gives only the largest current, 145 µA.
    steps_a=(5e-6,),
    compliance_v=3.6,
    source_outputs={"stim_replenish": 1},
    replenishes=True,
)
