"""Limits and times that need the high bits of their counters. Icarus is too slow for these."""

import random

import cocotb

from control.pin_level.accounts import book_random_passes
from control.pin_level.setups import (
    ACCOUNT,
    NET_CHARGE,
    PASS_CHARGE,
    PHASE_CHARGE,
    PHASE_TIME,
    SHORT_PULSE,
    START_STIM,
    SWING,
    guard_history,
    pulse_starts,
    ready,
    set_amplitudes,
    set_limits,
    table_of,
    take_fault,
    write,
)
from neurocore_model.host import commands
from neurocore_model.protocol import registers
from neurocore_model.protocol.registers import BalanceMode

#: In range 0, amplitude 25 carries 1 nC in this many clocks.
CLOCKS_PER_NC = 10
LONGEST_ENTRY_CLOCKS = 127 * 8


async def load_one_phase(bench, amplitude, entries):
    """The table holds the current for so many of the longest entries."""
    await bench.send(commands.timing(table_of("STIM_ON", *[("STIM_ON", 127)] * entries), 7))
    await set_amplitudes(bench, {0: amplitude, 1: amplitude})
    # Channel 1 gets its limits by another way, and must stop on the same clock.
    await write(bench, registers.TIGHT_CHANNELS, channels=0b010)


async def run_to_fault(bench, pin):
    """Returns the clocks for which the current flowed, and FAULT, which it then clears."""
    start = await bench.send(START_STIM)
    await bench.clocks(8)
    while bench.outputs.busy_o:
        assert bench.now < start + 128 * LONGEST_ENTRY_CLOCKS, "the pass never ended"
        await bench.clocks(500)
    (on, _), (off, _) = bench.history(pin, start)
    fault, tripped = await take_fault(bench)
    assert tripped == (0b11 if fault else 0)
    return off - on, fault


@cocotb.test
@cocotb.parametrize((("amplitude", "pin"), [(25, "stim_anodic"), (-25, "stim_cathodic")]))
async def long_phases_stop_exactly_at_limits_of_each_size(dut, amplitude, pin):
    bench, rng = await ready(dut), random.Random(cocotb.RANDOM_SEED)
    await load_one_phase(bench, amplitude, 120)
    for bits in range(5, 14):
        limit = rng.randrange(1 << bits, 5 << bits - 2)
        await set_limits(bench, phase_nc=limit)
        assert await run_to_fault(bench, pin) == (limit * CLOCKS_PER_NC, PHASE_CHARGE)
        await set_limits(bench, phase_us=limit)
        assert await run_to_fault(bench, pin) == (limit * 8, PHASE_TIME)


@cocotb.test
@cocotb.parametrize((("amplitude", "pin"), [(25, "stim_anodic"), (-25, "stim_cathodic")]))
async def long_passes_may_leave_exactly_a_net_limit_of_each_size(dut, amplitude, pin):
    bench = await ready(dut)
    for entries in (1, 4, 7, 15, 30, 60):
        await load_one_phase(bench, amplitude, entries)
        clocks = entries * LONGEST_ENTRY_CLOCKS + 1
        for spare_nc, fault in ((0, NET_CHARGE), (1, 0)):
            await set_limits(bench, net_nc=clocks // CLOCKS_PER_NC + spare_nc)
            assert await run_to_fault(bench, pin) == (clocks, fault)


@cocotb.test
@cocotb.parametrize(period=[0x5_5555, 0x6_6666, 0xA_AAAA])
async def long_periods_and_discharges_are_exact(dut, period):
    bench, discharge = await ready(dut, SHORT_PULSE), period // 2
    await write(bench, registers.BALANCE, mode=BalanceMode.PASSIVE)
    await write(bench, registers.DISCHARGE_TIME, clocks=discharge)
    await write(bench, registers.TRAIN_PERIOD, clocks=period)
    await write(bench, registers.TRAIN_PASSES, passes=2)
    start = await bench.send(START_STIM)
    await bench.clocks(period + 20)
    assert pulse_starts(bench, start) == [11, 11 + period]
    _, _, (closed, _), (opened, _) = bench.history("stim_discharge", start)
    assert opened - closed == discharge


@cocotb.test
@cocotb.parametrize((("amplitude", "pin"), [(25, "stim_anodic"), (-25, "stim_cathodic")]))
async def long_phases_stop_exactly_at_the_new_limits_of_each_size(dut, amplitude, pin):
    bench, rng = await ready(dut), random.Random(cocotb.RANDOM_SEED)
    await load_one_phase(bench, amplitude, 120)
    await guard_history(bench)
    swing = "anodic_nc" if amplitude > 0 else "cathodic_nc"
    guards = [
        (registers.SWING_LIMITS, swing, SWING),
        (registers.PASS_LIMIT, "moved_nc", PASS_CHARGE),
        (registers.CEILINGS, "phase_nc", PHASE_CHARGE),
    ]
    await set_limits(bench, phase_nc=65_535)
    for bits in range(4, 14):
        # The two polarities take turns at the longest runs.
        for register, field, fault in (
            guards if bits < 11 else [guards[(bits + (amplitude > 0)) % 3]]
        ):
            limit = rng.randrange(1 << bits, 5 << bits - 2)
            await write(bench, register, **{field: limit})
            assert await run_to_fault(bench, pin) == (limit * CLOCKS_PER_NC, fault)
            await write(bench, register)


@cocotb.test
async def long_passes_are_booked_exactly(dut):
    bench, rng = await ready(dut), random.Random(cocotb.RANDOM_SEED)
    await set_limits(bench, phase_nc=65_535, net_nc=65_535, phase_us=65_535)
    await guard_history(bench)
    for entries in (2, 4, 8, 16, 32, 60):
        await book_random_passes(bench, rng, entries)


@cocotb.test
async def long_bookings_saturate_and_do_not_wrap(dut):
    bench = await ready(dut)
    await set_limits(bench, phase_nc=65_535, net_nc=65_535, phase_us=65_535)
    await write(bench, registers.STIM_RANGE, range=3)
    # Each entry carries 1,260 nC, and the mismatch books it 17 times.
    for entries, fault in [(3, 0), (1, ACCOUNT), (4, ACCOUNT), (7, ACCOUNT), (13, ACCOUNT)]:
        await guard_history(bench, mismatch=4095)
        await load_one_phase(bench, 31, entries)
        assert (await run_to_fault(bench, "stim_anodic"))[1] == fault


@cocotb.test
async def long_passes_are_held_to_tight_limits_of_each_size(dut):
    bench, rng = await ready(dut), random.Random(cocotb.RANDOM_SEED)
    await write(bench, registers.STIM_RANGE, range=3)
    await write(bench, registers.TIGHT_CHANNELS, channels=1)
    for bits in range(4, 16):
        # Amplitude 25 carries 1 nC in each clock of this range.
        tight_nc = rng.randrange(1 << bits, 5 << bits - 2) // 8 * 8 + 1
        entries, rest = divmod(tight_nc // 8, 127)
        rows = ["STIM_ON", *[("STIM_ON", 127)] * entries, *[("STIM_ON", rest)] * (rest > 0)]
        await set_amplitudes(bench, {0: rng.choice([-25, 25])})
        await bench.send(commands.timing(table_of(*rows), 7))
        await set_limits(bench, phase_nc=tight_nc + 1, net_nc=tight_nc + 1)
        # The phase ends on the clock that is one too many for the one limit or the other.
        field, fault = [("phase_nc", PHASE_CHARGE), ("net_nc", NET_CHARGE)][bits % 2]
        await write(bench, registers.TIGHT_LIMITS, **{field: tight_nc - 1})
        start = await bench.send(START_STIM)
        await bench.until(start + tight_nc)
        await bench.until_rest()
        assert bench.history("fault_o", start) == [(10 + tight_nc + bits % 2, 1)]
        assert await take_fault(bench) == (fault, 1)
