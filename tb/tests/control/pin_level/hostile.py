"""Hostile tables, corrupted packages and stray events, against the reference."""

import random
from collections import Counter

import cocotb

from control.pin_level.setups import LIMITS, START_STIM, clear_fault, powered, write
from control.stimulus import (
    corrupted,
    random_feedback,
    random_new_ampl,
    random_package,
    random_setup,
)
from neurocore_model.host import commands
from neurocore_model.protocol import registers


async def disturb(bench, rng):
    """One of the things that can happen to a chip, whether it stimulates or not."""
    chip, channels = bench.inputs.chip_id, bench.config.stim_channels
    match rng.randrange(22):
        case 0:
            await bench.send_break()
        case 1:
            await bench.edges(rng.randrange(2))
            if rng.random() < 0.5:
                await bench.stand_still(rng.randrange(1, 500))
            await bench.drive(halt=1)
            await bench.edges(rng.choice([0, 0, 1, 2, 3, 9, 70]))
            await bench.drive(halt=0)
        case 2:
            length = rng.choice([16, rng.randint(1, 40)])
            await bench.send_bits(rng.getrandbits(length), length, rng.choice([0, chip % 7 + 1]))
        case 3:
            await bench.send(corrupted(rng, random_package(rng, chip, channels)))
        case 4:
            await bench.drive(busy_i=rng.getrandbits(1))
            await bench.send(random_package(rng, chip, channels))
            await bench.drive(busy_i=0)
        case 5:
            await bench.send([0x0000] * rng.getrandbits(1) + commands.stop_stim())
        case 6:
            await bench.send(commands.reg_read(rng.choice(registers.REGISTERS[1:12])))
        case 7 | 8 | 9:
            pin = rng.choice(["trigger", "trigger", "wait_i", "fault_i"])
            await bench.edges(1)
            await bench.drive(**{pin: 1})
            await bench.edges(rng.choice([1, 2, 5, 60]))
            await bench.drive(**{pin: 0})
        case 10 | 11 | 12:
            await bench.send(random_new_ampl(rng, chip, channels))
        case _:
            for _ in range(rng.randint(1, 6)):
                await bench.edges(rng.randint(1, 24))
                await bench.drive(**random_feedback(rng, bench.config, compliance_odds=0.05))
    await bench.edges(rng.randint(1, 8))


def by_source(config, outputs, electrodes):
    """The stimulators that are connected to one of these electrodes."""
    if not config.stim.fabric:
        return electrodes
    return sum(bool(outputs.fabric >> 16 * n & electrodes) << n for n in range(4))


async def run_rounds(dut, rounds):
    """Returns the number of rounds in which each output moved."""
    rng = random.Random(cocotb.RANDOM_SEED)
    bench = await powered(dut, rng.randint(1, 7))
    moved = Counter()
    for round_number in range(rounds):
        if round_number % 20 == 0:
            await bench.reset()
            await bench.send(LIMITS)
            await write(bench, registers.FULL_DISCHARGE, clocks=16)
        first_change = len(bench.trace) - 1
        setup = random_setup(rng, bench.inputs.chip_id, bench.config)
        await bench.send([*setup, *START_STIM])
        for _ in range(rng.randint(2, 10)):
            await disturb(bench, rng)
        await (bench.clocks(rng.randint(1000, 1100)) if rng.random() < 0.2 else bench.clocks(40))
        await bench.send_break()
        await bench.until_rest()
        if bench.outputs.fault_o:
            await clear_fault(bench)
        trace = [change.outputs for change in bench.trace[first_change:]]
        moved.update(
            name
            for name in bench.outputs._fields
            if len({getattr(outputs, name) for outputs in trace}) > 1
        )
        for outputs in trace:
            flowing = outputs.stim_anodic | outputs.stim_cathodic
            balancing = outputs.cb_anodic | outputs.cb_cathodic
            discharging = by_source(bench.config, outputs, outputs.stim_discharge)
            recording = by_source(bench.config, outputs, outputs.rec_connect)
            assert not (flowing | balancing) & discharging
            assert not flowing & outputs.cb_enable
            assert outputs.rec_setup & 0x800 or not flowing & recording
            assert outputs.busy_o or not flowing | balancing
    return moved


@cocotb.test
async def a_hostile_host_finds_no_difference_from_the_reference(dut):
    moved = await run_rounds(dut, 60)
    currents = ("stim_anodic", "stim_cathodic", "cb_anodic", "cb_cathodic")
    for pin in (*currents, "csb_oe", "rec_reset", "fault_o", "cb_shift", "vm_sample"):
        assert moved[pin], f"the stimulus never moved {pin}"


@cocotb.test
async def any_build_follows_the_reference_under_a_hostile_host(dut):
    moved = await run_rounds(dut, 10)
    assert moved["stim_code"]
