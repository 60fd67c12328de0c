import cocotb
import numpy as np
from cocotb.triggers import ReadOnly

from launch import each_simulator
from neurocore_model.power.buck.circuit import BuckCircuit, BuckParts
from neurocore_model.power.buck.logic import BuckLogic
from neurocore_model.power.buck.loop import Run, switch
from neurocore_model.protocol.blocks.buck import INPUTS, OUTPUTS, Settings
from neurocore_rtl.power.buck import BuckController
from neurocore_tb.bench.block_bench import BlockBench
from record.clocked_bench import run_clocked_bench


@each_simulator
def test_buck(simulator):
    only = "^(?!.*random)" if simulator == "icarus" else None
    run_clocked_bench(BuckController(), __file__, simulator, only=only)


class Bench(BlockBench):
    """Checks every output against the reference in every clock."""

    def __init__(self, dut):
        super().__init__(dut, *INPUTS)

    async def power_up(self):
        await self.reset()
        assert [self[name] for name in OUTPUTS] == [0, 0, 0]
        self.reference = BuckLogic()
        # One edge passes with all inputs at 0, and sets the first tap.
        self.reference.clock()

    async def restart(self, **static):
        """Ends without taps, and with the output over the window."""
        await self.power_up()
        await self.step(buck_over_window=1, buck_above=1, **static)

    async def step(self, **inputs):
        """Afterwards the outputs are those of the edge that took these inputs."""
        await self.clock(**inputs)
        await self.dut.clk.rising_edge
        await ReadOnly()
        self.reference.clock(**inputs)
        assert [self[name] for name in OUTPUTS] == [self.reference[name] for name in OUTPUTS]

    async def play(self, above, **window):
        """`above` is a string of bits, one a clock. Returns the taps and the lock after each."""
        window = {"buck_over_window": 0, "buck_under_window": 0} | window
        taps, locks = [], []
        for bit in above:
            await self.step(buck_above=int(bit), **window)
            taps.append(self["buck_taps"].bit_count())
            locks.append(self["buck_lock"])
        return taps, locks

    async def regulate(self, circuit, load_a, cycles):
        done = []
        for _ in range(cycles):
            await self.step(**circuit.comparators())
            done.append(switch(circuit, load_a, self))
        return Run(done)


@cocotb.test()
async def the_taps_step_once_a_clock_and_stop_at_both_ends(dut):
    bench = Bench(dut)
    await bench.restart(**Settings().pins())
    assert (await bench.play("0" * 18, buck_under_window=1))[0] == [*range(1, 17), 16, 16]
    assert (await bench.play("1" * 18, buck_over_window=1))[0] == [*range(15, -1, -1), 0, 0]
    await bench.play("000")
    assert (bench["buck_taps"], bench["buck_units"]) == (0b111, 0b111)
    await bench.step(buck_scaling=0)
    assert (bench["buck_taps"], bench["buck_units"]) == (0b1111, 0xFFFF)


@cocotb.test()
async def the_mean_between_two_crossings_is_rounded_up_and_held_inside_the_window(dut):
    bench = Bench(dut)
    for leaving, after in (("buck_over_window", 5), ("buck_under_window", 7)):
        await bench.restart(**Settings(2, 6).pins())
        # From crossing 2 to crossing 6 the taps are 6 5 4 5 6 7 twice: a mean of 5.5.
        await bench.play("0000000" + "111000111000" + "1")
        taps, locks = await bench.play("110001110000011111")
        assert locks == [0] * 5 + [1] * 13
        assert taps == [5, 4, 5, 6, 7] + [6] * 13
        above = str(int(leaving == "buck_over_window"))
        assert await bench.play(above, **{leaving: 1}) == ([after], [0])


@cocotb.test()
async def leaving_the_window_forgets_the_crossings(dut):
    bench = Bench(dut)
    await bench.restart(**Settings(4, 12).pins())
    for clocks in (3, 11, 12):
        assert not any((await bench.play(("01" * 6)[:clocks]))[1])
        await bench.play("1", buck_over_window=1)
    assert (await bench.play("01" * 7))[1] == [0] * 12 + [1, 1]


@cocotb.test()
async def without_crossings_the_average_ends_after_200_us(dut):
    bench = Bench(dut)
    await bench.restart(**Settings(2, 6).pins())
    await bench.play("0" * 16, buck_under_window=1)
    taps, locks = await bench.play("10" + "0" * 210)
    assert (locks.index(1), taps[-1]) == (2 + 192 + 15, 16)
    await bench.restart(**Settings(2, 6).pins())
    taps, locks = await bench.play("01" + "1" * 194)
    assert (locks.index(1), taps[-5:]) == (2 + 192, [0, 0, 0, 1, 1])


@cocotb.test()
async def the_reset_alone_prepares_the_first_average(dut):
    bench = Bench(dut)
    # A mean of exactly 12 shows a sum that starts too high, and 12.5 a count that does.
    for limit_cycle, clocks, average in (("1100" * 4, 22, 12), ("10" * 9, 18, 13)):
        await bench.power_up()
        await bench.step(**Settings(2, 6).pins())
        taps, locks = await bench.play("0" * 11 + limit_cycle + "10" * 5)
        assert (locks.index(1), taps[-1]) == (11 + clocks, average)


@cocotb.test()
async def random_comparators_and_settings(dut):
    bench = Bench(dut)
    rng = bench.rng
    await bench.restart()
    for episode in range(128):
        if rng.random() < 0.1:
            await bench.restart()
        static = {
            "buck_n1": episode % 8,
            "buck_n2": episode // 8,
            "buck_scaling": rng.random() < 0.7,
        }
        await bench.step(**static)
        leaving = rng.choice(("buck_over_window", "buck_under_window"))
        await bench.play(rng.choice("01") * rng.randint(1, 12), **{leaving: 1})
        longest = [rng.choice((1, 2, 4, 9, 20, 70)) for _ in range(2)]
        clocks, above = rng.choice((rng.randint(1, 60), 400, 400, 400)), rng.randint(0, 1)
        while clocks > 0 and not bench["buck_lock"]:
            above, length = 1 - above, rng.randint(1, longest[above])
            await bench.play(str(above) * length)
            clocks -= length
        await bench.play(rng.choices("01", k=4))


@cocotb.test()
async def it_regulates_through_the_load_step_and_back(dut):
    bench = Bench(dut)
    await bench.restart(**Settings().pins())
    circuit = BuckCircuit(BuckParts(), start_v=1.0)
    for load_a, cycles, taps in ((50e-6, 500, (1, 2)), (4e-3, 400, (14,)), (50e-6, 2400, (1, 2))):
        run = await bench.regulate(circuit, load_a, cycles)
        assert run["lowest_v"].min() > 0.9
        assert run["highest_v"].max() < 1.1
        assert len(run.hand_overs) == 1
        end = run.last(50)
        assert end["lock"].all()
        assert end["taps"][-1] in taps
        assert np.abs(end["sampled_v"] - 1).max() < 5e-3
        assert np.ptp(end["sampled_v"]) < run.limit_cycle()[0] / 5
