"""Each guard at its limit and just over it, and what follows a fault."""

import cocotb

from control.pin_level.setups import (
    BALANCE_TIMEOUT,
    COMPLIANCE,
    NET_CHARGE,
    PHASE_CHARGE,
    PHASE_TIME,
    REST,
    SHORT_PULSE,
    START_STIM,
    clear_fault,
    play,
    ready,
    set_amplitudes,
    set_limits,
    status,
    stimulate,
    table_of,
    words_sent,
    write,
)
from neurocore_model.host import commands
from neurocore_model.protocol import registers
from neurocore_model.protocol.registers import BalanceMode

#: For each range, the clocks in which amplitude 25 carries 1 nC.
CLOCKS_PER_NC = [(0, 10), (1, 5), (2, 2), (3, 1)]
#: For each range, the clocks for which a loop that climbs a step in four clocks stays within 2 nC.
RAMP_CLOCKS = [(0, 61), (1, 42), (2, 26), (3, 18)]


async def ready_in_range(dut, stim_range, *, voltage_mode=False, **limits):
    bench = await ready(dut)
    await write(bench, registers.STIM_RANGE, range=stim_range)
    await write(bench, registers.VOLTAGE_LOOP, period_clocks=4)
    await set_amplitudes(bench, {0: 25}, voltage_mode=voltage_mode)
    await set_limits(bench, **limits)
    # TIGHT_LIMITS is still wide, so channel 1 gets the same limits by another way.
    await write(bench, registers.TIGHT_CHANNELS, channels=0b010)
    return bench


@cocotb.test
@cocotb.parametrize((("stim_range", "clocks_per_nc"), CLOCKS_PER_NC))
async def a_phase_may_carry_its_limit_and_not_one_step_more(dut, stim_range, clocks_per_nc):
    bench = await ready_in_range(dut, stim_range, phase_nc=7)
    clocks = 7 * clocks_per_nc
    pulse = [(11, 1), (11 + clocks, 0)]
    start, found = await play(bench, "STIM_ON", ("INV_POL", clocks), ("STIM_OFF", clocks))
    assert found == (0, 0)
    assert bench.history("stim_anodic", start) == pulse
    assert bench.history("stim_cathodic", start) == [(11 + clocks, 1), (11 + 2 * clocks, 0)]

    start, found = await play(bench, "STIM_ON", ("I_PULSE", clocks))
    assert found == (PHASE_CHARGE, 1)
    assert bench.history("stim_anodic", start) == pulse
    assert bench.history("fault_o", start)[0] == (11 + clocks, 1)
    assert bench.history("stim_discharge", start) == [(13 + clocks, 1), (33 + clocks, 0)]
    assert bench.history("busy_o", start) == [(2, 1), (34 + clocks, 0)]

    await set_amplitudes(bench, {0: -25})
    start, found = await play(bench, "STIM_ON", ("STIM_OFF", clocks + 1))
    assert found == (PHASE_CHARGE, 1)
    assert bench.history("stim_cathodic", start) == pulse


@cocotb.test
@cocotb.parametrize((("stim_range", "clocks_per_nc"), CLOCKS_PER_NC))
async def a_pass_may_leave_its_net_limit_and_not_one_step_more(dut, stim_range, clocks_per_nc):
    bench = await ready_in_range(dut, stim_range, net_nc=3)
    unit = clocks_per_nc
    for anodic_nc, cathodic_nc, fault_with_one_step in [(5, 2, NET_CHARGE), (2, 5, 0)]:
        pulse = ["STIM_ON", ("INV_POL", anodic_nc * unit), ("STIM_OFF", cathodic_nc * unit)]
        assert (await play(bench, *pulse))[1] == (0, 0)
        assert (await play(bench, *pulse, "I_PULSE"))[1][0] == fault_with_one_step
    start, found = await play(bench, "STIM_ON", ("INV_POL", unit), ("END_STIM", 4 * unit + 1))
    assert found == (NET_CHARGE, 1)
    end = 12 + 5 * unit
    assert bench.history("fault_o", start)[0] == (end, 1)
    assert bench.history("stim_discharge", start) == [(end + 2, 1), (end + 22, 0)]


@cocotb.test
@cocotb.parametrize((("stim_range", "clocks_per_nc"), CLOCKS_PER_NC))
async def brief_reversals_do_not_hide_a_long_phase(dut, stim_range, clocks_per_nc):
    bench = await ready_in_range(dut, stim_range, phase_nc=3, net_nc=2)
    unit = clocks_per_nc
    to_five_nc = ["STIM_ON", *(("INV_POL", nc * unit) for nc in (3, 1, 3))]
    assert (await play(bench, *to_five_nc, ("STIM_OFF", 3 * unit)))[1] == (0, 0)
    start, found = await play(bench, *to_five_nc, ("INV_POL", unit), ("STIM_OFF", 3 * unit))
    assert found == (NET_CHARGE, 1)
    assert bench.history("stim_anodic", start)[-2:] == [(11 + 8 * unit, 1), (11 + 9 * unit, 0)]


@cocotb.test
@cocotb.parametrize((("stim_range", "clocks"), RAMP_CLOCKS))
async def the_charge_guards_count_the_voltage_loops_current(dut, stim_range, clocks):
    bench = await ready_in_range(dut, stim_range, voltage_mode=True, phase_nc=2)
    for vm_above, pin in [(0, "stim_anodic"), (1, "stim_cathodic")]:
        await bench.drive(vm_above=vm_above)
        assert (await play(bench, "STIM_ON", ("STIM_OFF", clocks)))[1] == (0, 0)
        start, found = await play(bench, "STIM_ON", ("STIM_OFF", clocks + 1))
        assert found == (PHASE_CHARGE, 1)
        assert bench.history(pin, start) == [(11, 1), (11 + clocks, 0)]
    await set_limits(bench, net_nc=2)
    assert (await play(bench, "STIM_ON", ("STIM_OFF", clocks)))[1] == (0, 0)
    assert (await play(bench, "STIM_ON", ("STIM_OFF", clocks + 1)))[1] == (NET_CHARGE, 1)


@cocotb.test
@cocotb.parametrize((("amplitude", "voltage_mode"), [(25, False), (0, False), (25, True)]))
async def a_phase_may_last_its_limit_and_a_gap_does_not_end_it(dut, amplitude, voltage_mode):
    bench = await ready_in_range(dut, 0, phase_us=3)
    await set_amplitudes(bench, {0: amplitude}, voltage_mode=voltage_mode)
    first_part = ["STIM_ON", ("STIM_OFF", 10), "INV_POL", "INV_POL", ("STIM_ON", 28)]
    assert (await play(bench, *first_part, ("INV_POL", 14), ("STIM_OFF", 24)))[1] == (0, 0)
    start, found = await play(bench, *first_part, ("INV_POL", 15))
    assert found == (PHASE_TIME, 1)
    assert bench.history("stim_anodic", start) == [(11, 1), (21, 0), (51, 1), (65, 0)]


@cocotb.test
async def the_voltage_loops_dithering_does_not_end_a_phase(dut):
    bench = await ready_in_range(dut, 0, voltage_mode=True, phase_us=4)
    await bench.send(commands.timing(table_of("STIM_ON", ("STIM_OFF", 100))))
    start = await bench.send(START_STIM)
    for clock, vm_above in [(12, 1), (20, 0), (28, 1), (36, 0)]:
        await bench.until(start + clock)
        await bench.drive(vm_above=vm_above)
    await bench.until_rest()
    assert bench.history("stim_anodic", start) == [(11, 1), (15, 0), (27, 1), (31, 0)]
    assert bench.history("stim_cathodic", start) == [(19, 1), (23, 0), (35, 1), (39, 0)]
    assert bench.history("fault_o", start) == [(43, 1)]
    assert await bench.read(registers.FAULT) == PHASE_TIME


@cocotb.test
@cocotb.parametrize(voltage_mode=[False, True])
async def a_pass_may_follow_after_the_shortest_rest_and_not_one_clock_sooner(dut, voltage_mode):
    bench = await ready_in_range(dut, 0, voltage_mode=voltage_mode, rest_us=5)
    await write(bench, registers.TRAIN_PASSES, passes=2)
    for period, second_pulse, fault in [(48, [(59, 1), (67, 0)], (0, 0)), (47, [], (REST, 1))]:
        await write(bench, registers.TRAIN_PERIOD, clocks=period)
        start, found = await play(bench, "STIM_ON", ("STIM_OFF", 8))
        assert found == fault
        assert bench.history("stim_anodic", start) == [(11, 1), (19, 0), *second_pulse]


@cocotb.test
async def the_rest_is_over_after_reset_and_holds_from_one_start_to_the_next(dut):
    bench = await ready_in_range(dut, 0, rest_us=65_535)
    await set_amplitudes(bench, {2: 1})
    assert (await play(bench, "STIM_ON"))[1] == (0, 0)
    start, found = await play(bench, "STIM_ON")
    assert found == (REST, 0b101)
    assert bench.history("stim_anodic", start) == []


@cocotb.test
async def limits_of_zero_let_no_current_flow_and_set_each_bit_that_applies(dut):
    bench = await ready_in_range(dut, 0, phase_nc=0, net_nc=0, phase_us=0)
    assert (await play(bench, "STIM_ON"))[1] == (PHASE_CHARGE | NET_CHARGE | PHASE_TIME, 1)
    assert bench.history("stim_anodic") == []


@cocotb.test
async def the_largest_limits_do_not_wrap(dut):
    # At 9.92 mA, 65,535 nC are used up after 52,850.8 clocks.
    bench = await ready_in_range(dut, 3, phase_nc=65_535, net_nc=65_535, phase_us=65_535)
    await set_amplitudes(bench, {0: -31})
    await bench.send(commands.timing(table_of("STIM_ON", *[("STIM_ON", 127)] * 53), divider=7))
    start = await bench.send(START_STIM)
    await bench.clocks(53_000)
    assert bench.history("stim_cathodic", start) == [(11, 1), (11 + 52_850, 0)]
    assert await bench.read(registers.FAULT) == PHASE_CHARGE


@cocotb.test
async def tight_limits_hold_their_channels_and_never_loosen_a_limit(dut):
    bench = await ready_in_range(dut, 3, phase_nc=9, net_nc=6)
    await set_amplitudes(bench, {1: 25, 2: 25})
    await write(bench, registers.TIGHT_CHANNELS, channels=0b010)
    await write(bench, registers.TIGHT_LIMITS, phase_nc=5, net_nc=2)
    assert (await play(bench, "STIM_ON", ("INV_POL", 5), ("STIM_OFF", 3)))[1] == (0, 0)
    assert (await play(bench, "STIM_ON", ("STIM_OFF", 3)))[1] == (NET_CHARGE, 0b010)
    start, found = await play(bench, "STIM_ON", ("STIM_OFF", 20))
    assert found == (PHASE_CHARGE, 0b010)
    assert bench.history("stim_anodic", start) == [(11, 0b111), (16, 0b101), (17, 0)]
    assert bench.history("stim_discharge", start) == [(18, 0b111), (38, 0)]

    await write(bench, registers.TIGHT_LIMITS, phase_nc=10, net_nc=7)
    assert (await play(bench, "STIM_ON", ("STIM_OFF", 7)))[1] == (NET_CHARGE, 0b111)
    assert (await play(bench, "STIM_ON", ("STIM_OFF", 10)))[1] == (PHASE_CHARGE, 0b111)


@cocotb.test
async def a_fault_ends_the_train_and_blocks_start_stim_until_it_is_cleared(dut):
    bench = await ready(dut, SHORT_PULSE)
    await write(bench, registers.TRAIN_PASSES, passes=3)
    await write(bench, registers.TRAIN_PERIOD, clocks=40)
    await set_limits(bench, phase_us=0)
    start = await stimulate(bench)
    assert await bench.read(registers.STATUS) == 0b110
    await set_limits(bench)
    await write(bench, registers.FAULT_CLEAR, clear=0)
    await bench.send(START_STIM)
    await bench.clocks(24)
    assert words_sent(bench)[-1] == 0xA040
    await bench.send_break()
    await bench.drive(halt=1)
    await bench.drive(halt=0)
    assert bench.history("busy_o", start) == [(2, 1), (34, 0)]

    cleared = await clear_fault(bench) - start
    for register in (registers.FAULT, registers.TRIPPED, registers.FAULT_CLEAR):
        assert await bench.read(register) == 0
    assert bench.history("fault_o", start) == [(11, 1), (cleared + 3, 0)]
    await stimulate(bench)
    assert (await status(bench))["passes"] == 3


@cocotb.test
async def the_host_cannot_loosen_a_limit_during_a_stimulation(dut):
    bench = await ready_in_range(dut, 3, phase_nc=9)
    await write(bench, registers.TIGHT_CHANNELS, channels=1)
    await write(bench, registers.TIGHT_LIMITS, phase_nc=4)
    table = table_of(*[("STIM_OFF", 125)] * 5, "STIM_ON", ("STIM_OFF", 9))
    await bench.send(commands.timing(table, divider=7))
    start = await bench.send(START_STIM)
    for package in [
        commands.limits(commands.Limits(999, 999, 999, 0)),
        commands.reg_write(registers.TIGHT_CHANNELS, channels=0),
        commands.reg_write(registers.TIGHT_LIMITS, phase_nc=999),
        commands.reg_write(registers.STIM_RANGE, range=0),
    ]:
        await bench.until(await bench.send(package) + 1024)
    await bench.until_rest()
    assert words_sent(bench) == [0xA190, 0xAD06, 0xAD06, 0xAD06]
    assert bench.history("stim_anodic", start) == [(5011, 1), (5015, 0)]
    assert await bench.read(registers.CHARGE_LIMITS) >> 16 == 9


@cocotb.test
async def compliance_counts_only_after_a_clock_of_current(dut):
    bench = await ready(dut, SHORT_PULSE)
    await set_amplitudes(bench, {1: 5})
    flagged_at = {}
    for rise in range(10, 24):
        start = await bench.send(START_STIM)
        await bench.until(start + rise)
        await bench.drive(stim_compliance=0b110)
        await bench.clocks(1)
        await bench.drive(stim_compliance=0)
        await bench.until_rest()
        if bench.outputs.fault_o:
            flagged_at[rise] = bench.history("fault_o", start)[0][0]
            if rise == 12:
                assert bench.history("stim_anodic", start) == [(11, 0b11), (13, 0b01), (14, 0)]
                assert await bench.read(registers.FAULT) == COMPLIANCE
                assert await bench.read(registers.COMPLIANCE) == 0b010
                assert await bench.read(registers.TRIPPED) == 0
            await clear_fault(bench)
    assert flagged_at == {rise: rise + 1 for rise in (12, 13, 14, 15, 18, 19, 20, 21)}
    assert await bench.read(registers.COMPLIANCE) == 0


@cocotb.test
@cocotb.parametrize(mode=[BalanceMode.TBCB, BalanceMode.CHARGE_PACKS])
async def a_balancing_time_out_blocks_the_next_pulse(dut, mode):
    bench = await ready(dut, SHORT_PULSE)
    await write(bench, registers.BALANCE, mode=mode)
    await write(bench, registers.TBCB_TIMING, max_cycles=1, convert_ticks=2, tick_clocks=4)
    await write(bench, registers.TRAIN_PASSES, passes=2)
    await write(bench, registers.TRAIN_PERIOD, clocks=100)
    start = await stimulate(bench)
    await bench.send(START_STIM)
    await bench.clocks(100)
    assert bench.history("stim_anodic", start) == [(11, 1), (15, 0)]
    assert bench.history("fault_o", start) == [(42, 1)]
    assert bench.history("stim_discharge", start)[2:] == [(43, 1), (63, 0)]
    assert bench.history("busy_o", start) == [(2, 1), (64, 0)]
    assert words_sent(bench) == [0xA040]
    await bench.send_break()
    assert await bench.read(registers.FAULT) == BALANCE_TIMEOUT
    assert await bench.read(registers.STATUS) == 1 << 16 | 0b10
