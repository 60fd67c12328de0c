"""Voltage mode: the level shifter's pins, the up/down loop, and calibration."""

import cocotb

from control.pin_level.setups import (
    START_STIM,
    ready,
    set_amplitudes,
    stimulate,
    table_of,
    write,
)
from neurocore_model.protocol import registers


async def ready_to_regulate(dut, *rows, **loop):
    """LCU 0 is in voltage mode, with amplitude 9."""
    bench = await ready(dut, table_of(*rows))
    await set_amplitudes(bench, {0: 9}, voltage_mode=True)
    await write(bench, registers.VOLTAGE_LOOP, **loop)
    return bench


def sample_rises(bench, start):
    history = bench.history("vm_sample", start)
    rises = [clock for clock, level in history if level]
    assert history == [edge for rise in rises for edge in ((rise, 1), (rise + 1, 0))]
    return rises


@cocotb.test
async def the_level_follows_amplitude_and_polarity_in_voltage_mode_only(dut):
    bench = await ready_to_regulate(dut, "INV_POL", "DOUBLE", "DOUBLE", "DISCH", "DISCH", "INV_POL")
    await set_amplitudes(bench, {1: 20})
    start = await stimulate(bench)
    levels = [(3, 41), (11, 23), (12, 14), (13, 1), (14, 32), (15, 1), (16, 63), (17, 32)]
    others = 32 << 12 | 32 << 6
    assert bench.history("vm_level", start) == [(clock, others | level) for clock, level in levels]
    assert bench.history("stim_code", start) == [(3, 20 << 5), (12, 31 << 5), (17, 0)]


@cocotb.test
async def the_loop_counts_through_zero_and_saturates_both_ways(dut):
    bench = await ready_to_regulate(dut, "STIM_ON", *[("STIM_ON", 110)] * 4, period_clocks=4)
    start = await bench.send(START_STIM)
    await bench.until(start + 153)
    await bench.drive(vm_above=1)
    await bench.until_rest()
    climb = [(7 + 4 * steps, steps) for steps in range(1, 32)]
    descent = [(155 + 4 * tick, abs(30 - tick)) for tick in range(62)]
    assert bench.history("stim_code", start) == [*climb, *descent, (452, 0)]
    assert bench.history("stim_anodic", start) == [(11, 1), (275, 0)]
    assert bench.history("stim_cathodic", start) == [(279, 1), (452, 0)]


@cocotb.test
async def a_tick_reads_the_comparator_of_two_rises_before(dut):
    bench = await ready_to_regulate(dut, "STIM_ON", ("STIM_OFF", 7), period_clocks=10)
    went_down = []
    for rise in range(9, 14):
        start = await bench.send(START_STIM)
        await bench.until(start + rise)
        await bench.drive(vm_above=1)
        await bench.clocks(1)
        await bench.drive(vm_above=0)
        await bench.until_rest()
        went_down.append(bench.history("stim_cathodic", start) == [(13, 1), (18, 0)])
    assert went_down == [False, False, True, False, False]


@cocotb.test
async def a_gap_or_i_pulse_restarts_the_loop_and_a_reversal_does_not(dut):
    rows = ["STIM_ON", ("INV_POL", 5), ("STIM_OFF", 5), "STIM_ON", ("I_PULSE", 7), ("I_PULSE", 4)]
    bench = await ready_to_regulate(dut, *rows, ("END_STIM", 4), period_clocks=4)
    await bench.drive(vm_above=1)
    start = await stimulate(bench)
    codes = [(11, 1), (15, 2), (19, 3), (21, 0), (23, 1), (27, 2), (29, 1), (33, 0), (35, 1)]
    assert bench.history("stim_code", start) == [*codes, (37, 0)]
    assert bench.history("stim_anodic", start) == [(29, 1), (33, 0)]


@cocotb.test
async def the_comparators_sample_at_each_tick_or_three_clocks_before_it(dut):
    bench = await ready_to_regulate(dut, ("END_STIM", 17))
    # The pass runs from 3 to 27.
    for loop, rises in [
        ({}, [11, 19]),
        ({"period_clocks": 23}, [26]),
        ({"fast": 1}, [8, 16, 24]),
        ({"calibrate": 1, "period_clocks": 9}, [9, 18]),
        ({"fast": 1, "period_clocks": 4}, [4, 8, 12, 16, 20, 24]),
    ]:
        await write(bench, registers.VOLTAGE_LOOP, **loop)
        assert sample_rises(bench, await stimulate(bench)) == rises
    await set_amplitudes(bench, {0: 9})
    assert sample_rises(bench, await stimulate(bench)) == []


@cocotb.test
async def calibration_tunes_each_discharging_channel_until_its_comparator_falls(dut):
    bench = await ready_to_regulate(dut, "DISCH", ("DISCH", 80), calibrate=1)
    await set_amplitudes(bench, {1: 9}, voltage_mode=True)
    await set_amplitudes(bench, {2: 9})
    await bench.drive(vm_above=0b111)
    start = await bench.send(START_STIM)
    await bench.until(start + 36)
    await bench.drive(vm_above=0b110)
    await bench.until_rest()
    tunes = [0o11, 0o22, 0o33, 0o43, 0o53, 0o63, 0o73]
    assert bench.history("vm_tune", start) == list(zip(range(19, 68, 8), tunes, strict=True))

    await write(bench, registers.VOLTAGE_LOOP, calibrate=0)
    assert bench.history("vm_tune", await stimulate(bench)) == []
    await write(bench, registers.VOLTAGE_LOOP, calibrate=1)
    assert bench.history("vm_tune", await stimulate(bench))[:2] == [(3, 0), (19, 0o10)]
