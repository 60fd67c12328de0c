import itertools

import cocotb
import numpy as np
import pytest

from front_ends.converter_bench import ConverterBench, run_converter_bench
from neurocore_model.front_ends.vco import Vco

UV = 256
SIGNS = np.resize([1, -1], 16)


@pytest.mark.parametrize(
    ("simulator", "cycle_clocks"),
    [
        pytest.param("verilator", 2, id="verilator"),
        ("icarus", 1),
        pytest.param("verilator", 3, marks=pytest.mark.nightly),
    ],
)
def test_vco(simulator, cycle_clocks):
    run_converter_bench(Vco, __file__, simulator, cycle_clocks=cycle_clocks)


def last_of(bench, port, seen):
    def watch():
        if bench["adc_strobe"] and bench["adc_select"] == 0:
            seen.append(bench.signed_fields(port, 6))

    return watch


@cocotb.test()
async def with_the_loop_open_the_counters_measure_the_input(dut):
    bench = ConverterBench(dut, Vco)
    await bench.reset()
    for gain_step, uv_per_code in enumerate((8, 4, 2, 1)):
        wanted = np.append(bench.random.uniform(-370, 370, 12), [400, -400, 9000, -9000])
        levels = bench.steady(2, wanted * uv_per_code * UV)
        codes, overloads = await bench.record(levels, gain_step=gain_step, highpass=0.0)
        assert np.abs(codes[1] - wanted.clip(-511, 511)).max() <= 2
        assert overloads[1].tolist() == [False] * 12 + [True] * 4
    codes, _ = await bench.record(
        bench.steady(4, np.arange(376, 392) * UV * SIGNS), gain_step=3, highpass=0.0
    )
    assert {383, 384} <= set(np.abs(codes).ravel())
    assert bench["code_bits"] == 10


@cocotb.test()
async def the_loop_takes_an_eighth_of_what_is_left_in_each_frame(dut):
    bench, dacs = ConverterBench(dut, Vco), []
    await bench.reset()
    levels = bench.steady(8, 1200 * UV * SIGNS)
    codes, _ = await bench.record(levels, gain_step=1, watch=last_of(bench, "adc_dac", dacs))
    assert np.abs(codes[2:] / codes[1:-1] - 7 / 8).max() < 0.03
    in_frames = np.reshape(dacs, (8, 32, 16))
    assert np.ptp(in_frames, axis=1).max() == 1, "the modulator keeps to two neighbouring levels"
    assert not bench["adc_dac"]


@cocotb.test()
async def an_overflow_steps_the_offset_dac_until_it_ends(dut):
    bench = ConverterBench(dut, Vco)
    await bench.reset()
    levels = bench.steady(10, 100_000 * UV * SIGNS)
    for start, stepping, ends in (
        (0, True, (2, -2)),
        (30, True, (31, 28)),
        (-31, True, (-29, -32)),
        (5, False, (5, 5)),
    ):
        offsets = []
        settings = {"offset": start * 2.048e-3, "stepping": stepping}
        await bench.record(levels, watch=last_of(bench, "adc_offset", offsets), **settings)
        assert (offsets[1] == start).all()
        assert offsets[-1].tolist() == list(ends) * 8


@cocotb.test()
async def each_corner_equals_the_vco_reference(dut):
    bench = ConverterBench(dut, Vco)
    await bench.survives_a_reset_in_flight(bench.noise(3, -900 * UV, 900 * UV), gain_step=2)
    for gain_step, highpass in ((3, 12.0), (3, 25.0), (2, 25.0), (0, 12.0), (1, 50.0), (3, 400.0)):
        levels = bench.noise(3, -100 * UV, 100 * UV) + bench.steady(
            3, 4000 * UV * SIGNS >> gain_step
        )
        await bench.record(levels, gain_step=gain_step, highpass=highpass)


@cocotb.test()
async def oscillators_that_run_too_fast_do_not_wrap_the_counters(dut):
    bench = ConverterBench(dut, Vco)
    await bench.reset()
    for signs, pins in ((SIGNS, ("adc_plus", "adc_minus")), (-SIGNS, ("adc_minus", "adc_plus"))):
        await bench.start(bench.model(highpass=0.0))
        levels = itertools.cycle([0, 0x5555])

        def drive(pins=pins, levels=levels):
            level = next(levels)
            return {"force": 1, pins[0]: level, pins[1]: level << 1}

        codes, _ = await bench.run(bench.steady(2, 0), lambda: None, drive)
        assert (codes[1] == 511 * signs).all()


@cocotb.test()
async def each_channel_takes_both_dacs_through_their_ranges(dut):
    """The input lies near the offset DAC's start, where the codes show each bit of both DACs."""
    bench = ConverterBench(dut, Vco)
    await bench.reset()
    for start, signs in zip((-32, 31, 21, -22, -1, 0), itertools.cycle([SIGNS, -SIGNS])):
        above_uv = bench.random.uniform(300, 2800, 16) * signs
        levels = bench.steady(5, (start * 2048 + above_uv) * UV)
        await bench.record(levels, gain_step=0, offset=start * 2.048e-3, stepping=start != -1)
