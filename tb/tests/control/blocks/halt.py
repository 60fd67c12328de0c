"""The halt catcher."""

import cocotb

from control.block_bench import SteppedBench
from neurocore_model.reference.control.halt import HaltCatcher


@cocotb.test
async def catcher_remembers_a_pulse_between_two_edges(dut):
    bench = await SteppedBench.after_reset(dut, "catcher")
    for _ in range(8):
        await bench.clock()
    assert not bench["hold"]
    await bench.drive(halt=1)
    await bench.drive(halt=0)
    levels = []
    for _ in range(7):
        levels.append((bench["hold"], bench["seen"]))
        await bench.clock()
    assert levels == [(1, 0), (1, 0), (1, 1), (1, 0), (1, 0), (0, 0), (0, 0)]


@cocotb.test
async def catcher_follows_the_reference_through_long_and_short_pulses(dut):
    bench = await SteppedBench.after_reset(dut, "catcher")
    reference = HaltCatcher()
    for _ in range(500):
        await bench.clock()
        for level in bench.rng.choices([[], [0], [1], [1, 0], [0, 1]], [8, 6, 1, 1, 1])[0]:
            await bench.drive(halt=level)
            reference.drive(level)
        assert (bench["hold"], bench["seen"]) == (reference.gating, reference.seen), bench.now
        reference.rise()
