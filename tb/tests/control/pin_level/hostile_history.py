"""Random history guards, with comparators that answer and a host that interrupts at any clock."""

import random
from collections import Counter

import cocotb

from control.pin_level.comparators import Comparators
from control.pin_level.setups import (
    LIMITS,
    START_STIM,
    clear_fault,
    powered,
    refusal_of,
    set_amplitudes,
    write,
)
from control.stimulus import random_fabric, random_guards, random_table
from neurocore_model.host import commands
from neurocore_model.protocol import registers
from neurocore_model.protocol.words import Command, Entry

NEW_GUARDS = (
    "swing", "pass_charge", "amplitude", "account", "balance_charge", "comparator", "watchdog",
)  # fmt: skip
REPORTS = (registers.FAULT, registers.TRIPPED, registers.BALANCE_TIMEOUTS, registers.STATUS)
FEWEST_ROUNDS, MOST_ROUNDS = 24, 120


async def prepare(bench, rng, target):
    config = bench.config
    channels = rng.sample(range(config.stim_channels), rng.randint(1, config.stim_channels))
    await bench.send(commands.rst_lcu())
    await set_amplitudes(bench, {n: rng.randint(-31, 31) for n in channels})
    table = [Entry(Command.STIM_ON, 0), Entry(Command.STIM_ON, rng.randrange(12))]
    await bench.send(commands.timing([*table, *random_table(rng, 6)], 7 * config.adiabatic))
    if config.multipolar:
        await bench.send(random_fabric(rng, electrodes=5))
    elif not config.adiabatic:
        await write(bench, registers.STIM_RANGE, range=rng.randrange(4))
    modes = {"account": [0, 2], "balance_charge": [1, 3], "comparator": [1, 3]}
    mode, adaptive = rng.choice(modes.get(target, range(4))), rng.random() < 0.3
    await write(bench, registers.BALANCE, mode=mode, adaptive=adaptive, level=rng.randint(9, 15))
    for package in random_guards(rng, config, target):
        await refusal_of(bench, package)


def random_comparators(bench, rng, target):
    channels = range(bench.config.stim_channels)
    readings = {n: "".join(rng.choices("-+?0", [3, 3, 1, 2], k=5)) + "0" for n in channels}
    stuck = {(rng.choice(["cb_cp1", "cb_cp2"]), rng.choice(channels)): rng.getrandbits(1)}
    return Comparators(bench, readings, stuck if target == "comparator" else None)


async def interrupt(bench, rng, comparators):
    pin, level, clocks = rng.choice(
        [("csb_i", 0, 32), ("csb_i", 0, 32), ("halt", 1, rng.choice([1, 9, 40])), ("fault_i", 1, 1)]
    )
    await bench.drive(**{pin: level})
    await comparators.clocks(clocks, stride=2)
    await bench.drive(**{pin: 1 - level})


@cocotb.test
async def hostile_histories_follow_the_reference_and_trip_each_new_guard(dut):
    rng = random.Random(cocotb.RANDOM_SEED)
    bench, trips = await powered(dut, rng.randint(1, 7)), Counter()
    for round_number in range(MOST_ROUNDS):
        target = min(NEW_GUARDS, key=lambda guard: trips[guard])
        if trips[target] >= 2 and round_number >= FEWEST_ROUNDS:
            break
        if round_number % 8 == 0:
            await bench.reset()
            await bench.send(LIMITS)
            await write(bench, registers.TRAIN_PASSES, passes=3)
            await write(bench, registers.TRAIN_PERIOD, clocks=rng.randint(16, 60))
            await write(bench, registers.DISCHARGE_TIME, clocks=12)
            await write(bench, registers.TBCB_TIMING, max_cycles=5, convert_ticks=7, tick_clocks=4)
        await prepare(bench, rng, target)
        comparators = random_comparators(bench, rng, target)
        await bench.send(START_STIM)
        for _ in range(rng.choice([0, 0, 1, 3])):
            await comparators.clocks(rng.randint(1, 90), stride=2)
            await interrupt(bench, rng, comparators)
        await comparators.until_rest(limit_clocks=4000)
        # A low select may have drawn an error word, and the reference checks each reply.
        await bench.send_break()
        fault, *_ = [await bench.read(register) for register in REPORTS]
        trips.update(registers.FAULT.unpack(fault))
        await clear_fault(bench)
    assert min(trips[guard] for guard in NEW_GUARDS) >= 2, trips
