"""The guards of TBCB and charge packs: the two budgets, and the comparator test."""

from itertools import pairwise

import cocotb

from control.pin_level.comparators import Comparators
from control.pin_level.setups import (
    BALANCE_CHARGE,
    BALANCE_TIMEOUT,
    COMPARATOR,
    NO_FAULT,
    SHORT_PULSE,
    START_STIM,
    guard_history,
    pulse_pin,
    ready,
    set_amplitudes,
    status,
    stimulate,
    take_fault,
    write,
)
from neurocore_model.host import commands
from neurocore_model.protocol import registers
from neurocore_model.protocol.registers import BalanceMode

each_balancer = cocotb.parametrize(mode=[BalanceMode.TBCB, BalanceMode.CHARGE_PACKS])


async def set_cycles(bench, convert_ticks=9, max_cycles=30, tick_clocks=5):
    """With these, a cycle takes 55 clocks, and the first drives 1 nC from 41 to 81."""
    timing = {"convert_ticks": convert_ticks, "max_cycles": max_cycles, "tick_clocks": tick_clocks}
    await write(bench, registers.TBCB_TIMING, **timing)


async def guarded_balancer(dut, mode=BalanceMode.TBCB, adaptive=0, **budgets):
    bench = await ready(dut, SHORT_PULSE)
    await set_amplitudes(bench, {1: 5, 2: 5})
    await write(bench, registers.BALANCE, mode=mode, adaptive=adaptive)
    await set_cycles(bench)
    await write(bench, registers.BALANCE_BUDGET, **budgets)
    await guard_history(bench)
    return bench


async def given_up(bench):
    return await take_fault(bench, registers.BALANCE_TIMEOUTS)


def lengths(bench, pin, start):
    """The clocks of each pulse on a pin."""
    history = bench.history(pin, start)
    return [off - on for (on, level), (off, _) in pairwise(history) if level]


@cocotb.test
@each_balancer
async def sound_comparators_pass_a_test_of_one_tick_after_the_readings(dut, mode):
    bench = await guarded_balancer(dut, mode)
    await bench.send(commands.rst_lcu())
    await set_amplitudes(bench, {0: 5, 2: 5})
    # Channel 1 is not initialised, so its comparators do not count.
    stuck = {("cb_cp1", 1): 0, ("cb_cp2", 1): 0}
    start = await Comparators(bench, {0: "-0"}, stuck).stimulate()
    assert bench.history("cb_enable", start) == [(26, 5), (41, 1), (96, 0), (97, 5), (102, 0)]
    assert bench.history("cb_sample", start)[2:] == [(86, 1), (91, 0), (97, 1), (102, 0)]
    assert bench.history("cb_convert", start) == [(36, 1), (81, 0), (91, 1), (102, 0)]
    assert bench.history("cb_anodic", start) == [(41, 1), (81, 0)]
    assert bench.history("busy_o", start) == [(2, 1), (103, 0)]
    assert await given_up(bench) == NO_FAULT


@cocotb.test
@each_balancer
async def each_stuck_level_of_each_comparator_is_a_fault_and_drives_no_current(dut, mode):
    bench = await guarded_balancer(dut, mode)
    for channel in range(3):
        # A level that fakes "balanced" on this electrode shows in the test, the other at once.
        for levels, reading, found_at in [
            ({"cb_cp1": 0}, "0", 36),
            ({"cb_cp2": 1}, "0", 36),
            ({"cb_cp1": 1}, "-", 47),
            ({"cb_cp2": 0}, "+", 47),
            ({"cb_cp1": 0, "cb_cp2": 0}, "0", 36),
        ]:
            stuck = {(pin, channel): level for pin, level in levels.items()}
            start = await Comparators(bench, {channel: reading}, stuck).stimulate()
            assert bench.history("fault_o", start) == [(found_at, 1)]
            assert bench.history("cb_enable", start)[-1] == (found_at, 0)
            discharge = [(found_at + 1, 0b111), (found_at + 31, 0)]
            assert bench.history("stim_discharge", start)[2:] == discharge
            assert await given_up(bench) == (COMPARATOR, 1 << channel)
    assert bench.history("cb_anodic") == bench.history("cb_cathodic") == []


@cocotb.test
async def the_test_lasts_its_tick_without_channels_too_and_halt_ends_it(dut):
    bench = await guarded_balancer(dut)
    start, comparators = await bench.send(START_STIM), Comparators(bench)
    await comparators.clocks(42)
    await pulse_pin(bench, "halt")
    await comparators.until_rest()
    assert bench.history("cb_enable", start)[2:5] == [(42, 0b111), (44, 0), (76, 0b111)]
    await bench.send(commands.rst_lcu())
    start = await stimulate(bench)
    assert (
        bench.history("cb_sample", start)
        == bench.history("cb_convert", start)
        == [(27, 1), (32, 0)]
    )
    assert bench.history("fault_o") == []


@cocotb.test
async def comparators_that_are_all_stuck_low_drive_current_only_with_the_guards_off(dut):
    bench = await guarded_balancer(dut)
    await set_cycles(bench, max_cycles=3)
    start = await stimulate(bench)
    assert (await given_up(bench), lengths(bench, "cb_anodic", start)) == ((COMPARATOR, 7), [])
    await write(bench, registers.BALANCE_BUDGET, whole_nc=0, cycle_nc=0)
    await write(bench, registers.ACCOUNT, enable=0)
    start = await stimulate(bench)
    assert await given_up(bench) == (BALANCE_TIMEOUT, 7)
    assert lengths(bench, "cb_anodic", start) == [40] * 3


@cocotb.test
async def a_comparator_that_sticks_in_a_later_cycle_is_found_there(dut):
    bench = await guarded_balancer(dut)
    start = await bench.send(START_STIM)
    await Comparators(bench, {1: "+"}).clocks(80)
    # Channel 0 is done by now, so only the test at the end would look at it again.
    await Comparators(bench, {1: "+"}, {("cb_cp2", 1): 1, ("cb_cp2", 0): 1}).until_rest()
    assert bench.history("fault_o", start) == [(91, 1)]
    assert await given_up(bench) == (COMPARATOR, 0b010)


@cocotb.test
@each_balancer
async def a_cycle_may_use_its_budget_and_one_clock_more_is_a_fault(dut, mode):
    bench = await guarded_balancer(dut, mode, cycle_nc=1)
    start = await Comparators(bench, {0: "--0", 2: "+-0"}).stimulate()
    assert (await given_up(bench), lengths(bench, "cb_anodic", start)) == (NO_FAULT, [40, 40])
    await set_cycles(bench, convert_ticks=10)
    start = await Comparators(bench, {0: "?", 2: "+"}).stimulate()
    assert bench.history("cb_cathodic", start) == [(41, 0b100), (82, 0)]
    assert bench.history("fault_o", start) == [(82, 1)]
    assert bench.history("stim_discharge", start)[2:] == [(83, 0b111), (113, 0)]
    assert await given_up(bench) == (BALANCE_CHARGE, 0b101)


@cocotb.test
@each_balancer
async def a_balancing_may_use_its_whole_budget_after_each_pass(dut, mode):
    bench = await guarded_balancer(dut, mode, whole_nc=2)
    await write(bench, registers.TRAIN_PASSES, passes=2)
    await write(bench, registers.TRAIN_PERIOD, clocks=220)
    start = await Comparators(bench, {1: "--0--0"}).stimulate()
    assert (await given_up(bench), lengths(bench, "cb_anodic", start)) == (NO_FAULT, [40] * 4)
    start = await Comparators(bench, {1: "-?--"}).stimulate()
    assert lengths(bench, "cb_anodic", start) == [40, 40, 1]
    assert await given_up(bench) == (BALANCE_CHARGE, 0b010)


@cocotb.test
async def the_meter_counts_each_level_of_current(dut):
    bench = await guarded_balancer(dut, cycle_nc=1)
    await set_cycles(bench, convert_ticks=15, tick_clocks=24)
    for level in range(1, 16):
        await write(bench, registers.BALANCE, mode=BalanceMode.TBCB, level=level)
        start = await Comparators(bench, {level % 3: "-"}).stimulate(stride=20)
        # 25 µA carry 1 nC in 320 clocks.
        assert lengths(bench, "cb_anodic", start) == [320 // level + 1]
        assert await given_up(bench) == (BALANCE_CHARGE, 1 << level % 3)


@cocotb.test
async def the_meter_counts_the_strongest_armed_channel(dut):
    bench = await guarded_balancer(dut, adaptive=1, whole_nc=1)
    for strong in range(3):
        # Seven cycles of doubling current use 127/128 nC. The other channel stays at shift 7.
        weak = (strong + 1) % 3
        start = await Comparators(bench, {strong: "-", weak: "+-" * 9}).stimulate()
        assert lengths(bench, "cb_anodic", start) == [40] * 7 + [1]
        assert (await given_up(bench))[0] == BALANCE_CHARGE
        # Once the strong channel is not armed, 40 clocks cost 1/128 nC, which is just what is left.
        start = await Comparators(bench, {strong: "-------?", weak: "-+" * 9}).stimulate()
        assert bench.history("fault_o", start) == [(41 + 8 * 55 + 1, 1)]
        assert (await given_up(bench))[0] == BALANCE_CHARGE


@cocotb.test
async def each_high_bit_of_a_budget_lets_a_small_balancing_through(dut):
    bench = await guarded_balancer(dut)
    for bit in range(16):
        await write(bench, registers.BALANCE_BUDGET, whole_nc=1 << bit, cycle_nc=0x8000 >> bit)
        await Comparators(bench, {0: "-0"}).stimulate()
        assert await given_up(bench) == NO_FAULT, bit


@cocotb.test
async def breaks_renew_neither_the_budget_nor_the_count_of_cycles(dut):
    bench = await guarded_balancer(dut)
    await write(bench, registers.TRAIN_PASSES, passes=2)
    for whole_nc, max_cycles, currents, fault in [
        (2, 30, [40, 40, 1], BALANCE_CHARGE),
        (99, 3, [40, 40, 40], BALANCE_TIMEOUT),
    ]:
        await write(bench, registers.BALANCE_BUDGET, whole_nc=whole_nc)
        await set_cycles(bench, max_cycles=max_cycles)
        start, comparators = await bench.send(START_STIM), Comparators(bench, {0: "-"})
        for _ in range(7):
            await comparators.clocks(1)
            await bench.drive(csb_i=0)
            await comparators.clocks(32)
            await bench.drive(csb_i=1)
        await comparators.until_rest()
        assert lengths(bench, "cb_anodic", start) == currents
        assert await given_up(bench) == (fault, 1)
        assert await bench.read(registers.STATUS) == 1 << 16 | 0b110


@cocotb.test
async def halt_does_not_renew_the_budget_and_wins_over_giving_up(dut):
    bench = await guarded_balancer(dut, whole_nc=1)
    await set_cycles(bench, convert_ticks=15)
    # The 41st clock of current ends at 82, and `halt` is seen two rises after its own.
    for halt_at, left_clocks in [(49, 31), (78, 2), (79, 1), (80, 1)]:
        start, comparators = await bench.send(START_STIM), Comparators(bench, {0: "-"})
        await comparators.clocks(halt_at)
        await pulse_pin(bench, "halt")
        await comparators.until_rest()
        arms = halt_at + 2 + 1 + 30 + 1 + 15
        assert bench.history("fault_o", start) == [(arms + left_clocks, 1)]
        assert await given_up(bench) == (BALANCE_CHARGE, 1)
        assert (await status(bench))["aborted"]


@cocotb.test
async def the_clock_that_is_over_one_budget_is_not_added_to_the_other(dut):
    bench = await guarded_balancer(dut, whole_nc=2, cycle_nc=1)
    await set_cycles(bench, convert_ticks=15)
    start, comparators = await bench.send(START_STIM), Comparators(bench, {0: "-"})
    await comparators.clocks(80)
    await pulse_pin(bench, "halt")
    await comparators.until_rest()
    # After the discharge, 40 clocks are left of the whole budget, and the 41st is over it.
    assert bench.history("fault_o", start) == [(129 + 41, 1)]
