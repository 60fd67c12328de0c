"""The history guards within a pass, each at its limit and one step over: run-up, swing, moved."""

import cocotb

from control.pin_level.guards import CLOCKS_PER_NC, RAMP_CLOCKS, ready_in_range
from control.pin_level.setups import (
    NET_CHARGE,
    NO_FAULT,
    PASS_CHARGE,
    PHASE_CHARGE,
    SWING,
    fault_of,
    guard_history,
    phases,
    play,
    ready,
    set_amplitudes,
    set_limits,
    write,
)
from neurocore_model.protocol import registers

#: From amplitude 25, one clock of amplitude 1 in the latest polarity.
ONE_STEP = [*["HALF"] * 4, "STIM_ON", "STIM_OFF"]
each_range = cocotb.parametrize((("stim_range", "unit"), CLOCKS_PER_NC))


@cocotb.test
@each_range
async def a_run_up_may_reach_its_limit_and_not_one_step_more(dut, stim_range, unit):
    bench = await ready_in_range(dut, stim_range, phase_nc=5)
    await set_amplitudes(bench, {1: -25})
    await guard_history(bench)
    for charges_nc in [(3, 1, 3), (2, 3, 1, 3), (4, 1, 2, 3, 2, 4)]:
        assert await fault_of(bench, *phases(unit, *charges_nc)) == NO_FAULT
        start, found = await play(bench, *phases(unit, *charges_nc), *ONE_STEP)
        assert found == (PHASE_CHARGE, 0b11)
        assert bench.history("stim_anodic", start)[-1] == (11 + sum(charges_nc) * unit, 0)
        assert bench.history("fault_o", start)[0] == (16 + sum(charges_nc) * unit, 1)


@cocotb.test
async def brief_reversals_hide_a_phase_only_from_the_guards_of_version_1(dut):
    """Samples of 100 µs, each of 960 µA or 32 µA. The real phase would carry 374 nC."""
    bench = await ready(dut)
    await set_amplitudes(bench, {0: -30})
    await set_limits(bench, phase_nc=100, net_nc=100, phase_us=200)
    strong = ["INIT_DAC", "STIM_ON", ("STIM_OFF", 100), "INV_POL"]
    weak = [*["HALF"] * 4, "STIM_ON", ("STIM_OFF", 100), "INV_POL"]
    rows = [*strong, *weak, *strong, *(strong + weak) * 3, *strong, *strong, *weak, *strong]
    for register, fields, fault, second_phase_clocks in [
        (registers.CEILINGS, {}, NO_FAULT, 800),
        (registers.CEILINGS, {"phase_nc": 65_534}, (PHASE_CHARGE, 1), 60),
        (registers.ACCOUNT, {"enable": 1}, (PHASE_CHARGE, 1), 60),
    ]:
        await write(bench, register, **fields)
        start, found = await play(bench, *rows, divider=7)
        (on, _), (off, _) = bench.history("stim_cathodic", start)[2:4]
        assert (found, off - on) == (fault, second_phase_clocks)
        await write(bench, register)


@cocotb.test
@each_range
async def the_net_charge_may_swing_to_each_limit_and_not_one_step_more(dut, stim_range, unit):
    bench = await ready_in_range(dut, stim_range)
    await set_amplitudes(bench, {1: -25})
    await write(bench, registers.SWING_LIMITS, anodic_nc=4, cathodic_nc=2)
    assert await fault_of(bench, *phases(unit, 5, 9)) == NO_FAULT
    await guard_history(bench)
    start, found = await play(bench, *phases(unit, 4))
    assert found == (SWING, 0b10)
    assert bench.history("stim_cathodic", start) == [(11, 0b10), (11 + 2 * unit, 0)]

    await write(bench, registers.MIRRORED, channels=0b110)
    assert await fault_of(bench, *phases(unit, 4, 6, 6)) == NO_FAULT
    for charges_nc in [(4,), (4, 6)]:
        assert await fault_of(bench, *phases(unit, *charges_nc), *ONE_STEP) == (SWING, 0b11)


@cocotb.test
async def any_build_mirrors_and_tightens_each_electrode_by_its_own_bit(dut):
    bench = await ready(dut)
    channels = range(bench.config.stim_channels)
    await set_amplitudes(bench, dict.fromkeys(channels, 1))
    await write(bench, registers.SWING_LIMITS, anodic_nc=9, cathodic_nc=0)
    await write(bench, registers.TIGHT_LIMITS, phase_nc=0)
    await guard_history(bench)
    for register, fault in [(registers.MIRRORED, SWING), (registers.TIGHT_CHANNELS, PHASE_CHARGE)]:
        for listed in (0x5555_5555, 0xCCCC_CCCD, 0xF0F0_F0F3, 0xFF00_FF05, 0xFFFF_0007):
            await write(bench, register, channels=listed)
            assert await fault_of(bench, "STIM_ON") == (fault, listed & (1 << len(channels)) - 1)
        await write(bench, register, channels=0)


@cocotb.test
async def only_the_tighter_limit_on_the_net_charge_sets_its_bit(dut):
    bench = await ready_in_range(dut, 3)
    await set_amplitudes(bench, {1: -25})
    await guard_history(bench)
    for net_nc, swing_nc, fault, clocks in [
        (0, 3, SWING, 3),
        (0, 4, PHASE_CHARGE | NET_CHARGE, 4),
        (0, 5, PHASE_CHARGE | NET_CHARGE, 4),
        (1, 4, PHASE_CHARGE, 4),
    ]:
        await set_limits(bench, phase_nc=4, net_nc=net_nc)
        await write(bench, registers.SWING_LIMITS, anodic_nc=swing_nc, cathodic_nc=swing_nc)
        start, found = await play(bench, *phases(1, 9))
        assert found == (fault, 0b11)
        assert bench.history("stim_anodic", start) == [(11, 1), (11 + clocks, 0)]


@cocotb.test
async def no_current_may_take_back_a_charge_that_the_table_has_discharged(dut):
    bench = await ready_in_range(dut, 3)
    await set_amplitudes(bench, {1: -25})
    discharge = ["DISCH", "DISCH"]
    takes_back = [*phases(1, 4), *discharge, "INV_POL", *phases(1, 4)]
    assert await fault_of(bench, *takes_back) == NO_FAULT
    await guard_history(bench)
    start, found = await play(bench, *takes_back)
    assert found == (SWING, 0b11)
    assert bench.history("fault_o", start)[0] == (19, 1)
    assert bench.history("stim_anodic", start) == [(11, 1), (15, 0)]
    # The switch opens on the very clock of the current.
    under_the_switch = ["STIM_ON", ("DISCH", 4), "INV_POL", "DISCH"]
    assert await fault_of(bench, *under_the_switch) == (SWING, 0b11)
    for harmless in [
        [*phases(1, 4), *discharge, *phases(1, 4)],
        [*phases(1, 4, 4), *discharge, *phases(1, 4, 4)],
        [*phases(1, 4), *discharge, "INV_POL", *["HALF"] * 5, *phases(1, 4)],
    ]:
        assert await fault_of(bench, *harmless) == NO_FAULT


@cocotb.test
@each_range
async def a_pass_may_move_its_limit_and_not_one_step_more(dut, stim_range, unit):
    bench = await ready_in_range(dut, stim_range)
    await set_amplitudes(bench, {1: -25})
    await write(bench, registers.PASS_LIMIT, moved_nc=7)
    assert await fault_of(bench, *phases(unit, 4, 4)) == NO_FAULT
    await guard_history(bench)
    await write(bench, registers.TRAIN_PASSES, passes=2)
    await write(bench, registers.TRAIN_PERIOD, clocks=120)
    assert await fault_of(bench, *phases(unit, 2, 3, 2)) == NO_FAULT
    start, found = await play(bench, *phases(unit, 2, 3, 2), *ONE_STEP)
    assert found == (PASS_CHARGE, 0b11)
    assert bench.history("fault_o", start)[0] == (16 + 7 * unit, 1)
    # The fault aborts the pass, and the discharge is a full one.
    assert bench.history("stim_discharge", start) == [(18 + 7 * unit, 0b11), (48 + 7 * unit, 0)]


@cocotb.test
@cocotb.parametrize((("stim_range", "clocks"), RAMP_CLOCKS))
async def the_history_guards_count_the_voltage_loops_current(dut, stim_range, clocks):
    bench = await ready_in_range(dut, stim_range, voltage_mode=True)
    await guard_history(bench)
    for register, fields, fault, vm_above, pin in [
        (registers.SWING_LIMITS, {"anodic_nc": 2}, SWING, 0, "stim_anodic"),
        (registers.SWING_LIMITS, {"cathodic_nc": 2}, SWING, 1, "stim_cathodic"),
        (registers.PASS_LIMIT, {"moved_nc": 2}, PASS_CHARGE, 1, "stim_cathodic"),
        (registers.CEILINGS, {"phase_nc": 2}, PHASE_CHARGE, 1, "stim_cathodic"),
    ]:
        await bench.drive(vm_above=vm_above)
        await write(bench, register, **fields)
        assert await fault_of(bench, *phases(1, clocks)) == NO_FAULT
        start, found = await play(bench, *phases(1, clocks + 1))
        assert found == (fault, 1)
        assert bench.history(pin, start) == [(11, 1), (11 + clocks, 0)]
        await write(bench, register)


@cocotb.test
async def each_high_bit_of_a_limit_lets_a_small_pulse_through(dut):
    bench = await ready_in_range(dut, 0)
    await set_amplitudes(bench, {1: -25})
    await guard_history(bench)
    assert await fault_of(bench, *phases(10, 2, 2)) == NO_FAULT
    for bit in range(2, 20):
        alone = 1 << min(bit, 15)
        await write(bench, registers.PASS_LIMIT, moved_nc=1 << bit)
        await write(bench, registers.SWING_LIMITS, anodic_nc=alone, cathodic_nc=alone)
        await write(bench, registers.CEILINGS, phase_nc=alone, amplitude_ua=1024 << bit % 5)
        assert await fault_of(bench, *phases(10, 2, 2)) == NO_FAULT, bit
