"""A flipped bit of the protected flip-flops. pin_level/upsets.py flips their parity bits."""

import random
from dataclasses import asdict

import cocotb
import pytest

from control.pin_level.deposits import DepositBench
from control.pin_level.setups import (
    FULL_DISCHARGE_CLOCKS,
    LIMITS,
    SHORT_PULSE,
    UPSET,
    clear_fault,
    powered,
    prepare,
    stimulate,
)
from control.pin_level.upsets import (
    IN_BALANCING,
    IN_PULSE,
    check_upset,
    checked_registers,
    start_train,
)
from launch import run_bench
from neurocore_model.host import commands
from neurocore_model.protocol import registers
from neurocore_model.protocol.config import ChipConfig

CONFIG = ChipConfig(record_channels=16, stim_channels=3, huffman=False)
#: By block, the flip-flops other than the host's registers.
PROTECTED = {
    "gcu.registers": ("charge_limits", "time_limits", "limits_set", "global_setup"),
    "gcu.waveform": ("length", "divider"),
    "gcu.player": ("lead", "position", "unit", "clock_in_unit"),
    "gcu.sequencer": ("state", "active", "balancer", "passes", "period_clock", "discharged_clocks"),
    "tbcb": ("state", "clock", "convert_tick", "cycle", "enable", "armed_anodic"),
    "stim.channel_0.lcu": (
        *("now", "initialised", "retiring"),
        *("initial_", "host_amplitude", "pass_amplitude"),
    ),
    "stim.channel_2.lcu": ("now", "initialised", "staged_amplitude", "has_amplitude"),
}


@pytest.mark.parametrize(
    "simulator", ["icarus", pytest.param("verilator", marks=pytest.mark.nightly)]
)
def test_upsets(simulator):
    names = {name for names in PROTECTED.values() for name in names} | {"words"}
    names |= {each.name.lower() for each in checked_registers(CONFIG)}
    opened = "".join(f'public_flat_rw -module "*" -var "{name}"\n' for name in sorted(names))
    run_bench(CONFIG, __file__, simulator, parameters=asdict(CONFIG), opened=opened)


@cocotb.test
async def a_flipped_bit_of_each_register_and_state_is_an_upset(dut):
    bench, rng = await powered(dut, kind=DepositBench), random.Random(cocotb.RANDOM_SEED)
    bits = {f"{block}.{name}": None for block, names in PROTECTED.items() for name in names}
    for register in checked_registers(CONFIG):
        # A high bit of either time of the discharge would make the discharge last for seconds.
        low = register in (registers.DISCHARGE_TIME, registers.FULL_DISCHARGE)
        usable = [
            bit
            for bit in range(2 if low else 32)
            if registers.built_mask(register, CONFIG) >> bit & 1
        ]
        bits[f"gcu.registers.{register.name.lower()}"] = rng.choice(usable)
    for path, bit in bits.items():
        await start_train(bench, rng.choice([IN_PULSE, IN_BALANCING]))
        handle = bench.inner(path)
        bit = rng.randrange(len(handle)) if bit is None else bit
        await bench.flip(handle, bit)
        clocks = FULL_DISCHARGE_CLOCKS ^ (1 << bit if path.endswith("full_discharge") else 0)
        await check_upset(bench, f"{path}[{bit}]", clocks)


@cocotb.test
async def a_flipped_entry_of_the_table_is_an_upset_when_its_turn_comes(dut):
    bench = await powered(dut, kind=DepositBench)
    for bit in (0, 6, 7, 10, 11):
        await start_train(bench, IN_PULSE)
        # The first table after reset lies in the upper bank. Entry 2 is the next from rise 21 on.
        await bench.flip(bench.inner("gcu.waveform.banks.words")[128 + 2], bit)
        await bench.clocks(7)
        await check_upset(bench, f"bit {bit}")


@cocotb.test
async def the_flag_returns_until_the_damaged_setting_is_written_again(dut):
    bench = await powered(dut, kind=DepositBench)
    await prepare(bench, SHORT_PULSE)
    for path, host_words in [
        ("gcu.registers.ceilings", commands.reg_write(registers.CEILINGS)),
        ("gcu.registers.charge_limits", LIMITS),
        ("gcu.waveform.divider", commands.timing(SHORT_PULSE)),
    ]:
        await bench.clocks(4)
        await bench.flip(bench.inner(path), 2)
        await clear_fault(bench)
        assert await bench.read(registers.FAULT) == UPSET, path
        await bench.send(host_words)
        await clear_fault(bench)
        assert await bench.read(registers.FAULT) == 0, path
    assert bench.history("stim_anodic", await stimulate(bench)) == [(11, 1), (15, 0)]
