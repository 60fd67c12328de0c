"""Hostile tables, corrupted packages and random feedback never get a charge past a guard."""

import math
import random
from collections import Counter
from dataclasses import replace

import cocotb

from control.pin_level.setups import START_STIM, clear_fault, powered, set_amplitudes, write
from control.pin_meter import STEP_UA, broken_limits, passes_with_current
from control.stimulus import corrupted, random_feedback, random_table
from neurocore_model.host import commands
from neurocore_model.protocol import registers
from neurocore_model.protocol.words import Command, Entry

GUARDS = [field.name for field in registers.FAULT.fields]
#: After these, the pins do not show the polarity that a voltage loop is commanded to.
HIDE_POLARITY = (Command.I_PULSE, Command.HALF, Command.LSB_DOWN)
LOOSEST = commands.Limits(0xFFFF, 0xFFFF, 0xFFFF, 0)
MOST_ROUNDS = 120


def random_limits(rng, target, typical_nc, typical_us):
    """All are small, and the one of the guard `target` is smaller still."""

    def limit(guard, typical):
        return rng.randint(1, typical) * (1 if guard == target else rng.randint(2, 16))

    rest_us = rng.randint(2, 30) if target == "rest" else rng.randint(0, 1)
    return commands.Limits(
        limit("phase_charge", typical_nc),
        limit("net_charge", typical_nc),
        limit("phase_time", typical_us),
        rest_us,
    )


async def prepare(bench, rng, target):
    """Sets up a hostile train. Returns each channel's limits, and those in voltage mode."""
    config, channels = bench.config, range(bench.config.stim_channels)
    steps_ua = STEP_UA[config.stimulator]
    stim_range = rng.randrange(len(steps_ua))
    # Half of the full scale for 2 µs; a weak stimulator needs longer to carry 1 nC.
    typical_pc = steps_ua[stim_range] << config.stim_code_bits
    stretch = math.ceil(1000 / typical_pc)
    typical_nc, typical_us = typical_pc * stretch // 1000, 2 * stretch
    table = [Entry(Command.STIM_ON, 0), *random_table(rng)]
    table.insert(rng.randint(1, 2), Entry(Command.STIM_ON, rng.randrange(16) * stretch))
    in_voltage_mode = set()
    if config.has_voltage_loop and rng.random() < 0.4:
        in_voltage_mode = {0, rng.choice(channels)}
        table = [entry for entry in table if entry.command not in HIDE_POLARITY]
        typical_nc = max(1, typical_nc // 4)
        await write(bench, registers.VOLTAGE_LOOP, period_clocks=4, fast=rng.getrandbits(1))
    if config.multipolar:
        high = {f"source_{source}": rng.randrange(8) for source in channels}
        await write(bench, registers.AMPLITUDE_HIGH, **high)
    amplitudes = {channel: rng.randint(1, 31) * rng.choice([-1, 1]) for channel in channels}
    await set_amplitudes(bench, amplitudes)
    if in_voltage_mode:
        await set_amplitudes(bench, {n: amplitudes[n] for n in in_voltage_mode}, voltage_mode=True)
    await bench.send(commands.timing(table, rng.randrange(4)))
    await write(bench, registers.STIM_RANGE, range=stim_range)
    modes = [1, 3] if target == "balance_timeout" else [0, 0, 0, 1, 2, 2, 3]
    await write(bench, registers.BALANCE, mode=rng.choice(modes), adaptive=rng.getrandbits(1))
    limits, tight = (random_limits(rng, target, typical_nc, typical_us) for _ in range(2))
    await bench.send(commands.limits(limits))
    phase_nc, net_nc = tight.phase_charge_nc, tight.net_charge_nc
    await write(bench, registers.TIGHT_LIMITS, phase_nc=phase_nc, net_nc=net_nc)
    lesser = replace(
        limits,
        phase_charge_nc=min(phase_nc, limits.phase_charge_nc),
        net_charge_nc=min(net_nc, limits.net_charge_nc),
    )
    return [lesser if channel % 2 else limits for channel in channels], in_voltage_mode


async def attack(bench, rng, target):
    """Nothing here may change a limit. Returns whether it was an abort."""
    loosen = rng.choice(
        [commands.limits(LOOSEST), commands.reg_write(registers.TIGHT_CHANNELS, channels=0)]
    )
    match rng.randrange(24):
        case 0:
            await bench.send_break()
            return True
        case 1:
            pin = rng.choice(["halt", "fault_i"])
            await bench.drive(**{pin: 1})
            await bench.clocks(1)
            await bench.drive(**{pin: 0})
            return True
        case 2 | 3:
            # A doubled footer would leave the package whole.
            await bench.send([*corrupted(rng, loosen[:-1]), loosen[-1]])
        case _:
            levels = random_feedback(
                rng, bench.config, compliance_odds=0.3 * (target == "compliance")
            )
            await bench.drive(**levels, trigger=rng.getrandbits(1))
            await bench.clocks(rng.randint(1, 12))
    return False


async def hostile_round(bench, rng, target):
    """Returns the fields of FAULT."""
    limits, in_voltage_mode = await prepare(bench, rng, target)
    await write(bench, registers.TRIGGER, armed=rng.getrandbits(1))
    first_change = len(bench.trace) - 1
    await bench.send(START_STIM)
    aborted = False
    for _ in range(rng.randint(10, 25)):
        aborted = aborted or await attack(bench, rng, target)
    balanced = (1 << bench.config.stim_channels) - 1 if target != "balance_timeout" else 0
    await bench.drive(stim_compliance=0, trigger=0, cb_cp1=balanced, cb_cp2=0)
    await bench.until_rest()
    await bench.send_break()
    passes = passes_with_current(bench.trace[first_change:], bench.config, in_voltage_mode)
    assert not broken_limits(passes, limits, in_voltage_mode, aborted), (limits, passes)
    fault = await bench.read(registers.FAULT)
    await clear_fault(bench)
    return registers.FAULT.unpack(fault)


@cocotb.test
async def no_hostile_train_breaks_a_limit_and_every_guard_trips(dut):
    rng = random.Random(cocotb.RANDOM_SEED)
    bench = await powered(dut, rng.randint(1, 7))
    await write(bench, registers.TRAIN_PASSES, passes=3)
    await write(bench, registers.TRAIN_PERIOD, clocks=16)
    await write(bench, registers.DISCHARGE_TIME, clocks=8)
    await write(bench, registers.TBCB_TIMING, max_cycles=4, convert_ticks=2, tick_clocks=4)
    await write(bench, registers.TIGHT_CHANNELS, channels=0xAAAA_AAAA)
    trips = Counter()
    for _ in range(MOST_ROUNDS):
        target = min(GUARDS, key=lambda guard: trips[guard])
        if trips[target] >= 3:
            break
        trips.update(await hostile_round(bench, rng, target))
    assert min(trips[guard] for guard in GUARDS) >= 3, trips
