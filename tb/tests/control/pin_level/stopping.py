"""The two ways to stop, whatever came before: a break at once, and STOP_STIM after an error."""

import cocotb

from control.pin_level.setups import (
    LIMITS,
    SHORT_PULSE,
    START_STIM,
    pulse_pin,
    pulse_starts,
    ready,
    words_sent,
    write,
)
from control.pin_level.watchdog import LONG_PHASE
from neurocore_model.host import commands
from neurocore_model.protocol import registers

STOP_STIM = commands.stop_stim()
READ = commands.reg_read(registers.STATUS)
EACH_TYPE = [
    commands.timing(SHORT_PULSE[:2]),
    [0xC801, 0x2025, 0x49EC],
    commands.global_setup(0x155),
    START_STIM,
    commands.rst_lcu(),
    commands.reg_write(registers.AFE_SETUP, gain=0),
    READ,
    STOP_STIM,
    LIMITS,
]


async def trigger_after(bench, host_words):
    """A trigger starts the current, so that a command of any type can be open meanwhile."""
    await write(bench, registers.TRIGGER, armed=1)
    await bench.send(host_words)
    await pulse_pin(bench, "trigger")
    await bench.clocks(32)
    assert bench.outputs.stim_anodic == 1


async def check_that_a_break_stops(bench):
    """Returns the clocks from the host's first low rise to the end of the current."""
    first_low = bench.now
    await bench.send_break()
    await bench.until_rest()
    ((ended, _),) = bench.history("stim_anodic", first_low)
    assert bench.history("stim_discharge", first_low) == [(ended + 1, 1), (ended + 21, 0)]
    assert await bench.read(registers.TRIGGER) == 0
    return ended


@cocotb.test
async def a_break_stops_the_current_inside_each_command_and_after_an_error(dut):
    bench = await ready(dut, LONG_PHASE, divider=7)
    unfinished = [package[:count] for package in EACH_TYPE for count in range(1, len(package))]
    for host_words in [[], *unfinished, [0x0000], [0x0000, STOP_STIM[0]], [0xC47F, *STOP_STIM]]:
        await trigger_after(bench, host_words)
        assert await check_that_a_break_stops(bench) == 32, host_words
    assert bench.history("rec_setup") == bench.history("afe_gain") == []


@cocotb.test
async def a_break_stops_the_current_on_each_clock_of_a_reply_or_an_error_word(dut):
    bench = await ready(dut, LONG_PHASE, divider=7)
    for host_words, delays in [(READ, range(1, 34)), ([0x0000], range(1, 28, 3))]:
        for delay in delays:
            await bench.send([*START_STIM, *host_words])
            await bench.clocks(delay)
            # The chip's own word has pulled select low already, from 9 and from 33.
            already_low = delay - 9 if 9 <= delay <= 25 else 0
            assert await check_that_a_break_stops(bench) == 32 - already_low, delay


@cocotb.test
async def stop_stim_ends_a_train_after_a_refused_command(dut):
    bench = await ready(dut, SHORT_PULSE)
    await write(bench, registers.TRAIN_PASSES, passes=4)
    await write(bench, registers.TRAIN_PERIOD, clocks=400)
    header, footer = STOP_STIM
    for host_words, stops in [
        (STOP_STIM, True),
        ([header, header, footer], True),
        ([footer], False),
        ([header, 0x0000, footer], False),
        ([header, None, footer], False),
        *(([header ^ 1 << bit, footer], False) for bit in range(16)),
        *(([header, footer ^ 1 << bit], False) for bit in range(16)),
    ]:
        start = await bench.send(START_STIM)
        await bench.send(commands.global_setup(0x155))
        for word in host_words:
            await (bench.send_bits(0, 5) if word is None else bench.send([word]))
        await bench.send(commands.reg_write(registers.AFE_SETUP, gain=0))
        await bench.until(start + 440)
        assert pulse_starts(bench, start) == ([11] if stops else [11, 411]), host_words
        assert bench.outputs.busy_o != stops
        await bench.send_break()
        await bench.until_rest()
    assert set(words_sent(bench)) == {0xA130}
    assert bench.history("afe_gain") == []


@cocotb.test
async def a_break_or_a_silence_parts_the_two_words_of_stop_stim(dut):
    bench = await ready(dut, SHORT_PULSE)
    for part in (bench.send_break, lambda: bench.clocks(1030)):
        await bench.send([0x0000, STOP_STIM[0]])
        await bench.clocks(48)
        await part()
        await bench.send(STOP_STIM[1:])
        await bench.clocks(48)
        assert words_sent(bench)[-2:] == [0xA000, 0xA080]
        await bench.send_break()
