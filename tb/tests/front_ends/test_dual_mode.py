import cocotb
import numpy as np

from front_ends.converter_bench import ConverterBench, run_converter_bench
from launch import each_simulator
from neurocore_model.front_ends.dual_mode import FULL_SCALE, DualMode


@each_simulator
def test_dual_mode(simulator):
    run_converter_bench(DualMode, __file__, simulator, cycle_clocks=2)


@cocotb.test()
async def the_register_switches_between_12_and_6_bits(dut):
    bench = ConverterBench(dut, DualMode)
    await bench.reset()
    for mode, bits, lowest in (("full-band", 12, -2048), ("base-band", 6, 0)) * 2:
        top, step = (1 << bits) - 1, 2 * FULL_SCALE >> bits
        wanted = np.append(
            bench.random.integers(0, top, 58), [0, 1, top // 2, top // 2 + 1, top - 1, top]
        )
        within = bench.random.choice([0, step - 1], len(wanted))
        levels = (wanted * step + within - FULL_SCALE).reshape(4, 1, 16)
        codes, overloads = await bench.record(bench.steady(4, levels), ideal=True, mode=mode)
        assert (codes.ravel() == wanted + lowest).all()
        assert set(codes[overloads]) == ({63} if bits == 6 else {-2048, 2047})
        assert bench["code_bits"] == bits


@cocotb.test()
async def both_mismatched_arrays_equal_the_reference(dut):
    bench = ConverterBench(dut, DualMode)
    for mode in ("base-band", "full-band"):
        levels = bench.noise(6, -FULL_SCALE * 9 // 8, FULL_SCALE * 9 // 8)
        await bench.survives_a_reset_in_flight(levels, mode=mode)


@cocotb.test()
async def each_capacitor_leaves_the_common_mode_once_and_one_way(dut):
    bench = ConverterBench(dut, DualMode)
    await bench.reset()
    for mode, switches in (("full-band", 11), ("base-band", 5)):
        seen = []

        def watch(seen=seen):
            assert not bench["adc_raise"] & bench["adc_lower"]
            if bench["adc_strobe"]:
                seen.append((bench["adc_sample"], bench["adc_raise"] | bench["adc_lower"]))

        await bench.record(bench.noise(1, -FULL_SCALE, FULL_SCALE), watch=watch, mode=mode)
        searching = [(0, (1 << n) - 1 << switches - n) for n in range(switches + 1)]
        assert seen == 16 * ([(1, 0)] * (15 - switches) + searching)
