"""The interpolator alone, value by value. test_closed_loop.py has it ahead of the band-pass."""

import cocotb
import numpy as np

from launch import each_simulator_with_icarus_nightly
from neurocore_model.reference.interpolation import Interpolator as Reference
from neurocore_rtl.loop.interpolator import Interpolator
from neurocore_tb.bench.block_bench import BlockBench
from record.clocked_bench import run_clocked_bench


@each_simulator_with_icarus_nightly
def test_interpolator(simulator):
    run_clocked_bench(Interpolator(), __file__, simulator)


def test_the_reference_draws_lines_and_holds_through_a_long_gap():
    codes = np.array([4, 999, 999, 2, *[999] * 33, 8])
    values, counts = Reference().feed(codes, codes == 999)
    assert values.tolist() == [1024, 854, 684, 512, *[512] * 32, 1280, 2048]
    assert counts.tolist() == [1, 1, 1, *[4] * 32, 36, 36, 38]


async def values_of(bench, code, is_marked, first_clock):
    """The values that follow one code. The first must be valid in just that clock."""
    await bench.clock(code__valid=1, code__payload=code & 0xFFFF, is_marked=is_marked)
    await bench.clock(code__valid=0, code__payload=bench.rng.getrandbits(16), taken=0)
    await bench.stays_low("o__valid", clocks=first_clock - 1)
    values = []
    while bench["o__valid"]:
        await bench.clock(taken=1)
        values.append(bench.dut.o__payload.value.to_signed())
        await bench.clock(taken=0)
    return values


@cocotb.test()
async def each_gap_between_any_codes_gives_its_line(dut):
    bench = BlockBench(dut, "clear", "code__valid", "code__payload", "is_marked", "taken")
    await bench.reset()
    rng = bench.rng
    for gaps in ([*range(34), 63, 64, 65], [3, 0, 0, 1, 31, 31, 30]):
        reference = Reference()
        marked = [is_marked for gap in gaps for is_marked in (*[True] * gap, False)]
        for is_marked in [*marked, True]:
            code = rng.choice([-32_768, 32_767, rng.randint(-3, 3), rng.randint(-32_768, 32_767)])
            expected, _ = reference.feed(np.array([code]), np.array([is_marked]))
            found = await values_of(bench, code, is_marked, 25 if len(expected) > 1 else 1)
            assert found == expected.tolist()
        await bench.clock(clear=1)
        await bench.clock(clear=0)
