"""The synchronizers."""

import cocotb

from control.block_bench import SteppedBench, run_blocks
from launch import each_simulator
from neurocore_rtl.primitives.cdc import ReleaseSynchronizer, Synchronizer


@each_simulator
def test_synchronizers(simulator):
    run_blocks(__file__, simulator, levels=Synchronizer(5), releaser=ReleaseSynchronizer(3))


@cocotb.test
async def each_bit_takes_two_clocks(dut):
    bench = await SteppedBench.after_reset(dut, "levels")
    sent, received = [bench.rng.getrandbits(5) for _ in range(100)], []
    for value in sent:
        await bench.clock(i=value)
        received.append(bench["o"])
    assert received == [0, 0, *sent[:-2]]


@cocotb.test
async def a_reset_clears_both_stages_with_no_clock(dut):
    bench = await SteppedBench.after_reset(dut, "levels")
    for _ in range(3):
        await bench.clock(i=0b11111)
    assert bench["o"] == 0b11111
    await bench.reset()
    await bench.drive(i=0b11111)
    for expected in (0, 0, 0, 0b11111):
        assert bench["o"] == expected
        await bench.clock()


@cocotb.test
async def a_pulse_sets_all_stages_at_once_and_they_fall_in_turn(dut):
    bench = await SteppedBench.after_reset(dut, "releaser")
    for _ in range(50):
        await bench.drive(i=1)
        assert bench["held"] == 0b111
        for _ in range(bench.rng.randrange(3)):
            await bench.clock()
        await bench.drive(i=0)
        for expected in [0b111, 0b110, 0b100, 0, 0][: bench.rng.randint(1, 5)]:
            assert bench["held"] == expected
            await bench.clock()
