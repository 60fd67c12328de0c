import cocotb
import numpy as np
import pytest

from front_ends.converter_bench import ConverterBench, run_converter_bench
from neurocore_model.front_ends.sar import Sar

CODE = 256


@pytest.mark.parametrize(
    ("simulator", "share"),
    [
        pytest.param("verilator", 8, id="verilator"),
        ("icarus", 8),
        ("icarus", 16),
        pytest.param("verilator", 16, marks=pytest.mark.nightly),
    ],
)
def test_sar(simulator, share):
    run_converter_bench(Sar, __file__, simulator, cycle_clocks=24 // share, share=share)


@cocotb.test()
async def an_ideal_sar_finds_each_code(dut):
    bench = ConverterBench(dut, Sar)
    await bench.reset()
    wanted = bench.random.permutation(1024).reshape(-1, 1, bench.channels)
    within = bench.random.choice([0, CODE - 1], wanted.shape)
    codes, overloads = await bench.record(bench.steady(64, wanted * CODE + within), ideal=True)
    assert (codes == wanted[:, 0] - 512).all()
    assert sorted(codes[overloads]) == [-512, 511]


@cocotb.test()
async def mismatched_capacitors_move_the_sars_codes(dut):
    bench = ConverterBench(dut, Sar)
    levels = bench.noise(12, -20 * CODE, 1044 * CODE)
    await bench.survives_a_reset_in_flight(levels)
    ideal, _ = await bench.record(levels, ideal=True)
    real, _ = await bench.record(levels)
    assert 0 < np.abs(real - ideal).max() < 12


@cocotb.test()
async def each_channel_is_sampled_for_22_cycles_and_converted_in_10(dut):
    bench, seen = ConverterBench(dut, Sar), []
    await bench.reset()

    def watch():
        if bench["adc_strobe"]:
            unary = bench["adc_unary"] & 0x7FFF
            assert unary & unary + 1 == 0, "the unary lines fill from the lowest"
            seen.append((bench["adc_select"], bench["adc_sample"] & 1))

    await bench.record(bench.noise(2, 0, 1024 * CODE), watch=watch)
    turns = range(bench.spec.channels)
    assert seen == 2 * [(turn, cycle < 22) for turn in turns for cycle in range(32)]
    assert bench["code_bits"] == 10
