"""The controller in a whole core. The kit's benches hold each pin against the references."""

from dataclasses import asdict
from itertools import groupby

import cocotb
import numpy as np
import pytest

from control.pin_level.deposits import DepositBench
from control.pin_level.setups import (
    AMPLITUDE,
    SHORT_PULSE,
    START_STIM,
    UPSET,
    powered,
    prepare,
    set_amplitudes,
    stimulate,
    take_fault,
    write,
)
from launch import run_bench
from neurocore_model.protocol.controller import ControllerSettings, RampSettings
from neurocore_model.protocol.loop import LoopSettings
from neurocore_tb.kit import ChipConfig, RecordingBench, commands, registers

CONFIG = ChipConfig(
    16, 2, huffman=False, tbcb=False, voltage_mode=False, closed_loop=True, controller=True
)
BAND = LoopSettings(channel=9, frequency=16_000, damping=16_000)


@pytest.mark.parametrize(
    "simulator", ["icarus", pytest.param("verilator", marks=pytest.mark.nightly)]
)
def test_controller_core(simulator):
    run_bench(CONFIG, __file__, simulator, parameters=asdict(CONFIG))


def test_the_controller_needs_the_closed_loop():
    with pytest.raises(ValueError, match="needs the closed loop's filter"):
        ChipConfig(controller=True)


def tone(time_s):
    return 300e-6 * np.sin(2 * np.pi * 2000 * time_s)


async def write_all(bench, writes):
    for register, fields in writes.items():
        await write(bench, register, **fields)


async def steering(dut):
    """LCU 0 is steered from 2 to 6, and LCU 1 has the amplitude 9."""
    bench = await powered(dut)
    await prepare(bench, SHORT_PULSE)
    await set_amplitudes(bench, {0: 20, 1: 9})
    await write(bench, registers.TRAIN_PASSES, passes=1000)
    await write(bench, registers.TRAIN_PERIOD, clocks=53)
    await write_all(bench, commands.ramp_writes(RampSettings(2, 6, 110, 70), [0]))
    await write_all(bench, commands.controller_writes(ControllerSettings(BAND, 1, 1000, 2000)))
    return bench


def amplitudes(bench, lcu):
    codes = (bus >> 5 * lcu & 31 for _, bus in bench.history("stim_code") if bus)
    return [code for code, _ in groupby(codes)]


@cocotb.test
async def a_train_rises_with_the_signal_and_falls_when_the_recording_stops(dut):
    bench = await steering(dut)
    async with RecordingBench(bench, volts=tone) as recorder:
        await bench.send(START_STIM)
        await recorder.start()
        await recorder.frames(3)
        await bench.send(commands.new_amplitudes(1, {0: 21, 1: 11}))
        await recorder.frames(3)
        assert await bench.read(registers.RAMP_STATUS) == 6
        await recorder.stop()
        await bench.clocks(400)
        await bench.send(commands.stop_stim())
        await bench.until_rest()
    assert amplitudes(bench, 0) == [2, 3, 4, 5, 6, 5, 4, 3, 2]
    assert amplitudes(bench, 1) == [9, 11]
    await write(bench, registers.RAMP_SETUP, enable=0)
    await write(bench, registers.TRAIN_PASSES, passes=1)
    await stimulate(bench)
    assert amplitudes(bench, 0)[-1] == 21


@cocotb.test
async def a_guard_stops_a_ramp_at_its_own_ceiling(dut):
    bench = await steering(dut)
    await set_amplitudes(bench, {1: 1})
    await write(bench, registers.CEILINGS, amplitude_ua=4 * 32)
    async with RecordingBench(bench, volts=tone) as recorder:
        await recorder.start()
        await recorder.frames(4, spi_clk=False)
        await stimulate(bench)
    assert amplitudes(bench, 0) == [2, 3, 4, 5]
    assert await take_fault(bench) == (AMPLITUDE, 1)
    assert await bench.read(registers.RAMP_STATUS) == 2


@cocotb.test
async def a_flipped_bit_of_the_ramp_is_an_upset(dut):
    bench = await powered(dut, kind=DepositBench)
    settings = (f"gcu.registers.{each.name.lower()}" for each in registers.RAMP_REGISTERS)
    for group in ("ramp.ramp", *settings):
        await bench.reset()
        await bench.clocks(4)
        await bench.flip(bench.inner(f"{group}_parity"))
        assert await bench.read(registers.FAULT) == UPSET, group
