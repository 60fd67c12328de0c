import cocotb
import numpy as np

from front_ends.converter_bench import ConverterBench, run_converter_bench
from launch import each_simulator
from neurocore_model.front_ends.autoranging import Autoranging

STEP = 256


@each_simulator
def test_autoranging(simulator):
    run_converter_bench(Autoranging, __file__, simulator, cycle_clocks=1)


def prediction_of_channel_0(bench, seen):
    def watch():
        if bench["adc_strobe"] and bench["adc_select"] == 1:
            seen.append(bench.signed_fields("adc_dac", 12)[0])

    return watch


@cocotb.test()
async def the_counter_settles_on_any_offset_within_3_ms(dut):
    bench = ConverterBench(dut, Autoranging)
    await bench.reset()
    steps = bench.random.uniform(-1900, 1900, 16)
    codes, _ = await bench.record(bench.steady(40, steps * STEP))
    assert np.abs(codes[12:] - 16 * steps).max() < 16 * 16
    assert np.abs(codes[-8:].mean(axis=0) - 16 * steps).max() < 2
    assert bench["code_bits"] == 16
    assert not bench["adc_dac"], "the DACs rest at 0 V between recordings"


@cocotb.test()
async def the_step_doubles_after_five_equal_decisions_and_halves_after_three_that_alternate(dut):
    bench, seen = ConverterBench(dut, Autoranging), []
    await bench.reset()
    # The history begins with a 1.
    decisions = [1] * 12 + [0, 1] * 6
    steps = [
        1,
        1,
        1,
        2,
        4,
        8,
        16,
        32,
        64,
        128,
        128,
        128,
        -128,
        64,
        -32,
        16,
        -8,
        4,
        -2,
        1,
        -1,
        1,
        -1,
        1,
    ]
    turns = iter(np.repeat([*decisions, 0, 0, 0], 16))
    await bench.start(bench.model())
    await bench.run(
        bench.steady(3, 0),
        prediction_of_channel_0(bench, seen),
        lambda: {"force": 1, "adc_above": next(turns)},
    )
    assert seen == (np.cumsum(steps) + steps).tolist()


@cocotb.test()
async def without_autoranging_the_counter_slews_and_says_so(dut):
    bench = ConverterBench(dut, Autoranging)
    await bench.reset()
    signs = np.resize([1, -1], 16)
    codes, overloads = await bench.record(bench.steady(6, 1000 * STEP * signs), enable=False)
    assert (np.diff(codes[1:], axis=0) == 8 * 16 * signs).all()
    assert overloads.all()
    _, overloads = await bench.record(bench.steady(6, STEP // 3), enable=False)
    assert not overloads.any()


@cocotb.test()
async def the_counter_stops_at_its_rails_and_never_outruns_a_count(dut):
    bench = ConverterBench(dut, Autoranging)
    await bench.reset()
    signs = np.repeat([1, -1, 1], 8)[:, None, None] * np.resize([1, -1], 16)
    codes, overloads = await bench.record(bench.steady(24, 3000 * STEP * signs))
    assert (codes.min(), codes.max()) == (-2048 * 16, 2047 * 16)
    assert np.abs(np.diff(codes.astype(int), axis=0)).max() == 16_384
    assert overloads[7::8].all()


@cocotb.test()
async def wild_inputs_equal_the_autoranging_reference(dut):
    bench = ConverterBench(dut, Autoranging)
    wander = bench.noise(30, -STEP, STEP) * 2 ** (np.arange(16) // 2)
    offsets = bench.random.choice([-2040 * STEP, 0, 2040 * STEP], 16)
    levels = wander.reshape(-1, 16).cumsum(axis=0).reshape(wander.shape) + offsets
    await bench.survives_a_reset_in_flight(levels.astype(np.int32))
