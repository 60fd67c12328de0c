"""The break and `halt`, in every state, and `halt` with no clock."""

import cocotb

from control.pin_level.setups import (
    DISCHARGE_CLOCKS,
    LIMITS,
    SHORT_PULSE,
    START_STIM,
    clear_fault,
    powered,
    ready,
    status,
    stimulate,
    words_sent,
    write,
)
from neurocore_model.host import commands
from neurocore_model.protocol import registers
from neurocore_model.protocol.registers import BalanceMode
from neurocore_model.protocol.words import Command, Entry

CURRENTS = ("stim_anodic", "stim_cathodic", "cb_anodic", "cb_cathodic")
#: A break takes 33 clocks to act, so the pulse that it is to hit comes this much later.
LEAD_CLOCKS = 24
#: With the comparators low, TBCB drives current from 13 to 17 after the pass, and then times out.
ONE_SHORT_CYCLE = {"max_cycles": 1, "convert_ticks": 2, "tick_clocks": 4}


def no_current(bench):
    return not any(getattr(bench.outputs, pin) for pin in CURRENTS)


async def ready_for_train(dut, mode, table, period_clocks):
    bench = await ready(dut, table)
    await write(bench, registers.BALANCE, mode=mode)
    await write(bench, registers.TBCB_TIMING, **ONE_SHORT_CYCLE)
    await write(bench, registers.TRAIN_PASSES, passes=3)
    await write(bench, registers.TRAIN_PERIOD, clocks=period_clocks)
    return bench


async def pulse_halt(bench):
    await bench.drive(halt=1)
    assert no_current(bench)
    await bench.drive(halt=0)


@cocotb.test
@cocotb.parametrize((("mode", "period_clocks", "delays"), [(0, 52, 52), (1, 90, 56), (2, 74, 74)]))
async def a_break_on_each_clock_of_a_period_ends_in_balancing(dut, mode, period_clocks, delays):
    """TBCB times out here, so its train ends with the first pass."""
    table = [Entry(Command.STIM_OFF, LEAD_CLOCKS), *SHORT_PULSE]
    bench = await ready_for_train(dut, mode, table, period_clocks)
    for delay in range(1, delays + 1):
        await bench.until(await bench.send(START_STIM) + delay)
        acts = await bench.send_break() + 1
        await bench.clocks(1)
        assert no_current(bench)
        assert not bench.outputs.rec_connect & 1
        await bench.until_rest()
        assert bench.history("stim_anodic", acts + 1) == []
        assert bench.history("stim_cathodic", acts + 1) == []
        tbcb_clocks = 0
        if mode == BalanceMode.TBCB:
            tbcb_clocks = 17
            assert bench.history("cb_enable", acts + 1) == [(0, 1), (16, 0)]
        closes = acts + 1 + tbcb_clocks
        assert bench.history("stim_discharge", closes) == [(0, 1), (DISCHARGE_CLOCKS, 0)]
        assert bench.history("busy_o", closes) == [(DISCHARGE_CLOCKS + 1, 0)]
        if mode == BalanceMode.TBCB:
            await clear_fault(bench)
    assert not bench.chip_words
    assert (await status(bench))["aborted"] == 1


@cocotb.test
@cocotb.parametrize((("mode", "period_clocks", "delays"), [(0, 28, 32), (1, 66, 62)]))
async def halt_on_each_clock_of_a_period_discharges_at_once(dut, mode, period_clocks, delays):
    bench = await ready_for_train(dut, mode, SHORT_PULSE, period_clocks)
    for delay in range(3, delays):
        await bench.until(await bench.send(START_STIM) + delay)
        await bench.edges(delay % 2)
        stops_clock = delay % 3 == 0
        if stops_clock:
            await bench.stand_still(1000)
        await pulse_halt(bench)
        if stops_clock:
            await bench.stand_still(100_000)
        assert no_current(bench)
        assert bench.outputs.stim_discharge == 1
        caught = bench.now + delay % 2
        await bench.until_rest()
        assert bench.history("stim_anodic", caught + 1) == []
        assert bench.history("stim_cathodic", caught + 1) == []
        opens = 3 + DISCHARGE_CLOCKS
        assert bench.history("stim_discharge", caught + 1)[0] == (opens - 1, 0)
        if mode == BalanceMode.TBCB:
            assert bench.history("cb_enable", caught + opens) == [(1, 1), (17, 0)]
            await clear_fault(bench)
        else:
            assert bench.history("busy_o", caught) == [(opens + 1, 0)]
    assert not bench.chip_words


@cocotb.test
async def a_break_on_each_clock_between_two_passes_runs_tbcb_again(dut):
    bench = await ready_for_train(dut, BalanceMode.TBCB, SHORT_PULSE, 50)
    await bench.drive(cb_cp1=1)
    # The first TBCB is over at 39, and the next pass starts at 53.
    for acts in range(39, 55):
        start = await bench.send(START_STIM)
        await bench.until(start + acts - 32)
        await bench.send_break()
        await bench.until_rest()
        assert bench.history("cb_enable", start + acts) == [(1, 1), (13, 0)]
        assert bench.history("busy_o", start + acts) == [(15, 0)]
        assert bench.history("stim_anodic", start) == [(11, 1), (15, 0)]


@cocotb.test
async def halt_around_the_footer_of_start_stim_lets_no_current_flow(dut):
    bench = await ready(dut, SHORT_PULSE)
    became_active = []
    for delay in range(-1, 3):
        await bench.send(START_STIM[:1])
        await bench.free_slot()
        end = bench.now + 16
        for bit in range(15, -4, -1):
            await bench.drive(csb_i=int(bit < 0), data_i=START_STIM[1] >> max(bit, 0) & 1)
            if bench.now == end + delay:
                await pulse_halt(bench)
            await bench.clocks(1)
        await bench.until_rest()
        became_active.append(bool(bench.history("busy_o", end)))
    assert became_active == [False, False, True, True]
    assert bench.history("stim_anodic") == []


@cocotb.test
async def a_lasting_halt_skips_tbcb_and_keeps_the_chip_deaf(dut):
    bench = await ready_for_train(dut, BalanceMode.TBCB, SHORT_PULSE, 100)
    start = await bench.send(START_STIM)
    await bench.until(start + 12)
    await bench.drive(halt=1)
    await bench.until_rest()
    await bench.send([*START_STIM, 0x0000, *commands.global_setup(0)])
    await bench.clocks(40)
    assert bench.history("busy_o", start) == [(2, 1), (36, 0)]
    assert bench.history("stim_discharge", start) == [(12, 1), (36, 0)]
    assert bench.history("cb_enable") == bench.history("rec_setup") == bench.chip_words == []
    await bench.drive(halt=0)
    assert await bench.read(registers.STATUS) == 0b110
    assert bench.history("stim_anodic", await stimulate(bench))[0] == (11, 1)
    assert (await status(bench))["aborted"] == 0


@cocotb.test
@cocotb.parametrize(by_halt=[False, True])
async def every_open_package_is_dropped_and_a_header_is_due(dut, by_halt):
    bench = await ready(dut, SHORT_PULSE)
    packages = [
        commands.timing([Entry(Command.V_PULSE, 9)], 3),
        commands.ampl([0x211F]),
        commands.global_setup(0xFFF),
        START_STIM,
        commands.rst_lcu(),
        commands.reg_write(registers.STIM_RANGE, range=1),
        commands.reg_read(registers.ID),
        commands.stop_stim(),
        LIMITS,
    ]
    for package in packages:
        for length in range(1, len(package)):
            await bench.send(package[:length])
            await bench.clocks(4)
            await (pulse_halt(bench) if by_halt else bench.send_break())
    assert len(bench.trace) == 1, "a pin moved"
    start = await stimulate(bench)
    assert bench.history("stim_anodic", start) == [(11, 1), (15, 0)]
    assert bench.history("stim_code", start)[0] == (3, 5)


@cocotb.test
async def a_break_lets_the_word_on_the_bus_finish_and_drops_the_rest(dut):
    bench = await powered(dut, chip_id=3)
    await bench.until(await bench.send(commands.reg_read(registers.STIM_RANGE)) + 10)
    await bench.send_break()
    await bench.clocks(100)
    assert words_sent(bench) == [0x8F00]


@cocotb.test
async def thirty_one_low_rises_are_no_break_and_a_long_break_acts_once(dut):
    bench = await ready(dut)
    start = await bench.send(START_STIM)
    await bench.send_bits(0, 31, slot=3)
    await bench.free_slot()
    assert bench.outputs.stim_anodic == 1
    first_low = await bench.send_bits(0, 200) - 200 - start
    await bench.clocks(40)
    assert bench.history("stim_anodic", start) == [(11, 1), (first_low + 32, 0)]
    assert bench.history("stim_discharge", start) == [(first_low + 33, 1), (first_low + 53, 0)]
    assert not bench.chip_words
