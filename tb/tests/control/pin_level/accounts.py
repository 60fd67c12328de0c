"""Each electrode's account: what is booked, what clears it, and what a troubled train does."""

import random

import cocotb

from control.pin_level.comparators import Comparators
from control.pin_level.guards import CLOCKS_PER_NC, ready_in_range
from control.pin_level.setups import (
    ACCOUNT,
    NET_CHARGE,
    NO_FAULT,
    SHORT_PULSE,
    START_STIM,
    clear_fault,
    fault_of,
    guard_history,
    phases,
    play,
    pulse_pin,
    pulse_starts,
    ready,
    set_amplitudes,
    set_limits,
    status,
    stimulate,
    table_of,
    take_fault,
    write,
)
from control.pin_level.swings import ONE_STEP
from neurocore_model.host import commands
from neurocore_model.protocol import registers
from neurocore_model.protocol.registers import BalanceMode

#: One step for one clock in each range, in pC.
STEP_PC = (4, 8, 20, 40)


async def with_account(dut, stim_range=3, **account):
    """In range 3, LCU 0 drives 1 nC in each clock."""
    bench = await ready_in_range(dut, stim_range)
    await guard_history(bench, **account)
    return bench


@cocotb.test
@cocotb.parametrize((("stim_range", "unit"), CLOCKS_PER_NC))
async def an_account_may_reach_its_limit_and_not_one_step_more(dut, stim_range, unit):
    bench = await with_account(dut, stim_range, limit_nc=5)
    await set_amplitudes(bench, {1: 1, 2: -25})
    # Opposite pulses do not cancel, and a balanced one costs nothing.
    for rows in (
        phases(unit, 2),
        ["INV_POL", *phases(unit, 1)],
        phases(unit, 3, 3),
        phases(unit, 1, 3),
    ):
        assert await fault_of(bench, *rows) == NO_FAULT
    start, found = await play(bench, *ONE_STEP)
    assert found == (ACCOUNT, 0b101)
    # The pass ends at 17, channel 0 is booked at 19, and the booking is over at 22.
    assert bench.history("fault_o", start)[0] == (19, 1)
    assert bench.history("stim_discharge", start) == [(23, 0b111), (53, 0)]
    assert bench.history("busy_o", start) == [(2, 1), (54, 0)]
    assert await fault_of(bench, *phases(unit, 5)) == NO_FAULT


@cocotb.test
async def any_build_books_its_channels_in_turn_and_stops_a_train(dut):
    bench = await ready(dut, table_of(*phases(1, 100)))
    channels = bench.config.stim_channels
    await write(bench, registers.TRAIN_PASSES, passes=9)
    await write(bench, registers.TRAIN_PERIOD, clocks=160)
    # Amplitude 20 leaves 8 nC in each pass, or 1.25 nC in the adiabatic build.
    await guard_history(bench, limit_nc=3 if bench.config.adiabatic else 23)
    for channel in sorted({0, channels // 2, channels - 1}):
        await set_amplitudes(bench, dict.fromkeys(range(channels), 1) | {channel: 20})
        start = await stimulate(bench)
        assert pulse_starts(bench, start) == [11, 171, 331]
        assert bench.history("fault_o", start) == [(434 + channel, 1)]
        assert bench.history("busy_o", start) == [(2, 1), (466 + channels, 0)]
        assert await take_fault(bench) == (ACCOUNT, 1 << channel)


@cocotb.test
async def mismatch_alone_fills_an_account_and_is_rounded_up(dut):
    # 5/256 of a phase of 250 steps are 4.9 steps, so 10 passes book 50 steps, which are 2 nC.
    bench = await with_account(dut, limit_nc=2, mismatch=5)
    await write(bench, registers.TRAIN_PASSES, passes=60)
    await write(bench, registers.TRAIN_PERIOD, clocks=40)
    start, found = await play(bench, *phases(1, 10, 10))
    assert (found, len(pulse_starts(bench, start))) == ((ACCOUNT, 1), 11)
    # The least share of the least charge is still a whole step, of which 25 are 1 nC.
    await guard_history(bench, limit_nc=1, mismatch=1)
    start, found = await play(bench, *ONE_STEP, "INV_POL", "STIM_ON")
    assert (found, len(pulse_starts(bench, start))) == ((ACCOUNT, 1), 26)


async def check_account(bench, expected_pc, channels):
    """Fills the accounts of these channels in steps of 4 pC, and finds them full to the step."""
    limit_nc = expected_pc // 1000 + 1
    tens, ones = divmod((1000 * limit_nc - expected_pc) // 4, 10)
    await write(bench, registers.STIM_RANGE, range=0)
    await write(bench, registers.ACCOUNT, enable=1, limit_nc=limit_nc)
    await set_amplitudes(bench, dict.fromkeys(channels, 10))
    rows = [*phases(1, tens) * (tens > 0), *[("I_PULSE", 0), ("I_PULSE", ones)] * (ones > 0)]
    assert await fault_of(bench, "STIM_OFF", *rows) == NO_FAULT
    assert await fault_of(bench, "I_PULSE") == (ACCOUNT, sum(1 << each for each in channels))


async def book_random_passes(bench, rng, entries):
    """Passes of random ranges and mismatches, each phase of up to so many long entries."""
    channels, expected_pc = rng.sample(range(3), rng.randint(1, 3)), 0
    await bench.send(commands.rst_lcu())
    for _ in range(rng.randint(1, 3)):
        stim_range, amplitude, divider = rng.randrange(4), rng.randint(1, 31), rng.randrange(8)
        times = [[rng.randint(1, 127) for _ in range(rng.randint(1, entries))] for _ in range(2)]
        first, second = (amplitude * (sum(each) * (divider + 1) + 1) for each in times)
        room = (65_000_000 - expected_pc) // STEP_PC[stim_range] - abs(first - second)
        if room < 0:
            continue
        mismatch = rng.randint(0, min(4095, room * 256 // max(first, second)))
        steps = abs(first - second) - (-mismatch * max(first, second) // 256)
        expected_pc += steps * STEP_PC[stim_range]
        await write(bench, registers.STIM_RANGE, range=stim_range)
        await write(bench, registers.ACCOUNT, enable=1, mismatch=mismatch)
        await set_amplitudes(bench, {each: rng.choice([-1, 1]) * amplitude for each in channels})
        held = [[("STIM_ON", time) for time in each] for each in times]
        await bench.send(
            commands.timing(table_of("STIM_ON", *held[0], "INV_POL", *held[1]), divider)
        )
        await bench.send(START_STIM)
        await bench.clocks(sum(map(sum, times)) * (divider + 1))
        await bench.until_rest()
        assert not bench.outputs.fault_o
    await check_account(bench, expected_pc, channels)


@cocotb.test
async def an_account_is_exact_through_changes_of_range_and_mismatch(dut):
    bench, rng = await with_account(dut), random.Random(cocotb.RANDOM_SEED)
    for _ in range(8):
        await book_random_passes(bench, rng, entries=1)


@cocotb.test
async def only_evidence_clears_an_account(dut):
    bench = await with_account(dut, limit_nc=5)
    await write(bench, registers.TBCB_TIMING, max_cycles=2, convert_ticks=2, tick_clocks=4)

    async def balance(mode, discharge_clocks=20):
        await write(bench, registers.BALANCE, mode=mode)
        await write(bench, registers.DISCHARGE_TIME, clocks=discharge_clocks)
        await bench.send(commands.timing(table_of("STIM_OFF")))
        await Comparators(bench).stimulate()
        await write(bench, registers.BALANCE, mode=BalanceMode.NONE)

    async def with_the_guards_off():
        await write(bench, registers.ACCOUNT, enable=0)
        assert await fault_of(bench, *phases(1, 9)) == NO_FAULT
        await balance(BalanceMode.PASSIVE, 40)
        await guard_history(bench, limit_nc=5)

    async def on_another_channel():
        await bench.send(commands.rst_lcu())
        await set_amplitudes(bench, {1: 0})
        await balance(BalanceMode.PASSIVE, 30)
        await set_amplitudes(bench, {0: 25})

    for name, action, clears in [
        ("a rest and a break", bench.send_break, False),
        ("FAULT_CLEAR", lambda: clear_fault(bench), False),
        ("the table's DISCH", lambda: play(bench, "DISCH", ("DISCH", 99)), False),
        ("a short discharge", lambda: balance(BalanceMode.PASSIVE, 29), False),
        ("a full discharge", lambda: balance(BalanceMode.PASSIVE, 30), True),
        ("a longer discharge", lambda: balance(BalanceMode.PASSIVE, 33), True),
        ("TBCB", lambda: balance(BalanceMode.TBCB), True),
        ("charge packs", lambda: balance(BalanceMode.CHARGE_PACKS), True),
        ("a discharge with the guards off", with_the_guards_off, False),
        ("another channel's discharge", on_another_channel, False),
    ]:
        assert await fault_of(bench, *phases(1, 3)) == NO_FAULT, name
        await action()
        assert await fault_of(bench, *phases(1, 5 if clears else 2)) == NO_FAULT, name
        assert await fault_of(bench, *ONE_STEP) == (ACCOUNT, 1), name


@cocotb.test
async def a_lower_limit_is_first_applied_after_the_next_pass_and_reset_clears_all(dut):
    bench = await with_account(dut)
    await set_amplitudes(bench, {1: 25})
    assert await fault_of(bench, *phases(1, 9)) == NO_FAULT
    await bench.send(commands.rst_lcu())
    await set_amplitudes(bench, {1: 25})
    await guard_history(bench, limit_nc=8)
    await bench.clocks(50)
    assert not bench.outputs.fault_o
    # Electrode 0 is over its limit too, but its LCU is not initialised.
    assert await fault_of(bench, "STIM_OFF") == (ACCOUNT, 0b10)
    await bench.reset()
    await set_limits(bench)
    await set_amplitudes(bench, {0: 25})
    await guard_history(bench, limit_nc=0)
    assert await fault_of(bench, "STIM_OFF") == NO_FAULT


@cocotb.test
async def a_booking_delays_the_end_of_a_pass_and_moves_no_pin(dut):
    bench = await ready(dut, SHORT_PULSE)
    await guard_history(bench)
    for mode, clocks, over in [(0, 20, 31), (2, 29, 60), (2, 30, 57)]:
        await write(bench, registers.BALANCE, mode=mode)
        await write(bench, registers.DISCHARGE_TIME, clocks=clocks)
        start = await stimulate(bench)
        discharge = [(26, 1), (26 + clocks, 0)] if mode else []
        assert bench.history("stim_discharge", start)[2:] == discharge
        assert bench.history("rec_connect", start) == [(3, 0b110), (over, 0b111)]
        assert bench.history("busy_o", start) == [(2, 1), (over, 0)]


@cocotb.test
@cocotb.parametrize(
    trouble=["break", "fault_i", "halt"], mode=[BalanceMode.NONE, BalanceMode.PASSIVE]
)
async def trouble_on_each_clock_of_a_pass_ends_in_a_full_discharge(dut, trouble, mode):
    bench = await with_account(dut, limit_nc=4)
    await write(bench, registers.BALANCE, mode=mode)
    await write(bench, registers.DISCHARGE_TIME, clocks=8)
    await write(bench, registers.TRAIN_PASSES, passes=2)
    await write(bench, registers.TRAIN_PERIOD, clocks=200)
    # The pass ends at 46, and leaves as much charge as one account holds.
    await bench.send(commands.timing(table_of(("STIM_OFF", 30), *phases(1, 4))))
    for acts in range(40, 64):
        start = await bench.send(START_STIM)
        await bench.until(start + acts - {"break": 32, "fault_i": 0, "halt": 2}[trouble])
        await (bench.send_break() if trouble == "break" else pulse_pin(bench, trouble))
        await bench.until_rest()
        (closed, _), (opened, _) = bench.history("stim_discharge", start)[-2:]
        # The gates of `halt` may close the switches before the sequencer does.
        assert opened - closed in ((30,) if trouble != "halt" else range(30, 46)), acts
        assert bench.history("busy_o", start) == [(2, 1), (opened + 1, 0)]
        assert pulse_starts(bench, start) in ([], [41])
    assert bench.history("fault_o") == []


@cocotb.test
async def starts_and_breaks_in_mid_phase_leave_no_charge_behind(dut):
    bench = await with_account(dut, limit_nc=0)
    await write(bench, registers.DISCHARGE_TIME, clocks=8)
    await write(bench, registers.FULL_DISCHARGE, clocks=300)
    await bench.send(commands.timing(table_of(*phases(1, 100, 100))))
    for _ in range(3):
        start = await bench.send(START_STIM)
        await bench.clocks(8)
        for _ in range(5):
            await bench.send_break()
            await bench.clocks(1)
        await bench.until_rest()
        assert bench.history("stim_anodic", start) == [(11, 1), (40, 0)]
        assert bench.history("stim_discharge", start) == [(41, 1), (341, 0)]
        assert (await status(bench))["aborted"]


@cocotb.test
async def a_fault_discharges_for_the_longer_of_the_two_times(dut):
    bench = await with_account(dut)
    await set_limits(bench, net_nc=1)
    for usual, full in [(8, 9), (9, 8), (8, 8), (64, 191), (191, 64)]:
        await write(bench, registers.DISCHARGE_TIME, clocks=usual)
        await write(bench, registers.FULL_DISCHARGE, clocks=full)
        start, found = await play(bench, *phases(1, 2))
        assert found == (NET_CHARGE, 1)
        assert bench.history("stim_discharge", start) == [(16, 1), (16 + max(usual, full), 0)]
