"""The watchdog ends a train, or a closed loop, whose host has fallen silent."""

import cocotb

from control.pin_level.setups import (
    SHORT_PULSE,
    START_STIM,
    WATCHDOG,
    clear_fault,
    pulse_pin,
    pulse_starts,
    ready,
    table_of,
    take_fault,
    write,
)
from neurocore_model.host import commands
from neurocore_model.protocol import registers

#: Current from 11 to 2,043.
LONG_PHASE = table_of("STIM_ON", ("STIM_ON", 127), ("STIM_OFF", 127))


async def watched(dut, clocks):
    bench = await ready(dut, LONG_PHASE, divider=7)
    await write(bench, registers.WATCHDOG, clocks=clocks)
    return bench


@cocotb.test
async def any_build_stops_the_current_when_the_host_has_been_silent_for_the_time(dut):
    bench = await watched(dut, 100)
    await bench.clocks(300)
    for _ in range(2):
        start = await bench.send(START_STIM)
        await bench.until_rest()
        assert bench.history("fault_o", start) == [(102, 1)]
        assert bench.history("stim_anodic", start) == [(11, 1), (103, 0)]
        assert bench.history("busy_o", start) == [(2, 1), (125, 0)]
        assert await take_fault(bench) == (WATCHDOG, 0)


@cocotb.test
async def a_train_may_end_on_the_last_clock_of_the_watchdog(dut):
    bench = await ready(dut, SHORT_PULSE)
    # The chip is active before the rises 3 to 27.
    for clocks, fault in [(26, 0), (25, WATCHDOG), (1, WATCHDOG), (0, 0)]:
        await write(bench, registers.WATCHDOG, clocks=clocks)
        await bench.send(START_STIM)
        await bench.until_rest()
        assert await take_fault(bench) == (fault, 0), clocks


@cocotb.test
async def only_an_accepted_command_feeds_the_watchdog(dut):
    bench = await watched(dut, 300)
    read = commands.reg_read(registers.STATUS, chip=1)
    for host_words, feeds in [
        (read, True),
        (commands.reg_read(registers.STATUS, chip=5), True),
        (commands.reg_write(registers.AFE_SETUP), True),
        (commands.stop_stim(), True),
        (read[:-1], False),
        (commands.rst_lcu(), False),
        ([0x0000, *commands.stop_stim()], False),
    ]:
        start = await bench.send(START_STIM)
        end = await bench.send(host_words)
        await bench.until_rest()
        assert bench.history("fault_o", end if feeds else start) == [(302, 1)], host_words
        await bench.send_break()
        await clear_fault(bench)


@cocotb.test
async def a_command_that_takes_effect_on_the_last_clock_is_in_time(dut):
    bench = await watched(dut, 0)
    for clocks, fault_at in [(48, 98), (47, 49)]:
        await write(bench, registers.WATCHDOG, clocks=clocks)
        start = await bench.send(START_STIM)
        assert await bench.send(commands.stop_stim()) == start + 48
        await bench.until_rest()
        assert bench.history("fault_o", start) == [(fault_at, 1)]
        await clear_fault(bench)


@cocotb.test
async def the_watchdog_ends_a_closed_loop_that_triggers_do_not_keep_alive(dut):
    bench = await ready(dut, SHORT_PULSE)
    await write(bench, registers.WATCHDOG, clocks=250)
    armed = await write(bench, registers.TRIGGER, armed=1)
    for _ in range(5):
        await bench.clocks(99)
        await pulse_pin(bench, "trigger")
    assert pulse_starts(bench, armed) == [110, 210]
    assert bench.history("fault_o", armed) == [(252, 1)]
    # The count stands at 0 until the flag has fallen.
    cleared = await clear_fault(bench)
    await bench.clocks(300)
    assert bench.history("fault_o", cleared) == [(3, 0), (253, 1)]
    await write(bench, registers.TRIGGER, armed=0)
    await clear_fault(bench)
    await bench.clocks(300)
    assert not bench.outputs.fault_o
