import cocotb
import numpy as np
import pytest

from front_ends.converter_bench import ConverterBench, run_converter_bench
from neurocore_model.front_ends.incremental import CODE_V, FEEDBACK, FEEDBACK_V, Incremental

SWING = FEEDBACK * 2 // 3
LEVELS_PER_CODE = FEEDBACK * CODE_V / FEEDBACK_V


@pytest.mark.parametrize(
    ("simulator", "cycle_clocks"), [("icarus", 1), pytest.param("verilator", 2, id="verilator")]
)
def test_incremental(simulator, cycle_clocks):
    """A pair of converters, and one alone."""
    run_converter_bench(Incremental, __file__, simulator, channels=48, cycle_clocks=cycle_clocks)


@cocotb.test()
async def each_conversion_is_of_one_sample_and_forgets_the_last(dut):
    bench = ConverterBench(dut, Incremental)
    held = bench.random.integers(-SWING, SWING, bench.channels)
    await bench.survives_a_reset_in_flight(bench.noise(2, -SWING, SWING))
    codes, _ = await bench.record(bench.steady(2, held))
    assert np.abs(codes[1] - held / LEVELS_PER_CODE).max() < 3
    assert np.abs(codes[0, ::16]).max() < 3, "nothing was held for channel 0 before the start"


@cocotb.test()
async def codes_near_the_rails_are_overloads(dut):
    bench = ConverterBench(dut, Incremental)
    await bench.reset()
    near = np.linspace(10_390, 10_410, 24 * 4).reshape(4, 1, 24)
    codes, overloads = await bench.record(
        bench.steady(4, np.dstack([near, -near]) * LEVELS_PER_CODE)
    )
    assert {10_399, 10_400, -10_400, -10_401} <= set(codes.ravel())
    assert (overloads == ((codes >= 10_400) | (codes < -10_400))).all()


@cocotb.test()
async def a_stuck_comparator_gives_the_ends_of_the_range(dut):
    bench = ConverterBench(dut, Incremental)
    await bench.reset()
    await bench.clock(force=1, adc_above=0b101)
    codes, overloads = await bench.run(bench.steady(1, 0))
    assert codes[0].tolist() == [15_698] * 16 + [-15_697] * 16 + [15_698] * 16
    assert overloads.all()
    assert bench["code_bits"] == 15


@cocotb.test()
async def the_capacitors_take_turns_and_the_serial_output_follows(dut):
    bench, cycles, serial = ConverterBench(dut, Incremental), [], []
    await bench.reset()
    assert (bench["adc_csb"], bench["adc_data"], bench["adc_sync"]) == (0b11, 0, 0)

    def watch():
        serial.append([bench[name] for name in ("adc_csb", "adc_data", "adc_sync")])
        if bench["adc_strobe"]:
            flags = (bench[name] & 1 for name in ("adc_pong", "adc_recover", "adc_reset"))
            cycles.append((bench["adc_track"] & 15, *flags))

    codes, _ = await bench.record(bench.noise(1, -SWING, SWING), watch=watch)
    assert cycles == [((t + 1) % 16, t % 2, n >= 85, n == 89) for t in range(16) for n in range(90)]

    in_cycles = np.array(serial).reshape(-1, bench.cycle_clocks, 3)
    assert (in_cycles == in_cycles[:, :1]).all(), "each bit lasts a whole cycle"
    for pair, firsts in enumerate([(0, 16), (32,)]):
        expected = np.tile([1, 0, 0], (len(in_cycles), 1))
        for turn in range(16):
            for place, first in enumerate(firsts):
                word = expected[90 * (turn + 1) + 1 + 17 * place :][:16]
                word[:, 1] = codes[0, first + turn] >> np.arange(15, -1, -1) & 1
                word[:, 0], word[:, 2] = 0, turn == place == 0
        np.testing.assert_array_equal(in_cycles[:, 0] >> pair & 1, expected)
