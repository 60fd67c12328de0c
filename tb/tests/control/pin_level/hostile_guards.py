"""Hostile tables, corrupted packages and random feedback never get a charge past a guard."""

import math
import random
from collections import Counter
from dataclasses import replace

import cocotb

from control.pin_level.setups import START_STIM, clear_fault, powered, set_amplitudes, write
from control.pin_meter import STEP_UA, Bounds, broken_bounds, broken_limits, passes_with_current
from control.stimulus import corrupted, random_feedback, random_table
from neurocore_model.host import commands
from neurocore_model.protocol import registers
from neurocore_model.protocol.words import Command, Entry

#: The guards that the pin meter can judge, with the two that need no limit.
GUARDS = (
    "phase_charge", "net_charge", "phase_time", "rest", "compliance", "balance_timeout",
    "swing", "pass_charge", "amplitude",
)  # fmt: skip
#: TIGHT_CHANNELS has the odd electrodes, and MIRRORED the even ones.
ODD, EVEN = 0xAAAA_AAAA, 0x5555_5555
#: After these, the pins do not show the polarity that a voltage loop is commanded to.
HIDE_POLARITY = (Command.I_PULSE, Command.HALF, Command.LSB_DOWN)
LOOSEST = commands.Limits(0xFFFF, 0xFFFF, 0xFFFF, 0)
MOST_ROUNDS = 160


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
    """Sets up a hostile train. Returns the limits, the bounds and the channels in voltage mode."""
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
    by_channel = [lesser if channel % 2 else limits for channel in channels]
    bounds = await declare_bounds(bench, rng, target, by_channel, typical_nc, steps_ua[stim_range])
    return by_channel, bounds, in_voltage_mode


async def declare_bounds(bench, rng, target, limits, typical_nc, step_ua):
    """Writes the ceilings and the history guards. Returns what they promise for each channel."""
    anodic_nc, cathodic_nc, moved_nc, ceiling_nc = (
        rng.randint(1, typical_nc) * (1 if guard == target else rng.randint(4, 32))
        for guard in ("swing", "swing", "pass_charge", "phase_charge")
    )
    ceiling_nc = rng.choice([ceiling_nc, 0xFFFF])
    amplitude_ua = rng.randrange(32 * step_ua) if target == "amplitude" else 0x7FFF
    history = target in ("swing", "pass_charge") or (
        target != "balance_timeout" and rng.random() < 0.4
    )
    await write(bench, registers.CEILINGS, phase_nc=ceiling_nc, amplitude_ua=amplitude_ua)
    await write(bench, registers.ACCOUNT, enable=history)
    if not history:
        by_run_up = ceiling_nc != 0xFFFF
        run_ups = (
            min(ceiling_nc, each.phase_charge_nc) if by_run_up else math.inf for each in limits
        )
        return [Bounds(run_up_nc, amplitude_ua=amplitude_ua) for run_up_nc in run_ups]
    await write(bench, registers.SWING_LIMITS, anodic_nc=anodic_nc, cathodic_nc=cathodic_nc)
    await write(bench, registers.PASS_LIMIT, moved_nc=moved_nc)
    swings = [(cathodic_nc, anodic_nc), (anodic_nc, cathodic_nc)]
    return [
        Bounds(min(ceiling_nc, each.phase_charge_nc), *swings[channel % 2], moved_nc, amplitude_ua)
        for channel, each in enumerate(limits)
    ]


async def attack(bench, rng, target):
    """Nothing here may change a limit. Returns whether it was an abort."""
    loosen = rng.choice(
        [
            commands.limits(LOOSEST),
            *map(
                commands.reg_write,
                (registers.TIGHT_CHANNELS, registers.ACCOUNT, registers.CEILINGS),
            ),
        ]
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
        case 4 | 5:
            # At amplitude 0, the pins do not show the polarity of a voltage loop.
            lcu = rng.randrange(bench.config.stim_channels)
            code = rng.randrange(1, 1 << bench.config.stim_code_bits)
            await bench.send(commands.new_amplitudes(bench.inputs.chip_id, {lcu: code}))
        case _:
            levels = random_feedback(
                rng, bench.config, compliance_odds=0.3 * (target == "compliance")
            )
            await bench.drive(**levels, trigger=rng.getrandbits(1))
            await bench.clocks(rng.randint(1, 12))
    return False


async def hostile_round(bench, rng, target):
    """Returns the fields of FAULT."""
    limits, bounds, in_voltage_mode = await prepare(bench, rng, target)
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
    assert not broken_bounds(passes, bounds), (bounds, passes)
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
    await write(bench, registers.TIGHT_CHANNELS, channels=ODD)
    await write(bench, registers.MIRRORED, channels=EVEN)
    await write(bench, registers.FULL_DISCHARGE, clocks=9)
    if bench.config.multipolar:
        routes = {f"electrode_{n}": to for n, to in enumerate((6, 3, 12, 9))}
        await write(bench, registers.FABRIC, **routes, **{f"connect_{n}": 1 for n in range(4)})
    trips = Counter()
    for _ in range(MOST_ROUNDS):
        target = min(GUARDS, key=lambda guard: trips[guard])
        if trips[target] >= 3:
            break
        trips.update(await hostile_round(bench, rng, target))
    assert min(trips[guard] for guard in GUARDS) >= 3, trips
