from itertools import groupby

import cocotb
import numpy as np
import pytest

from launch import each_simulator
from neurocore_model.power.buck_boost.reference import BuckBoostReference
from neurocore_model.protocol.blocks.buck_boost import INPUTS
from neurocore_rtl.power.buck_boost import BuckBoostArbiter
from power.rectifier_bench import ReferenceBench
from record.clocked_bench import run_clocked_bench

BOOST, BUCK_BOOST, BUCK1, BUCK2, BUCK3 = 0b0001, 0b1111, 0b1110, 0b0110, 0b0010


@each_simulator
def test_buck_boost(simulator):
    only = "load_step|phases" if simulator == "icarus" else None
    run_clocked_bench(BuckBoostArbiter(), __file__, simulator, only=only)


@pytest.mark.nightly
def test_all_of_buck_boost_in_icarus():
    run_clocked_bench(BuckBoostArbiter(), __file__, "icarus")


class Bench(ReferenceBench):
    def __init__(self, dut):
        super().__init__(dut, INPUTS, BuckBoostReference)

    async def start(self):
        await self.reset()
        await self.tick()

    async def decide(self, periods, above):
        """Returns the mode after each period."""
        modes = []
        for _ in range(periods):
            seen = [await self.tick(buck_boost_above=above) for _ in range(32)]
            modes.append(seen[-1]["buck_boost_mode"])
        return modes

    async def power(self, circuit, fields_v, load_a):
        """Returns the order of the modes, and the output in each clock."""
        modes, volts = [], []
        for field_v in fields_v:
            outputs = await self.tick()
            circuit.advance(outputs, field_v, load_a)
            await self.answer(**circuit.pins)
            modes.append(outputs["buck_boost_mode"])
            volts.append(circuit.output_v)
        return [mode for mode, _ in groupby(modes)], np.array(volts)


@cocotb.test()
async def the_mode_moves_one_step_a_microsecond_and_stops_at_its_ends(dut):
    bench = Bench(dut)
    await bench.start()
    assert await bench.decide(5, 0b1111) == [BUCK_BOOST, BUCK1, BUCK2, BUCK3, BUCK3]
    assert bench["buck_boost_passed"] == 0b1111
    assert await bench.decide(3, 0b0011) == [BUCK2, BUCK1, BUCK1]
    assert bench["buck_boost_passed"] == 0b0011
    assert await bench.decide(3, 0b0000) == [BUCK_BOOST, BOOST, BOOST]


@cocotb.test()
async def only_the_two_nearest_comparators_count_and_must_agree(dut):
    bench = Bench(dut)
    await bench.start()
    for mode, code in enumerate((BOOST, BUCK_BOOST, BUCK1, BUCK2, BUCK3)):
        own, nearest = (1 << mode) - 1, 0b11 << mode >> 1
        assert await bench.decide(1, own) == [code]
        assert await bench.decide(1, (own ^ ~nearest) & 0b1111) == [code]
        if 0 < mode < 4:
            assert await bench.decide(1, own ^ nearest) == [code]


@cocotb.test()
async def the_phases_never_overlap_and_stop_without_the_boost(dut):
    bench = Bench(dut)
    await bench.reset()
    for expected in ([0, *[1] * 15, 0, *[2] * 15],) * 2 + ([0] * 32,):
        seen = [await bench.tick(buck_boost_above=0b0011) for _ in range(32)]
        assert [each["buck_boost_phases"] for each in seen] == expected


@cocotb.test()
async def a_low_rail_enables_its_own_switch_in_the_buck_modes(dut):
    bench = Bench(dut)
    await bench.start()
    for expected in ([0, 0, 0, 0, 0], [0, 1, 2, 3, 0]):
        seen = [await bench.tick(buck_boost_low=low) for low in (1, 2, 3, 0, 0)]
        assert [each["buck_boost_enable"] for each in seen] == expected
        await bench.decide(2, 0b0001)


@cocotb.test()
async def random_comparators_agree_with_the_reference(dut):
    bench = Bench(dut)
    rng = bench.rng
    for _ in range(2):
        await bench.reset()
        for clock in range(1000 + rng.randrange(32)):
            share = 0.2 if clock // 320 % 2 else 0.8
            above = sum((rng.random() < share) << bit for bit in range(4))
            await bench.tick(buck_boost_above=above, buck_boost_low=rng.getrandbits(2))


@cocotb.test()
async def a_rising_and_falling_field_passes_the_five_modes_in_order(dut):
    from neurocore_model.power.buck_boost.circuit import BuckBoostCircuit

    bench, circuit = Bench(dut), BuckBoostCircuit()
    await bench.reset()
    rising_v = np.geomspace(0.34, 1.2, 1600)
    modes, _ = await bench.power(circuit, [*rising_v, *rising_v[::-1]], 20e-6)
    assert modes == [BOOST, BUCK_BOOST, BUCK1, BUCK2, BUCK3, BUCK2, BUCK1, BUCK_BOOST, BOOST]


@cocotb.test()
async def the_output_holds_800_mv_through_the_load_step(dut):
    from neurocore_model.power.buck_boost.circuit import BuckBoostCircuit

    bench, circuit = Bench(dut), BuckBoostCircuit()
    await bench.reset()
    await bench.power(circuit, [1.2] * 1280, 0)
    for load_a, order in ((200e-6, [BUCK3, BUCK2]), (0, [BUCK2, BUCK3])):
        modes, volts = await bench.power(circuit, [1.2] * 1600, load_a)
        assert modes == order
        assert np.abs(volts - 0.8).max() < 0.08
        assert abs(volts[-640:].mean() - 0.8) < 0.008
