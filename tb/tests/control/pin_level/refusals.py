"""REFUSAL gives each reason for an error word, and the lowest where several apply."""

import cocotb

from control.pin_level.errors import BROKEN, GLOBAL, RANGE_3
from control.pin_level.setups import (
    LIMITS,
    START_STIM,
    powered,
    ready,
    refusal_of,
    set_limits,
    stimulate,
    words_sent,
    write,
)
from control.pin_level.watchdog import LONG_PHASE
from neurocore_model.host import commands
from neurocore_model.protocol import registers
from neurocore_model.protocol.registers import Access
from neurocore_model.protocol.words import PackageType

#: By the start of a case's name in BROKEN. All other cases there are bad headers.
REASONS = {
    "a stray bit in the": 12,
    "a stray bit": 4,
    "CRC": 5,
    "footer mark in": 3,
    "footer": 5,
    "reading an unknown": 6,
    "writing an unknown": 6,
    "a register of another": 6,
    "writing a read-only": 7,
    "a value": 12,
    "a codec": 12,
}


@cocotb.test
async def each_broken_command_leaves_its_reason(dut):
    bench = await ready(dut, chip_id=3)
    assert await bench.read(registers.REFUSAL) == 0
    for case, (host_words, _) in BROKEN.items():
        reason = next((REASONS[start] for start in REASONS if case.startswith(start)), 3)
        assert await refusal_of(bench, host_words) == reason, case


@cocotb.test
async def a_wrong_length_and_a_time_out_leave_their_reasons_until_reset(dut):
    bench = await powered(dut)
    await bench.send_bits(0, 9)
    # The chip ignores the next words, so they leave no reason of their own.
    await bench.until(await bench.send([0x0000, *START_STIM]) + 1024)
    assert await bench.read(registers.REFUSAL) == 1
    await bench.until(await bench.send(GLOBAL[:1]) + 2048)
    assert await bench.read(registers.REFUSAL) == 2
    await write(bench, registers.FAULT_CLEAR, clear=1)
    await bench.drive(halt=1)
    await bench.drive(halt=0)
    assert await bench.read(registers.REFUSAL) == 2
    await bench.reset()
    assert await bench.read(registers.REFUSAL) == 0


@cocotb.test
async def start_stim_is_refused_for_the_lowest_of_its_reasons(dut):
    bench = await powered(dut)
    await bench.drive(busy_i=1, fault_i=1)
    assert await refusal_of(bench, [0xD001]) == 3
    assert await refusal_of(bench, START_STIM) == 9
    await bench.drive(busy_i=0)
    assert await refusal_of(bench, START_STIM) == 13
    await bench.send(LIMITS)
    assert await refusal_of(bench, START_STIM) == 14
    await bench.drive(fault_i=0)
    await set_limits(bench, phase_us=0)
    await bench.send(
        [0xC801, 0x2025, 0x49EC, *commands.reg_write(registers.DISCHARGE_TIME, clocks=8)]
    )
    await stimulate(bench)
    assert await refusal_of(bench, START_STIM) == 14


@cocotb.test
async def a_register_access_is_refused_for_the_lowest_of_its_reasons(dut):
    bench = await powered(dut, chip_id=3)
    await write(bench, registers.CEILINGS, locked=1)
    await write(bench, registers.REC_RUN, run=1)
    read = commands.reg_read(registers.ID)
    await bench.clocks(4)
    await bench.drive(busy_i=1)
    for host_words, reason in [
        ([0xD803, 0x01FF], 4),
        ([0xD803, 0x0038], 6),
        ([0xD803, 0x000A], 7),
        ([0xD803, 0x0036], 8),
        ([0xD803, 0x0037], 9),
        ([0xD803, 0x0045], 10),
        ([*read, 0xDC01, 0x0001], 11),
        ([*read, 0xDC01, 0x00FF], 6),
        ([*read, 0xDC01, 0x0101], 4),
        ([0xD803, 0x0029, 0x0000, 0x0002], 12),
    ]:
        await bench.clocks(48)
        assert await refusal_of(bench, host_words) == reason, host_words


@cocotb.test
async def a_command_that_busy_i_overtakes_is_refused_for_the_lowest_reason(dut):
    bench = await powered(dut)
    for earlier, last, reason in [
        (GLOBAL[:1], 0x1000, 4),
        (GLOBAL[:1], GLOBAL[1], 9),
        (GLOBAL[:2], GLOBAL[2] ^ 1, 5),
        (GLOBAL[:2], GLOBAL[2], 9),
        (RANGE_3[:2], RANGE_3[2], 9),
        (RANGE_3[:3], 0x0004, 9),
        (RANGE_3[:4], RANGE_3[4] ^ 1, 5),
        (RANGE_3[:4], RANGE_3[4], 9),
    ]:
        await bench.send(earlier)
        await bench.clocks(4)
        await bench.drive(busy_i=1)
        assert await refusal_of(bench, [last]) == reason, (earlier, last)
        await bench.drive(busy_i=0)


@cocotb.test
async def the_reason_can_be_read_after_a_silence_while_the_train_goes_on(dut):
    bench = await ready(dut, LONG_PHASE, divider=7)
    start = await bench.send(START_STIM)
    await bench.until(await bench.send(RANGE_3) + 1024)
    assert await bench.read(registers.REFUSAL) == 9
    await bench.until_rest()
    assert words_sent(bench)[0] == 0xAD06
    assert bench.history("stim_anodic", start) == [(11, 1), (2043, 0)]


def write_of(register, value):
    return commands.package(PackageType.REG_WRITE, [register.address, *divmod(value, 1 << 16)])


def bad_values(register):
    """Each stray bit, and each field just outside its range."""
    yield from (register.reset | 1 << bit for bit in range(32) if not register.mask >> bit & 1)
    for field in register.fields:
        others = register.reset & ~field.bits.mask
        if field.minimum:
            yield others | field.bits.put(field.minimum - 1)
        if field.maximum is not None:
            yield others | field.bits.put(field.maximum + 1)


@cocotb.test
async def each_register_refuses_each_bad_value_and_takes_each_bit_above_a_minimum(dut):
    bench = await powered(dut)
    for register in registers.built(bench.config):
        if register.access is Access.READ_ONLY:
            continue
        for value in bad_values(register):
            earlier = len(bench.chip_words)
            await bench.send(write_of(register, value)[:-1])
            await bench.clocks(26)
            await bench.send_break()
            assert len(bench.chip_words) == earlier + 1, f"{register.name} = {value:#x}"
        await bench.reset()
        for field in (each for each in register.fields if each.minimum):
            for value in (1 << bit for bit in range(field.bits.width) if 1 << bit >= field.minimum):
                await write(bench, register, **{field.name: value})
        await bench.clocks(48)
        assert not bench.chip_words, register.name


@cocotb.test
async def each_register_is_refused_just_when_its_access_says_so(dut):
    bench = await powered(dut)
    for bar, access, reason in [("busy_i", Access.STIMULATION, 9), ("run", Access.RECORDING, 10)]:
        await bench.drive(busy_i=int(bar == "busy_i"))
        await write(bench, registers.REC_RUN, run=bar == "run")
        for register in registers.built(bench.config):
            if register is not registers.REC_RUN:
                expected = {Access.READ_ONLY: 7, access: reason}.get(register.access)
                found = await refusal_of(bench, write_of(register, register.reset))
                assert found == expected, register.name
