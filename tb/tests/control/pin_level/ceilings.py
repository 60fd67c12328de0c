"""The ceilings, the locks, and what a chip lets through before a host declares the new limits."""

import random

import cocotb

from control.pin_level.guards import CLOCKS_PER_NC, ready_in_range
from control.pin_level.setups import (
    AMPLITUDE,
    NET_CHARGE,
    NO_FAULT,
    PHASE_CHARGE,
    START_STIM,
    SWING,
    fault_of,
    guard_history,
    phases,
    play,
    powered,
    pulse_starts,
    ready,
    refusal_of,
    set_amplitudes,
    set_limits,
    stimulate,
    table_of,
    take_fault,
    write,
)
from control.pin_level.swings import ONE_STEP
from control.pin_meter import STEP_UA
from neurocore_model.host import commands
from neurocore_model.protocol import registers

LOCKED = 8
#: The addresses that each lock holds.
HELD = {"ACCOUNT": range(0x30, 0x36), "CEILINGS": [0x36], "WATCHDOG": [0x37]}


@cocotb.test
async def any_build_lets_the_amplitude_reach_its_ceiling_and_not_one_step_more(dut):
    bench, rng = await ready(dut), random.Random(cocotb.RANDOM_SEED)
    last = bench.config.stim_channels - 1
    await bench.send(commands.rst_lcu())
    for stim_range, step_ua in enumerate(STEP_UA[bench.config.stimulator]):
        await write(bench, registers.STIM_RANGE, range=stim_range)
        for steps in (1, rng.randint(2, 15), rng.randint(16, 29), 30):
            await set_amplitudes(bench, {last: rng.choice([-1, 1]) * steps})
            for ceiling_ua, clocks in [(steps * step_ua, 3), (steps * step_ua - 1, 0)]:
                await write(bench, registers.CEILINGS, amplitude_ua=ceiling_ua)
                start, found = await play(bench, "STIM_ON", ("LSB_UP", 3))
                assert found == (AMPLITUDE, 1 << last)
                assert bench.history("fault_o", start)[0] == (11 + clocks, 1)


@cocotb.test
async def the_amplitudes_ceiling_judges_only_current_that_would_flow(dut):
    bench = await ready_in_range(dut, 1)
    await write(bench, registers.CEILINGS, amplitude_ua=64)
    assert await fault_of(bench, "I_PULSE", "I_PULSE", *ONE_STEP) == NO_FAULT
    await write(bench, registers.CEILINGS, amplitude_ua=63)
    assert await fault_of(bench, "I_PULSE") == (AMPLITUDE, 1)
    # The voltage loop climbs one step in four clocks.
    await set_amplitudes(bench, {0: 25}, voltage_mode=True)
    await write(bench, registers.CEILINGS, amplitude_ua=192)
    for vm_above, pin in [(0, "stim_anodic"), (1, "stim_cathodic")]:
        await bench.drive(vm_above=vm_above)
        start, found = await play(bench, *phases(1, 40))
        assert found == (AMPLITUDE, 1)
        assert bench.history(pin, start) == [(11, 1), (23, 0)]


@cocotb.test
@cocotb.parametrize((("stim_range", "unit"), CLOCKS_PER_NC))
async def the_least_of_three_limits_holds_a_phase(dut, stim_range, unit):
    bench = await ready_in_range(dut, stim_range)
    await set_amplitudes(bench, {1: -25})
    for declared_nc, ceiling_nc, tight_nc, tripped in [(9, 5, 7, 3), (5, 9, 7, 3), (9, 7, 5, 2)]:
        await set_limits(bench, phase_nc=declared_nc)
        await write(bench, registers.CEILINGS, phase_nc=ceiling_nc)
        await write(bench, registers.TIGHT_LIMITS, phase_nc=tight_nc)
        assert await fault_of(bench, *phases(unit, 3, 1, 3)) == NO_FAULT
        assert await fault_of(bench, *phases(unit, 3, 1, 3), *ONE_STEP) == (PHASE_CHARGE, tripped)


@cocotb.test
async def a_small_limit_holds_beside_limits_of_any_one_high_bit(dut):
    bench = await ready_in_range(dut, 3)
    await set_amplitudes(bench, {1: 25})
    await guard_history(bench)
    await bench.send(commands.timing(table_of(*phases(1, 5))))
    for bit in range(3, 16):
        wide, sign, written = 1 << bit, (-1) ** bit, {}
        await set_amplitudes(bench, {0: 25 * sign, 1: -25 * sign})
        for declared, ceiling_nc, tight, swing_nc, expected in [
            ((4, 0), wide, (wide, wide), wide, (PHASE_CHARGE | NET_CHARGE, 0b11)),
            ((wide, 4), wide, (wide, wide), wide, (NET_CHARGE, 0b11)),
            ((wide, wide), 4, (wide, wide), wide, (PHASE_CHARGE, 0b11)),
            ((wide, wide), wide, (4, wide), wide, (PHASE_CHARGE, 0b10)),
            ((wide, wide), wide, (wide, 4), wide, (NET_CHARGE, 0b10)),
            ((wide, 0), wide, (wide, 4), 4, (SWING, 0b11)),
        ]:
            for number, package in enumerate(
                [
                    commands.limits(commands.Limits(*declared, 99, 1)),
                    commands.reg_write(registers.CEILINGS, phase_nc=ceiling_nc),
                    commands.reg_write(registers.TIGHT_LIMITS, phase_nc=tight[0], net_nc=tight[1]),
                    commands.reg_write(
                        registers.SWING_LIMITS, anodic_nc=swing_nc, cathodic_nc=swing_nc
                    ),
                ]
            ):
                await bench.send(package if written.get(number) != package else [])
                written[number] = package
            await stimulate(bench)
            assert await take_fault(bench) == expected, (bit, declared, ceiling_nc, tight)


@cocotb.test
@cocotb.parametrize(lock=list(HELD))
async def a_lock_holds_its_registers_and_no_others_until_reset(dut, lock):
    bench, lock_register = await powered(dut), getattr(registers, lock)
    guarded = [each for each in registers.REGISTERS if 0x27 <= each.address <= 0x37]
    guarded = [each for each in guarded if each in registers.built(bench.config)]
    await write(bench, lock_register, locked=1)
    await bench.drive(halt=1)
    await bench.drive(halt=0)
    await write(bench, registers.FAULT_CLEAR, clear=1)
    for register in guarded:
        field = register.fields[-1 if register is registers.WATCHDOG else 0]
        changed = {field.name: field.reset ^ 1}
        before = await bench.read(register)
        reason = await refusal_of(bench, commands.reg_write(register, **changed))
        held = register.address in HELD[lock]
        assert reason == (LOCKED if held else None), register.name
        assert await bench.read(register) == (before if held else register.pack(**changed))
    await bench.reset()
    assert await refusal_of(bench, commands.reg_write(lock_register)) is None


@cocotb.test
async def locked_ceilings_hold_whatever_the_host_sends_later(dut):
    bench = await ready_in_range(dut, 0)
    await write(bench, registers.CEILINGS, phase_nc=2, amplitude_ua=1600, locked=1)
    assert await refusal_of(bench, commands.reg_write(registers.CEILINGS)) == LOCKED
    await set_limits(bench, phase_nc=65_535, net_nc=65_535)
    start, found = await play(bench, *phases(1, 99))
    assert found == (PHASE_CHARGE, 1)
    assert bench.history("stim_anodic", start) == [(11, 1), (31, 0)]
    await write(bench, registers.STIM_RANGE, range=2)
    assert await fault_of(bench, "STIM_ON") == (AMPLITUDE, 1)


@cocotb.test
async def after_reset_the_new_guards_let_through_what_version_1_did(dut):
    """Full-scale monophasic pulses, with no balancing and a silent host, leave 75 µC."""
    bench = await ready_in_range(dut, 3)
    await set_amplitudes(bench, {0: 31})
    await write(bench, registers.TRAIN_PASSES, passes=60)
    await write(bench, registers.TRAIN_PERIOD, clocks=1030)
    await bench.send(commands.timing(table_of(*phases(1, 126)), divider=7))
    start = await bench.send(START_STIM)
    await bench.clocks(60 * 1030)
    assert pulse_starts(bench, start) == [11 + 1030 * n for n in range(60)]
    assert bench.history("busy_o", start) == [(2, 1), (59 * 1030 + 1022, 0)]
    assert bench.history("fault_o") == []
