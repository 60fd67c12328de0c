"""The trigger pin, and the lines `wait_i` and `fault_i` from the rest of a cluster."""

import cocotb

from control.pin_level.setups import (
    SHORT_PULSE,
    START_STIM,
    powered,
    pulse_starts,
    ready,
    set_limits,
    status,
    stimulate,
    words_sent,
    write,
)
from neurocore_model.host import commands
from neurocore_model.protocol import registers
from neurocore_model.protocol.registers import BalanceMode


async def pulse(bench, pin, rise=None):
    """The pin is high at one rise, whose number this returns."""
    rise = bench.now + 4 if rise is None else rise
    await bench.until(rise)
    await bench.drive(**{pin: 1})
    await bench.clocks(1)
    await bench.drive(**{pin: 0})
    return rise


async def triggers(bench, rise=None):
    rise = await pulse(bench, "trigger", rise)
    await bench.until_rest()
    return (2, 1) in bench.history("busy_o", rise)


async def arm(bench):
    await write(bench, registers.TRIGGER, armed=0)
    await write(bench, registers.TRIGGER, armed=1)


async def ready_for_train(dut, passes, period_clocks):
    bench = await ready(dut, SHORT_PULSE)
    await write(bench, registers.TRAIN_PASSES, passes=passes)
    await write(bench, registers.TRAIN_PERIOD, clocks=period_clocks)
    return bench


@cocotb.test
async def each_rise_of_an_armed_trigger_starts_one_train(dut):
    bench = await ready_for_train(dut, 2, 30)
    assert not await triggers(bench)
    await arm(bench)
    for _ in range(2):
        await bench.clocks(5)
        rise = bench.now
        await bench.drive(trigger=1)
        await bench.clocks(200)
        await bench.drive(trigger=0)
        assert bench.history("busy_o", rise) == [(2, 1), (57, 0)]
        assert bench.history("wait_o", rise) == [(2, 1), (27, 0), (33, 1), (57, 0)]
        assert pulse_starts(bench, rise) == [11, 41]
    assert await bench.read(registers.STATUS) == 2 << 16 | 0b10


@cocotb.test
async def a_trigger_that_may_not_start_is_dropped_and_recorded(dut):
    bench = await powered(dut)
    await arm(bench)
    assert not await triggers(bench)
    assert await bench.read(registers.STATUS) == 0b10000
    await set_limits(bench)
    for line in ("busy_i", "fault_i"):
        await arm(bench)
        assert (await status(bench))["missed_trigger"] == 0
        await bench.drive(**{line: 1})
        assert not await triggers(bench)
        await bench.drive(**{line: 0})
        assert (await status(bench))["missed_trigger"] == 1
    assert bench.history("busy_o") == []


@cocotb.test
async def a_trigger_waits_neither_for_the_train_nor_for_the_rest_nor_for_a_fault(dut):
    bench = await ready(dut, SHORT_PULSE)
    await set_limits(bench, rest_us=10)
    await arm(bench)
    # The current stops at 21, and a trigger is judged two rises after it has come.
    for delay, starts in [(20, False), (98, False), (99, True)]:
        await bench.clocks(100)
        first = await pulse(bench, "trigger")
        assert await triggers(bench, first + delay) == starts
        assert len(pulse_starts(bench, first)) == 1 + starts
    await set_limits(bench, phase_us=0)
    assert await triggers(bench)
    await set_limits(bench)
    assert not await triggers(bench)


@cocotb.test
@cocotb.parametrize(by_halt=[False, True])
async def a_break_or_halt_disarms_the_trigger(dut, by_halt):
    bench = await ready(dut, SHORT_PULSE)
    await arm(bench)
    await (pulse(bench, "halt") if by_halt else bench.send_break())
    assert not await triggers(bench)
    assert await bench.read(registers.TRIGGER) == 0


@cocotb.test
async def a_trigger_lets_a_package_take_effect_first_or_has_it_refused(dut):
    bench = await ready(dut, SHORT_PULSE)
    outcomes = []
    for delay in range(-3, 3):
        *words, footer = commands.reg_write(registers.STIM_RANGE, range=3)
        await write(bench, registers.STIM_RANGE, range=0)
        await arm(bench)
        await bench.send(words)
        await bench.free_slot()
        end = bench.now + 16
        for bit in range(15, -5, -1):
            trigger = int(bench.now == end + delay)
            await bench.drive(csb_i=int(bit < 0), data_i=footer >> max(bit, 0) & 1, trigger=trigger)
            await bench.clocks(1)
        await bench.until_rest()
        outcomes.append((pulse_starts(bench, end), bench.outputs.stim_range))
        await bench.send_break()
    assert outcomes == [([8], 0), ([9], 0), ([12], 3), ([12], 3), ([12], 3), ([13], 3)]
    assert words_sent(bench) == [0xAD66] * 2


@cocotb.test
async def wait_i_holds_the_next_pass_back_by_whole_periods(dut):
    bench = await ready_for_train(dut, 3, 40)
    for rise, starts in [(3, [11, 51, 91]), (42, [11, 51, 91]), (43, [11, 91, 131])]:
        start = await bench.send(START_STIM)
        await pulse(bench, "wait_i", start + rise)
        await bench.until_rest()
        assert pulse_starts(bench, start) == starts
        assert (await status(bench))["late"] == (rise == 43)


@cocotb.test
async def fault_i_aborts_a_pass_or_a_pause_and_lets_balancing_finish(dut):
    bench = await ready_for_train(dut, 2, 60)
    await write(bench, registers.BALANCE, mode=BalanceMode.PASSIVE)
    # The pass ends at 25, and the discharge lasts from 26 to 46.
    for rise, at_rest, aborted in [
        (3, 25, 1),
        (13, 35, 1),
        (25, 47, 1),
        (26, 47, 0),
        (46, 47, 0),
        (47, 69, 1),
        (63, 85, 1),
    ]:
        start = await bench.send(START_STIM)
        await pulse(bench, "fault_i", start + rise)
        await bench.until_rest()
        assert bench.history("stim_anodic", start + rise + 1) == []
        assert bench.history("busy_o", start) == [(2, 1), (at_rest, 0)]
        assert (await status(bench))["aborted"] == aborted
    assert bench.history("fault_o") == []


@cocotb.test
async def fault_i_refuses_start_stim_at_its_header_and_at_its_effect(dut):
    bench = await ready(dut, SHORT_PULSE)
    await bench.drive(fault_i=1)
    await bench.send(START_STIM)
    await bench.clocks(24)
    await bench.drive(fault_i=0)
    await bench.send_break()
    await pulse(bench, "fault_i", await bench.send(START_STIM) + 2)
    await bench.clocks(40)
    assert words_sent(bench) == [0xA040]
    assert bench.history("busy_o") == []
    assert pulse_starts(bench, await stimulate(bench)) == [11]
