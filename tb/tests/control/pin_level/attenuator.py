"""The limit on the time for which the multipolar build's attenuator loads an electrode."""

import cocotb

from control.pin_level.comparators import Comparators
from control.pin_level.deposits import DepositBench, long_times, skip_to
from control.pin_level.setups import (
    BALANCE_CHARGE,
    COMPARATOR,
    NO_FAULT,
    SHORT_PULSE,
    START_STIM,
    guard_history,
    powered,
    prepare,
    pulse_pin,
    refusal_of,
    set_amplitudes,
    stimulate,
    take_fault,
    write,
)
from neurocore_model.host import commands
from neurocore_model.protocol import registers
from neurocore_model.protocol.registers import BalanceMode
from neurocore_model.protocol.words import Refusal
from neurocore_tb.bench.control_bench import ControlBench

#: TBCB begins at this clock. A cycle lasts 55 clocks, and the attenuator loads in the first 10.
FIRST_CYCLE, CYCLE_CLOCKS = 26, 55


async def timed_balancer(dut, clocks, mode=BalanceMode.TBCB, kind=ControlBench):
    bench = await powered(dut, kind=kind)
    await prepare(bench, SHORT_PULSE)
    await set_amplitudes(bench, {2: 5})
    await write(bench, registers.BALANCE, mode=mode)
    await write(bench, registers.TBCB_TIMING, convert_ticks=9, max_cycles=30, tick_clocks=5)
    await write(bench, registers.ATTENUATOR_LIMIT, clocks=clocks)
    await guard_history(bench)
    return bench


async def given_up(bench):
    return await take_fault(bench, registers.BALANCE_TIMEOUTS)


@cocotb.test
@cocotb.parametrize(mode=[BalanceMode.TBCB, BalanceMode.CHARGE_PACKS])
async def the_attenuator_may_use_its_time_after_each_pass_and_one_clock_more_is_a_fault(dut, mode):
    bench = await timed_balancer(dut, 30, mode)
    await write(bench, registers.TRAIN_PASSES, passes=2)
    await write(bench, registers.TRAIN_PERIOD, clocks=220)
    await Comparators(bench, {2: "-+0-+0"}).stimulate()
    assert await given_up(bench) == NO_FAULT
    # The last clock of a tick of `cb_sample` is no time-out, even in the last cycle.
    await write(bench, registers.TBCB_TIMING, convert_ticks=9, max_cycles=3, tick_clocks=5)
    for clocks in (0, 4, 9, 10, 19, 20, 25, 29):
        await write(bench, registers.ATTENUATOR_LIMIT, clocks=clocks)
        start = await Comparators(bench, {2: "-+0"}).stimulate()
        cycles, into_cycle = divmod(clocks, 10)
        ended = FIRST_CYCLE + CYCLE_CLOCKS * cycles + into_cycle + 1
        assert bench.history("fault_o", start) == [(ended, 1)]
        assert bench.history("cb_enable", start)[-1] == (ended, 0)
        assert await given_up(bench) == (BALANCE_CHARGE, 0b100 if cycles else 0b101)


@cocotb.test
async def the_attenuators_time_runs_only_with_the_history_guards_and_an_enabled_channel(dut):
    bench = await timed_balancer(dut, 0)
    await write(bench, registers.ACCOUNT, enable=0)
    await Comparators(bench, {0: "-0"}).stimulate()
    await write(bench, registers.ACCOUNT, enable=1)
    await bench.send(commands.rst_lcu())
    start = await stimulate(bench)
    assert bench.history("cb_reset", start) == [(FIRST_CYCLE, 1), (FIRST_CYCLE + 1, 0)]
    assert bench.history("fault_o") == []


@cocotb.test
async def a_comparator_that_is_found_stuck_as_the_time_runs_out_is_named(dut):
    bench = await timed_balancer(dut, 9)
    await Comparators(bench, stuck={("cb_cp2", 2): 1}).stimulate()
    assert await given_up(bench) == (BALANCE_CHARGE | COMPARATOR, 0b100)


@cocotb.test
async def neither_a_break_nor_halt_renews_the_attenuators_time(dut):
    bench = await timed_balancer(dut, 24)
    start, comparators = await bench.send(START_STIM), Comparators(bench, {0: "-"})
    await comparators.clocks(10 + FIRST_CYCLE)
    await bench.drive(csb_i=0)
    await comparators.clocks(32)
    await bench.drive(csb_i=1)
    await comparators.clocks(32)
    # Two cycles have used 20 clocks. After the discharge, the fifth clock is one too many.
    await pulse_pin(bench, "halt")
    await comparators.until_rest()
    begins_anew = bench.history("cb_reset", start)[4][0]
    assert bench.history("fault_o", start) == [(begins_anew + 5, 1)]
    assert await given_up(bench) == (BALANCE_CHARGE, 0b101)


@cocotb.test
async def the_lock_of_the_account_holds_the_attenuators_limit(dut):
    bench = await timed_balancer(dut, 7)
    await write(bench, registers.ACCOUNT, enable=1, locked=1)
    wider = commands.reg_write(registers.ATTENUATOR_LIMIT, clocks=8)
    assert await refusal_of(bench, wider) == Refusal.LOCKED
    assert await bench.read(registers.ATTENUATOR_LIMIT) == 7


@cocotb.test
async def each_bit_of_the_attenuators_time_counts(dut):
    bench = await timed_balancer(dut, 0, kind=DepositBench)
    await write(bench, registers.TBCB_TIMING, tick_clocks=20)
    for clocks, count in [(20, 5), (41, 29), (73, 61), *long_times(24)]:
        await write(bench, registers.ATTENUATOR_LIMIT, clocks=clocks)
        start = await bench.send(START_STIM)
        await bench.until(start + FIRST_CYCLE + 3)
        skipped = await skip_to(bench, "tbcb.attenuator_timer.loaded_clocks", count)
        await bench.until_rest(100)
        assert bench.history("fault_o", start) == [(FIRST_CYCLE + clocks - skipped + 1, 1)], clocks
        assert await given_up(bench) == (BALANCE_CHARGE, 0b101)
