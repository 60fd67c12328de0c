"""The ramp alone, clock by clock."""

from itertools import groupby

import cocotb
import pytest

from launch import bench_parameters, each_simulator_with_icarus_nightly
from neurocore_model.protocol import registers
from neurocore_model.protocol.config import ChipConfig
from neurocore_model.protocol.controller import Direction
from neurocore_model.reference.control.ramp import Ramp as Reference
from neurocore_model.reference.control.registers import RegisterFile
from neurocore_rtl.controller.ramp import Ramp
from neurocore_tb.bench.block_bench import BlockBench
from record.clocked_bench import run_clocked_bench


@each_simulator_with_icarus_nightly
@pytest.mark.parametrize("code_bits", [5, pytest.param(8, marks=pytest.mark.nightly)])
def test_ramp(code_bits, simulator):
    run_clocked_bench(Ramp(code_bits), __file__, simulator, parameters={"code_bits": code_bits})


class RampBench(BlockBench):
    """The reference runs only the rises at which it says that it is due, as in a system run."""

    def __init__(self, dut):
        super().__init__(dut, "direction", "active", "ramp_setup", "ramp_up", "ramp_down")
        self._registers = RegisterFile(ChipConfig(closed_loop=True, controller=True))
        self._reference = Reference(self._registers, bench_parameters()["code_bits"])
        self._now = 0

    async def set_up(self, floor, ceiling, up_clocks, down_clocks, enable=1):
        setup = registers.RAMP_SETUP.pack(floor=floor, ceiling=ceiling, enable=enable)
        values = {"ramp_setup": setup, "ramp_up": up_clocks, "ramp_down": down_clocks}
        for name, value in values.items():
            self._registers.store(getattr(registers, name.upper()), value)
        await self.run(3, Direction.HOLD, active=0, **values)

    async def run(self, clocks, direction, active=1, **inputs):
        """Returns the level in each clock."""
        levels, reference = [], self._reference
        for _ in range(clocks):
            await self.clock(direction=direction, active=active, **inputs)
            assert (self["level"], self["upset"]) == (reference.level, 0)
            levels.append(self["level"])
            reference.direction = direction
            if reference.due(self._now, bool(active)) <= self._now:
                reference.rise(self._now, bool(active))
            self._now += 1
        return levels


def stays(levels):
    return [(level, len(list(run))) for level, run in groupby(levels)]


@cocotb.test()
async def the_level_takes_its_time_to_each_bound_and_starts_at_the_floor(dut):
    bench = RampBench(dut)
    await bench.reset()
    await bench.set_up(2, 4, up_clocks=3, down_clocks=5)
    assert stays(await bench.run(20, Direction.UP)) == [(2, 5), (3, 3), (4, 12)]
    assert stays(await bench.run(20, Direction.DOWN)) == [(4, 7), (3, 5), (2, 8)]
    await bench.run(4, Direction.UP)
    assert (await bench.run(20, Direction.HOLD))[1:] == [3] * 19
    assert await bench.run(3, Direction.UP, active=0) == [3, 2, 2]


@cocotb.test()
async def the_ceiling_is_at_most_the_largest_code_and_wins_over_the_floor(dut):
    bench = RampBench(dut)
    await bench.reset()
    largest = 2 ** bench_parameters()["code_bits"] - 1
    await bench.set_up(largest - 2, 255, 1, 1)
    assert (await bench.run(9, Direction.UP))[-3:] == [largest] * 3
    await bench.set_up(9, 7, 1, 1)
    assert {*await bench.run(9, Direction.UP), *await bench.run(9, Direction.DOWN)} == {7}


@cocotb.test()
async def random_directions_and_settings_follow_the_reference(dut):
    bench = RampBench(dut)
    await bench.reset()
    rng, levels = bench.rng, set()
    for _ in range(40):
        bounds = rng.randrange(rng.choice([4, 256])), rng.randrange(rng.choice([32, 256]))
        clocks = (rng.choice([1, 2, 3, 7, 1 << rng.randrange(28)]) for _ in range(2))
        await bench.set_up(*bounds, *clocks, enable=rng.random() < 0.9)
        for _ in range(16):
            direction, active = rng.choice([0, 0, 1, 2, 3, 3, 3]), int(rng.random() < 0.95)
            levels |= set(await bench.run(rng.choice([1, 2, 3, 8, 20]), direction, active))
    assert len(levels) > 20
