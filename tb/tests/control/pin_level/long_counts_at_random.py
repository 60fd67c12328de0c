"""Long random passes under limits that lie close together. Icarus is too slow for these.

The reference judges the clock of each trip, so a count that loses a bit in a gap or at a reversal
shows, and so does a wrong choice between two limits that differ in one bit.
"""

import random

import cocotb

from control.pin_level.setups import (
    PASS_CHARGE,
    PHASE_CHARGE,
    PHASE_TIME,
    START_STIM,
    SWING,
    guard_history,
    ready,
    set_amplitudes,
    set_limits,
    table_of,
    take_fault,
    write,
)
from neurocore_model.host import commands
from neurocore_model.protocol import registers

WIDEST = 0xFFFF
#: In range 3, a step of amplitude carries 1 nC in this many clocks.
CLOCKS_PER_NC = 25
DIVIDER, TICK_CLOCKS, LONGEST_ENTRY_TICKS = 7, 8, 127


def current_for(clocks):
    """The rows that hold the current for exactly so many clocks."""
    ticks, single_clocks = divmod(clocks, TICK_CLOCKS)
    entries, rest = divmod(ticks, LONGEST_ENTRY_TICKS)
    *times, last = [LONGEST_ENTRY_TICKS] * entries + [rest] * (rest > 0) + [0] * single_clocks
    return ["STIM_ON", *(("STIM_ON", time) for time in times), ("STIM_OFF", last)]


def broken_phases(rng, clocks):
    """Rows of one phase with gaps that lasts well over `clocks`, after a short opposite one."""
    rows = [*current_for(rng.randint(1, clocks // 2)), "INV_POL"]
    for _ in range(4):
        rows += current_for(rng.randint(clocks // 3, clocks // 2) // TICK_CLOCKS * TICK_CLOCKS + 9)
    return rows


async def trip(bench, rows):
    await bench.send(commands.timing(table_of(*rows), DIVIDER))
    await bench.send(START_STIM)
    await bench.clocks(8)
    while bench.outputs.busy_o:
        await bench.clocks(200)
    return (await take_fault(bench))[0]


@cocotb.test
async def long_counts_keep_each_bit_through_gaps_and_reversals(dut):
    bench, rng = await ready(dut), random.Random(cocotb.RANDOM_SEED)
    await write(bench, registers.STIM_RANGE, range=3)
    await guard_history(bench)
    for bits in range(3, 12):
        for fault in (PHASE_CHARGE, PHASE_TIME, SWING, PASS_CHARGE):
            ticks, steps = rng.randrange(1 << bits, 2 << bits), rng.randint(17, 31)
            await set_amplitudes(bench, {0: steps, 1: -steps})
            limit_nc = ticks * TICK_CLOCKS * steps // CLOCKS_PER_NC
            limits = {PHASE_CHARGE: limit_nc, PHASE_TIME: ticks, SWING: limit_nc * 3 // 4}
            phase_nc, phase_us, swing_nc, moved_nc = (
                limits.get(guard, limit_nc) if guard == fault else WIDEST
                for guard in (PHASE_CHARGE, PHASE_TIME, SWING, PASS_CHARGE)
            )
            await set_limits(bench, phase_nc, WIDEST, phase_us)
            await write(bench, registers.SWING_LIMITS, anodic_nc=swing_nc, cathodic_nc=swing_nc)
            await write(bench, registers.PASS_LIMIT, moved_nc=moved_nc)
            assert await trip(bench, broken_phases(rng, ticks * TICK_CLOCKS)) == fault


@cocotb.test
@cocotb.parametrize(rival=["ceiling", "tight_phase", "tight_net", "anodic", "cathodic"])
async def long_phases_meet_the_lesser_of_two_limits_that_differ_in_one_bit(dut, rival):
    bench, rng = await ready(dut), random.Random(cocotb.RANDOM_SEED)
    await write(bench, registers.STIM_RANGE, range=3)
    await write(bench, registers.TIGHT_CHANNELS, channels=0b10)
    await guard_history(bench)
    # This amplitude carries 1 nC a clock.
    steps = -CLOCKS_PER_NC if rival == "cathodic" else CLOCKS_PER_NC
    for bit in [*range(13), *range(4), *range(4)]:
        is_tight = rival.startswith("tight") or rng.getrandbits(1)
        await set_amplitudes(bench, {0: 0 if is_tight else steps, 1: steps if is_tight else 0})
        higher = rng.getrandbits(rng.randint(max(bit + 1, 6), 14)) | 1 << bit | 1 << bit + 1
        lower = higher ^ 1 << bit
        for own_nc, rival_nc in ((lower, higher), (higher, lower)):
            await set_rivals(bench, rival, own_nc, rival_nc)
            assert await trip(bench, current_for(higher)), (own_nc, rival_nc)


async def set_rivals(bench, rival, own_nc, rival_nc):
    """LIMITS bounds the charge at `own_nc`, and the rival register at `rival_nc`."""

    def limit(name):
        return rival_nc if name == rival else WIDEST

    if rival == "tight_net":
        await set_limits(bench, phase_nc=WIDEST, net_nc=own_nc)
    else:
        # The swing's rival is the running limit, which is the sum of these two.
        is_swing = rival in ("anodic", "cathodic")
        await set_limits(bench, phase_nc=own_nc, net_nc=0 if is_swing else WIDEST)
    await write(bench, registers.CEILINGS, phase_nc=limit("ceiling"))
    tight = {"phase_nc": limit("tight_phase"), "net_nc": limit("tight_net")}
    await write(bench, registers.TIGHT_LIMITS, **tight)
    swings = {"anodic_nc": limit("anodic"), "cathodic_nc": limit("cathodic")}
    await write(bench, registers.SWING_LIMITS, **swings)
