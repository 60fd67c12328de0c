"""The timers and sums that take seconds to fill. Each is set just short of each power of two."""

import cocotb

from control.pin_level.comparators import Comparators
from control.pin_level.deposits import DepositBench, long_times, skip_to
from control.pin_level.setups import (
    BALANCE_CHARGE,
    BALANCE_TIMEOUT,
    NO_FAULT,
    REST,
    SHORT_PULSE,
    START_STIM,
    WATCHDOG,
    guard_history,
    powered,
    prepare,
    pulse_starts,
    set_limits,
    stimulate,
    take_fault,
    write,
)
from neurocore_model.protocol import registers
from neurocore_model.protocol.registers import BalanceMode


async def ready_to_skip(dut):
    bench = await powered(dut, kind=DepositBench)
    await prepare(bench, SHORT_PULSE)
    return bench


@cocotb.test
@cocotb.parametrize(register=["DISCHARGE_TIME", "FULL_DISCHARGE"])
async def each_bit_of_the_discharge_timer_counts(dut, register):
    bench = await ready_to_skip(dut)
    await write(bench, registers.BALANCE, mode=BalanceMode.PASSIVE)
    await write(bench, registers.DISCHARGE_TIME, clocks=40)
    await guard_history(bench)
    for clocks, count in long_times(24):
        await write(bench, getattr(registers, register), clocks=clocks)
        start = await bench.send(START_STIM)
        await bench.until(start + 28)
        await bench.send_break()
        skipped = await skip_to(bench, "gcu.sequencer.discharged_clocks", count)
        await bench.until_rest(100)
        assert bench.history("stim_discharge", start)[2:] == [(26, 1), (26 + clocks - skipped, 0)]


@cocotb.test
async def each_bit_of_the_period_counts(dut):
    bench = await ready_to_skip(dut)
    await write(bench, registers.TRAIN_PASSES, passes=2)
    for clocks, count in long_times(24):
        await write(bench, registers.TRAIN_PERIOD, clocks=clocks)
        start = await bench.send(START_STIM)
        await bench.clocks(60)
        skipped = await skip_to(bench, "gcu.sequencer.period_clock", count)
        await bench.until_rest(100)
        assert pulse_starts(bench, start) == [11, 11 + clocks - skipped]


@cocotb.test
async def each_bit_of_the_watchdog_counts(dut):
    bench = await ready_to_skip(dut)
    await write(bench, registers.TRIGGER, armed=1)
    for clocks, count in long_times(28):
        fed = await write(bench, registers.WATCHDOG, clocks=clocks)
        await bench.clocks(30)
        skipped = await skip_to(bench, "gcu.watchdog_timer.silent_clocks", count)
        await bench.clocks(30)
        assert bench.history("fault_o", fed) == [(2 + clocks - skipped, 1)]
        assert await take_fault(bench) == (WATCHDOG, 0)


@cocotb.test
async def each_bit_of_the_rest_counts(dut):
    bench = await ready_to_skip(dut)
    await stimulate(bench)
    for rest_us in (*(2**bit + 1 for bit in range(8, 16)), 65_535):
        await set_limits(bench, rest_us=rest_us)
        for spare_clocks, fault in [(-1, (REST, 1)), (0, NO_FAULT)]:
            await bench.send(START_STIM)
            # The first current is asked for 11 rises from now.
            await bench.deposit(bench.inner("rest.rest_clocks"), 8 * rest_us - 11 + spare_clocks)
            await bench.until_rest()
            assert await take_fault(bench) == fault, rest_us


@cocotb.test
async def each_bit_of_the_count_of_cycles_counts(dut):
    bench = await ready_to_skip(dut)
    await write(bench, registers.BALANCE, mode=BalanceMode.TBCB)
    for cycles, count in long_times(16):
        await write(bench, registers.TBCB_TIMING, max_cycles=cycles, convert_ticks=2, tick_clocks=4)
        start = await bench.send(START_STIM)
        await bench.clocks(30)
        skipped = await skip_to(bench, "tbcb.cycle", count)
        await bench.until_rest(400)
        assert bench.history("fault_o", start) == [(26 + 16 * (cycles - skipped), 1)]
        assert await take_fault(bench) == (BALANCE_TIMEOUT, 0)


@cocotb.test
@cocotb.parametrize(budget=["cycle", "whole"])
async def each_bit_of_a_balancing_sum_counts(dut, budget):
    """The meter has 40,960 counts in 1 nC, and counts 128 in a clock for each level of current."""
    bench = await ready_to_skip(dut)
    await write(bench, registers.BALANCE, mode=BalanceMode.TBCB, level=15)
    await write(bench, registers.TBCB_TIMING, convert_ticks=15, tick_clocks=14)
    await guard_history(bench)
    # The first budgets lie just above a power of two of the sum, so each bit takes a carry.
    budgets_nc = [*(2**bit // 40_960 + 1 for bit in range(16, 32)), 65_535]
    for number, budget_nc in enumerate(budgets_nc):
        await write(bench, registers.BALANCE_BUDGET, **{f"{budget}_nc": budget_nc})
        start, comparators = await bench.send(START_STIM), Comparators(bench, {0: "-"})
        await comparators.clocks(70, stride=10)
        # Either 30 clocks fit exactly, or they are one count too many.
        short = number % 2
        charge = 40_960 * budget_nc - 30 * 15 * 128 + short
        await bench.deposit(bench.inner(f"tbcb.meter.{budget}_charge"), charge)
        await comparators.until_rest(stride=10)
        assert bench.history("cb_anodic", start) == [(68, 1), (100 - short, 0)], budget_nc
        assert await take_fault(bench) == (BALANCE_CHARGE, 0)
