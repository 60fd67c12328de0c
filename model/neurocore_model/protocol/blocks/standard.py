"""The ±9 V stimulator of Haas 2019, section 4.1, with one source for each electrode."""

from ..block import StimulatorBlock

BLOCK = StimulatorBlock(
    name="standard",
    title="standard stimulator",
    steps_a=(32e-6, 64e-6, 160e-6, 320e-6),
    # The finer ranges are our own.
    fine_steps_a=(1e-6, 4e-6),
    test_steps_a=(125e-9, 2e-6),
    compliance_v=8.0,
    can_hold_voltage=True,
)
