from itertools import groupby

import cocotb
import numpy as np
import pytest

from launch import bench_parameters, each_simulator
from neurocore_model.power.ir3.reference import Ir3Reference
from neurocore_model.protocol.blocks.ir3 import INPUTS, PERIOD_CYCLES, SETTLE_PERIODS
from neurocore_rtl.power.ir3 import Ir3Controller
from power.rectifier_bench import ReferenceBench
from record.clocked_bench import run_clocked_bench


@each_simulator
def test_ir3(simulator):
    only = "load_step|passive_start" if simulator == "icarus" else None
    run_clocked_bench(Ir3Controller(), __file__, simulator, only=only)


@pytest.mark.nightly
@each_simulator
def test_ir3_seen_in_every_clock(simulator):
    run_clocked_bench(Ir3Controller(), __file__, simulator, parameters={"every_clock": True})


class Bench(ReferenceBench):
    def __init__(self, dut):
        super().__init__(dut, INPUTS, Ir3Reference)

    async def start(self, settle):
        await self.reset()
        await self.tick(ir3_settle=settle)
        await self.hold(PERIOD_CYCLES - 11)
        await self.tick(ir3_supply_good=1)
        await self.hold(9)

    async def decide(self, periods, wide=0, narrow=0):
        """Returns the state at the end of each period."""
        states = []
        for _ in range(periods):
            await self.tick(ir3_too_wide=wide, ir3_too_narrow=narrow)
            states.append((await self.hold(PERIOD_CYCLES - 1))["ir3_rate"].bit_length() - 1)
        return states

    async def gates_of_period(self, pins):
        """Unless all clocks are asked for, the 32 after the decision stand for the rest."""
        watched = PERIOD_CYCLES - 1 if bench_parameters().get("every_clock") else 40
        seen = [await self.tick(**pins) for _ in range(watched)]
        last = await self.hold(PERIOD_CYCLES - watched)
        gates = {}
        for name in ("ir3_passive", "ir3_wake", "ir3_safe"):
            levels = [outputs[name] for outputs in seen]
            gates[name] = [*(levels + levels[-32:] * 31)[: PERIOD_CYCLES - 1], last[name]]
        return gates


@cocotb.test()
async def a_passive_start_gives_no_pulse_and_ends_in_q1(dut):
    bench = Bench(dut)
    await bench.reset()
    await bench.decide(2, narrow=1)
    for _ in range(40):
        seen = await bench.tick()
        assert [seen[f"ir3_{pin}"] for pin in ("passive", "wake", "safe", "rate")] == [1, 0, 0, 0]
    seen = [await bench.tick(ir3_supply_good=1) for _ in range(4)]
    assert [(each["ir3_passive"], each["ir3_rate"]) for each in seen] == [(1, 0)] * 3 + [(0, 2)]


@cocotb.test()
async def the_five_states_rectify_one_cycle_in_1_4_8_16_and_32(dut):
    bench = Bench(dut)
    await bench.start(settle=0)
    await bench.decide(1, wide=1)
    for pulses in (1024, 256, 128, 64, 32):
        seen = [await bench.tick(ir3_too_wide=0, ir3_too_narrow=0) for _ in range(1024)]
        assert [each["ir3_divided"] for each in seen] == [*range(1, 1024), 0]
        assert sum(each["ir3_wake"] for each in seen) == pulses
        assert [each["ir3_wake"] for each in seen if each["ir3_safe"]] == [1]
        await bench.decide(1, narrow=1)


@cocotb.test()
async def the_register_stops_at_its_ends_and_narrow_wins(dut):
    bench = Bench(dut)
    await bench.start(settle=0)
    assert await bench.decide(2) == [1, 1]
    assert await bench.decide(2, wide=1) == [0, 0]
    assert await bench.decide(6, wide=1, narrow=1) == [1, 2, 3, 4, 4, 4]
    assert await bench.decide(5, wide=1) == [3, 2, 1, 0, 0]


@cocotb.test()
async def readings_are_ignored_after_a_shift_or_a_start(dut):
    bench = Bench(dut)
    await bench.start(settle=31)
    assert await bench.decide(32, narrow=1) == [1] * 31 + [2]
    assert await bench.decide(32, wide=1) == [2] * 31 + [1]
    assert await bench.decide(32, wide=1) == [1] * 31 + [0]
    await bench.start(settle=2)
    assert await bench.decide(6, wide=1) == [1, 1, 0, 0, 0, 0]
    # A reading that shifts nothing starts no wait.
    assert await bench.decide(4, narrow=1) == [1, 1, 1, 2]


@cocotb.test()
async def a_lost_supply_resets_each_state(dut):
    bench = Bench(dut)
    await bench.start(settle=0)
    for state in (0, 2, 3, 4):
        states = await bench.decide(abs(state - 1), wide=state == 0, narrow=state > 1)
        assert states[-1] == state
        await bench.tick(ir3_supply_good=0, ir3_too_wide=0, ir3_too_narrow=0)
        await bench.tick(ir3_supply_good=1)
        assert (await bench.hold(2))["ir3_passive"] == 1
        assert (await bench.hold(PERIOD_CYCLES - 4))["ir3_rate"] == 0b00010


@cocotb.test()
async def random_comparators_agree_with_the_reference(dut):
    bench = Bench(dut)
    rng = bench.rng
    await bench.reset()
    for period in range(70):
        narrow_share = 0.7 if period // 10 % 2 else 0.15
        for _ in range(16):
            await bench.tick(
                ir3_supply_good=rng.random() > 0.005,
                ir3_too_wide=rng.random() < 0.7,
                ir3_too_narrow=rng.random() < narrow_share,
                ir3_settle=rng.choice((0, 0, 0, 1, 2)),
            )
        await bench.tick(ir3_supply_good=1)
        await bench.hold(PERIOD_CYCLES - 17)


@cocotb.test()
async def the_supply_returns_to_800_mv_after_each_load_step(dut):
    from neurocore_model.power.ir3.circuit import Ir3Circuit

    bench, circuit = Bench(dut), Ir3Circuit()
    await bench.reset()
    await bench.tick(ir3_settle=SETTLE_PERIODS)
    await bench.hold(PERIOD_CYCLES - 1)
    for load_ohms, periods, order in (
        (100e3, 65, [-1, 1, 2, 3]),
        (10e3, 85, [3, 2, 1]),
        (100e3, 80, [1, 0, 1, 2, 3]),
    ):
        volts, states = [], []
        for _ in range(periods):
            gates = await bench.gates_of_period(circuit.pins)
            volts.append(circuit.advance(gates, 1.04, load_ohms))
            states.append(bench["ir3_rate"].bit_length() - 1)
        assert [state for state, _ in groupby(states)] == order
        assert np.abs(np.array(volts[-8:]) - 0.8).max() < 15e-3
        assert 0.5 < np.min(volts[1:]) < np.max(volts) < 1.04
