"""Tables, amplitudes, the commands' effect on the pins, and trains."""

import cocotb

from control.pin_level.setups import (
    SHORT_PULSE,
    START_STIM,
    pulse_starts,
    ready,
    set_amplitudes,
    status,
    stimulate,
    write,
)
from neurocore_model.host import commands
from neurocore_model.protocol import registers
from neurocore_model.protocol.words import Command, Entry


def each_clock(*names):
    """A table whose entries take effect at 11, 12, 13 and so on."""
    return [Entry(Command[name], 0) for name in names]


@cocotb.test
@cocotb.parametrize(divider=[0, 1, 2, 4, 7])
async def each_timing_field_sets_its_own_interval(dut, divider):
    names = ["STIM_ON", "STIM_OFF", "INV_POL", "STIM_ON", "STIM_OFF", "DISCH", "END_STIM"]
    table = [Entry(Command[name], 1 << bit) for bit, name in enumerate(names)]
    bench = await ready(dut, table, divider)
    origin = await stimulate(bench) + 10
    unit = divider + 1
    assert bench.history("stim_anodic", origin) == [(unit, 1), (3 * unit, 0)]
    assert bench.history("stim_cathodic", origin) == [(15 * unit, 1), (31 * unit, 0)]
    assert bench.history("stim_discharge", origin) == [(63 * unit, 1), (127 * unit, 0)]


@cocotb.test
async def a_walking_one_in_the_amplitude_reaches_its_own_pin(dut):
    bench = await ready(dut, SHORT_PULSE)
    for bit in range(15):
        await set_amplitudes(bench, {0: 0, 1: 0, 2: 0, bit // 5: 1 << bit % 5})
        start = await stimulate(bench)
        assert bench.history("stim_code", start) == [(3, 1 << bit), (25, 0)]


@cocotb.test
async def the_amplitude_saturates_and_a_second_start_repeats_the_pulse(dut):
    steps = {
        "DOUBLE": [10, 20, 31],
        "LSB_UP": [31],
        "HALF": [15, 7, 3, 1],
        "LSB_DOWN": [0, 0],
        "INV_POL": [0],
        "INIT_DAC": [5],
    }
    names = [name for name, codes in steps.items() for _ in codes]
    bench = await ready(dut, each_clock("STIM_ON", *names, "LSB_UP"))
    for _ in range(2):
        start = await bench.send(START_STIM)
        for clock, code in enumerate([code for codes in steps.values() for code in codes], 12):
            await bench.until(start + clock + 1)
            assert bench.outputs.stim_code == code
        await bench.until_rest()
        assert bench.history("stim_code", start)[-2:] == [(24, 6), (25, 0)]
        assert bench.history("stim_anodic", start) == [(11, 1), (22, 0)]
        assert bench.history("stim_cathodic", start) == [(22, 1), (25, 0)]


@cocotb.test
async def a_switch_stops_the_current_on_the_same_clock(dut):
    bench = await ready(dut, each_clock("STIM_ON", "DISCH", "DISCH", "REC", "REC", "STIM_OFF"))
    start = await stimulate(bench)
    assert bench.history("stim_anodic", start) == [(11 + n, 1 - n % 2) for n in range(6)]
    assert bench.history("stim_discharge", start) == [(12, 1), (13, 0)]
    assert bench.history("rec_connect", start) == [(3, 6), (14, 7), (15, 6), (19, 7)]

    await bench.send(commands.global_setup(0x800))
    start = await stimulate(bench)
    assert bench.history("stim_anodic", start) == [(11, 1), (12, 0), (13, 1), (16, 0)]


@cocotb.test
async def idle_clears_the_toggles_and_the_table_goes_on(dut):
    names = ["I_PULSE", "V_PULSE", "RST_LNA", "IDLE", "REC", "STIM_ON", "END_STIM", "V_PULSE"]
    bench = await ready(dut, each_clock(*names))
    await set_amplitudes(bench, {0: -9})
    start = await stimulate(bench)
    assert bench.history("stim_anodic", start) == [(11, 1), (14, 0)]
    assert bench.history("stim_code", start) == [(3, 9), (11, 1), (14, 9), (17, 0)]
    assert bench.history("stim_test_voltage", start) == [(12, 1), (14, 0)]
    assert bench.history("rec_reset", start) == [(13, 1), (14, 0)]
    assert bench.history("rec_connect", start) == [(3, 6), (14, 7), (15, 6), (19, 7)]
    assert bench.history("stim_cathodic", start) == [(16, 1), (17, 0)]


@cocotb.test
async def the_command_rst_lcu_waits_for_the_end_of_the_train(dut):
    bench = await ready(dut, each_clock("STIM_ON", "RST_LCU"))
    await write(bench, registers.TRAIN_PASSES, passes=2)
    await write(bench, registers.TRAIN_PERIOD, clocks=16)
    start = await stimulate(bench)
    await stimulate(bench)
    assert bench.history("stim_anodic", start) == [(11, 1), (12, 0), (27, 1), (28, 0)]
    assert await bench.read(registers.INITIALISED) == 0


@cocotb.test
@cocotb.parametrize(passes=[1, 2, 257])
async def a_train_has_exactly_its_passes(dut, passes):
    bench = await ready(dut, SHORT_PULSE)
    await write(bench, registers.TRAIN_PASSES, passes=passes)
    await write(bench, registers.TRAIN_PERIOD, clocks=25)
    start = await stimulate(bench)
    assert pulse_starts(bench, start) == [11 + 25 * n for n in range(passes)]
    assert bench.history("busy_o", start) == [(2, 1), (2 + 25 * passes, 0)]
    assert len(bench.history("rec_connect", start)) == 2 * passes
    assert await bench.read(registers.STATUS) == passes << 16 | 0b10


@cocotb.test
async def a_pass_that_misses_its_period_waits_for_the_next(dut):
    bench = await ready(dut, SHORT_PULSE)
    await write(bench, registers.TRAIN_PASSES, passes=3)
    await write(bench, registers.TRAIN_PERIOD, clocks=24)
    start = await stimulate(bench)
    assert pulse_starts(bench, start) == [11, 59, 107]
    assert (await status(bench))["late"] == 1


@cocotb.test
async def stop_stim_on_each_clock_of_a_period_leaves_whole_pulses(dut):
    bench = await ready(dut, SHORT_PULSE)
    await write(bench, registers.TRAIN_PASSES, passes=65_535)
    period = 29
    await write(bench, registers.TRAIN_PERIOD, clocks=period)
    phases = set()
    for delay in range(period):
        start = await bench.send(START_STIM)
        await bench.clocks(8 + 8 * delay)
        stop = await bench.send(commands.stop_stim()) + 2 - start
        await bench.until_rest()
        earlier_passes, phase = divmod(stop - 3, period)
        phases.add(phase)
        offsets = [period * n for n in range(earlier_passes + 1)]
        for pin, on, off in [("stim_anodic", 11, 15), ("stim_cathodic", 17, 21)]:
            edges = [edge for at in offsets for edge in ((at + on, 1), (at + off, 0))]
            assert bench.history(pin, start) == edges
        rest = offsets[-1] + 27 if phase < 24 else stop + 1
        assert bench.history("busy_o", start) == [(2, 1), (rest, 0)]
    assert len(phases) == period


@cocotb.test
async def stop_stim_at_rest_does_not_shorten_the_next_train(dut):
    bench = await ready(dut, SHORT_PULSE)
    await write(bench, registers.TRAIN_PASSES, passes=2)
    await write(bench, registers.TRAIN_PERIOD, clocks=100)
    await bench.send(commands.stop_stim())
    assert pulse_starts(bench, await stimulate(bench)) == [11, 111]
    assert not bench.chip_words
