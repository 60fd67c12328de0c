"""The register file: reset values, access rules, ranges, and when a write shows."""

from collections import Counter

import cocotb

from control.block_bench import SteppedBench
from control.blocks.package_driver import deliver, put, stage
from control.stimulus import random_value
from neurocore_model.protocol import registers
from neurocore_model.protocol.config import ChipConfig
from neurocore_model.protocol.spikes import SpikeBuffer
from neurocore_model.protocol.words import PackageType, Refusal
from neurocore_model.reference.control.registers import RegisterFile
from neurocore_rtl.control.register_file import REPORTED, WRITABLE

CONFIG = ChipConfig(record_channels=48, stim_channels=5, huffman=False, tbcb=False)
OPTIONAL_BLOCKS = ChipConfig(
    32, adaptive=True, spike_buffer=SpikeBuffer.ANALOG, closed_loop=True, controller=True
)
CONFIGS = {"registers": CONFIG, "optional_registers": OPTIONAL_BLOCKS}
LIMITS = ("charge_limits", "time_limits")


async def read(bench, address_word):
    await stage(bench, PackageType.REG_READ, [address_word])
    return bench["read_value"] if bench["read"] else None


async def refused_at(bench, kind, data):
    """The index of the data word that is refused, and why. Otherwise the package commits."""
    for index, word in enumerate(data):
        await put(bench, kind, index, word)
        if bench["objection"]:
            return index, bench["objection"]
        await put(bench, kind, index, word, store=1)
    await put(bench, kind, len(data), commit=1)
    return None


@cocotb.test
async def registers_reset_to_the_protocols_defaults(dut):
    bench = await SteppedBench.after_reset(dut, "registers")
    await bench.clock()
    defaults = {"stim_range": 0, "train_passes": 1, "discharge_time": 8000, "global_setup": 0x403}
    assert {port: bench[port] for port in defaults} == defaults
    assert bench["balance"] & 3 == bench["limits_set"] == 0


@cocotb.test
@cocotb.parametrize(build=["registers", "optional_registers"])
async def registers_change_whole_and_one_clock_after_the_commit(dut, build):
    bench = await SteppedBench.after_reset(dut, build)
    for kind, data, changes in [
        (PackageType.REG_WRITE, [0x44, 0xDEAD, 0xBEEF], {"rec_first_sample": 0xDEADBEEF}),
        (PackageType.GLOBAL, [0xBFC], {"global_setup": 0xBFC}),
        (PackageType.GLOBAL, [0x403], {"global_setup": 0x403}),
        (PackageType.LIMITS, [0xFFFF] * 4, dict.fromkeys(LIMITS, 0xFFFF_FFFF)),
        (
            PackageType.LIMITS,
            [1, 2, 3, 4],
            {"charge_limits": 0x10002, "time_limits": 0x30004, "limits_set": 1},
        ),
    ]:
        await bench.clock()
        before = {port: bench[port] for port in changes}
        await stage(bench, kind, data)
        await deliver(bench, kind, data)
        assert {port: bench[port] for port in changes} == before
        await bench.clock()
        assert {port: bench[port] for port in changes} == changes


@cocotb.test
async def registers_refuse_each_unknown_address_and_a_read_during_a_reply(dut):
    bench = await SteppedBench.after_reset(dut, "registers")
    known = [at for at in range(256) if await refused_at(bench, PackageType.REG_READ, [at]) is None]
    assert known == [*range(0x0C), *range(0x20, 0x2B), *range(0x30, 0x38), *range(0x40, 0x47)]
    await bench.clock(chip_id=2, answering=1)
    assert await refused_at(bench, PackageType.REG_READ, [0x4000]) == (0, Refusal.REPLY_WAITING)
    assert await refused_at(bench, PackageType.REG_READ, [0x60FF]) is None
    assert await read(bench, 0x6000) is None


@cocotb.test
@cocotb.parametrize(build=["registers", "optional_registers"])
async def each_register_judges_each_bit_and_the_ends_of_each_range(dut, build):
    bench = await SteppedBench.after_reset(dut, build)
    reference = RegisterFile(CONFIGS[build])
    for register in (each for each in registers.built(CONFIGS[build]) if each in WRITABLE):
        values = [register.reset ^ 1 << bit for bit in range(32)]
        for field in register.fields:
            ends = field.minimum - 1, field.minimum, field.maximum or 0, (field.maximum or 0) + 1
            others = register.reset & ~field.bits.mask
            values += [others | end << field.bits.lsb & field.bits.mask for end in ends]
        for value in values:
            await bench.reset()
            data = [register.address, *divmod(value, 1 << 16)]
            expected = None if reference.accepts(register, value) else (2, Refusal.BAD_VALUE)
            outcome = await refused_at(bench, PackageType.REG_WRITE, data)
            assert outcome == expected, f"{register.name} = {value:#x}"
        await bench.clock(answering=1)
        waiting = await refused_at(bench, PackageType.REG_READ, [register.address])
        assert waiting == (0, Refusal.REPLY_WAITING)
        await bench.clock(answering=0)


@cocotb.test
@cocotb.parametrize(build=["registers", "optional_registers"])
async def registers_follow_the_reference_through_random_accesses(dut, build):
    config = CONFIGS[build]
    bench = await SteppedBench.after_reset(dut, build)
    rng, outcomes = bench.rng, Counter()
    for access in range(1000):
        if access % 250 == 0:
            # The locks are soon set, and would keep their registers from further writes.
            await bench.reset()
            reference = RegisterFile(config)
        register, locked = rng.choice(registers.built(config)), rng.random() < 0.2
        chip_id, other_chip = rng.sample(range(1, 8), 2)
        chip, value = rng.choice([0, chip_id, chip_id, other_chip]), random_value(rng, register)
        reported = rng.choice(REPORTED)
        reference.store(reported, rng.getrandbits(32) & reported.mask)
        await bench.pulse(disarm=(disarm := rng.random() < 0.1))
        if disarm:
            reference.store(registers.TRIGGER, 0)
        await bench.clock(
            chip_id=chip_id, locked=locked, **{reported.name.lower(): reference.value(reported)}
        )
        expected = None
        if chip != other_chip:
            if refusal := reference.write_refusal(register, locked):
                expected = 0, refusal
            elif not reference.accepts(register, value):
                expected = 2, Refusal.BAD_VALUE
            elif register is not registers.FAULT_CLEAR:
                reference.store(register, value)
        data = [chip << 13 | register.address, *divmod(value, 1 << 16)]
        outcome = await refused_at(bench, PackageType.REG_WRITE, data)
        assert outcome == expected, f"{register.name} = {value:#x}"
        outcomes[outcome and outcome[1]] += 1
        assert not bench["upset"]
        assert await read(bench, register.address) == reference.value(register), register.name
        # Two clocks in a row, since a bit that does not hold can be right in every other one.
        for _ in range(2):
            for each in set(WRITABLE) & set(registers.built(config)):
                assert bench[each.name.lower()] == reference.value(each), each.name
            await bench.clock()
    assert outcomes.keys() == {None, 7, 8, 9, 10, 12}
