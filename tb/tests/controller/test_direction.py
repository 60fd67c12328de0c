"""The choice of the direction alone, frame by frame."""

from dataclasses import asdict

import cocotb

from launch import each_simulator_with_icarus_nightly
from neurocore_model.protocol.controller import ControllerSettings, Direction
from neurocore_model.protocol.loop import LoopSettings
from neurocore_model.reference.controller import Chooser
from neurocore_rtl.controller.direction import ControllerSetup, DirectionChooser
from neurocore_tb.bench.block_bench import BlockBench
from record.clocked_bench import pack, run_clocked_bench

LETTERS = {Direction.DOWN: "d", Direction.HOLD: "h", Direction.UP: "u"}
LARGEST_POWER = 32_767**2


@each_simulator_with_icarus_nightly
def test_direction(simulator):
    run_clocked_bench(DirectionChooser(), __file__, simulator)


async def ready(dut):
    bench = BlockBench(dut, "begins", "recording", "setup", "frame_ends", "power")
    await bench.reset()
    return bench


async def record(bench, powers, *numbers, enable=1, **times):
    """A letter for the direction after each frame. `numbers` are the shift and the thresholds."""
    settings = ControllerSettings(LoopSettings(), *numbers, **times)
    fields = {name: value for name, value in asdict(settings).items() if name != "band"}
    reference, letters = Chooser(settings), ""
    await bench.clock(begins=1, setup=pack(ControllerSetup, enable=enable, **fields))
    await bench.clock(begins=0, recording=1, setup=bench.rng.getrandbits(ControllerSetup.size))
    for power in powers:
        await bench.clock(frame_ends=1, power=power)
        assert bench["direction"] == reference.direction
        if enable:
            reference.end_frame(power)
        await bench.clock(frame_ends=0, power=bench.rng.getrandbits(30))
        assert bench["direction"] == reference.direction
        letters += LETTERS[bench["direction"]]
    await bench.clock(recording=0)
    assert bench["direction"] == reference.direction
    await bench.clock()
    assert bench["direction"] == Direction.DOWN
    return letters


@cocotb.test()
async def a_power_at_either_threshold_holds(dut):
    bench = await ready(dut)
    assert await record(bench, [9, 10, 20, 21, 20, 9, 21, 0], 0, 10, 20) == "ddhhuhdu"
    assert await record(bench, [99] * 4, 0, 10, 20, enable=0) == "dddd"


@cocotb.test()
async def each_onset_needs_an_unbroken_streak(dut):
    bench = await ready(dut)
    powers = [30, 30, 0, 30, 30, 30, 0, 30, 0, 0, 0]
    assert await record(bench, powers, 0, 10, 20, onset_up=2, onset_down=1) == "dddddduuuud"


@cocotb.test()
async def blanking_follows_the_start_and_each_ramp_but_no_hold(dut):
    bench = await ready(dut)
    powers = [30, 30, 30, 15, 0, 0, 0, 30, 30, 30, 30]
    assert await record(bench, powers, 0, 10, 20, blanking=2) == "ddduuuhdddu"


@cocotb.test()
async def random_powers_and_settings_follow_the_reference(dut):
    bench = await ready(dut)
    rng, letters = bench.rng, ""
    for turn in range(48):
        shift, top = turn % 16, rng.choice([40, 1 << rng.randrange(8, 30), LARGEST_POWER])
        powers = [p for _ in range(12) for p in [rng.choice([0, rng.randint(0, top)])] * 6]
        thresholds = sorted(rng.randint(0, top >> max(shift - 3, 1)) for _ in range(2))
        times = {name: rng.choice([0, 1, 3]) for name in ("onset_up", "onset_down", "blanking")}
        letters += await record(bench, powers, shift, *thresholds, **times)
    assert all(first + second in letters for first in "dhu" for second in "dhu")
