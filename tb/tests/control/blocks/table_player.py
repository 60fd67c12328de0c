"""The table player: when each entry is due."""

from itertools import accumulate

import cocotb

from control.block_bench import SteppedBench


async def due_clocks(bench, times, divider, clocks):
    """Plays for so many clocks, the first of which is 1, and stands in for the memory."""
    await bench.clock(playing=0, divider=divider)
    assert not bench["due"]
    due = []
    for clock in range(1, clocks + 1):
        await bench.clock(playing=1, entry=times[bench["address"]])
        due += [clock] * bench["due"]
    return due


@cocotb.test
async def player_waits_from_one_clock_to_127_units_of_8(dut):
    bench = await SteppedBench.after_reset(dut, "player")
    assert await due_clocks(bench, [0, 0, 1, 127, 0], 7, 1033) == [8, 9, 17, 1033]


@cocotb.test
async def player_times_random_tables_and_starts_anew_after_any_stop(dut):
    bench = await SteppedBench.after_reset(dut, "player")
    rng = bench.rng
    for _ in range(30):
        times, divider = [rng.choice([0, 1, rng.randrange(6)]) for _ in range(8)], rng.randrange(8)
        due = [7 + end for end in accumulate(max(1, time * (divider + 1)) for time in times)]
        clocks = rng.randint(1, due[-1])
        expected = [clock for clock in due if clock <= clocks]
        assert await due_clocks(bench, times, divider, clocks) == expected
