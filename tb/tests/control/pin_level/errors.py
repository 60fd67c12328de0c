"""Each error draws its error word, changes nothing, and makes the chip deaf for a while."""

import cocotb

from control.pin_level.setups import (
    LIMITS,
    SHORT_PULSE,
    START_STIM,
    powered,
    ready,
    stimulate,
    words_sent,
    write,
)
from neurocore_model.host import commands
from neurocore_model.protocol import registers
from neurocore_model.protocol.words import Command, Entry

GLOBAL = commands.global_setup(0x155)
RANGE_3 = commands.reg_write(registers.STIM_RANGE, range=3)
STOP_STIM = commands.stop_stim()

#: The host's words up to the offending one, and the error word.
BROKEN = {
    "footer mark in a header": ([0x500B], 0xA040),
    "mark 10": ([0x9000], 0xA040),
    "mark 00": ([0x1000], 0xA040),
    "type 0": ([0xC000], 0xA000),
    "type 11": ([0xEC01], 0xA0B0),
    "type 15": ([0xFC01], 0xA0F0),
    "TIMING without data": ([0xC400], 0xA010),
    "AMPL without data": ([0xC800], 0xA020),
    "GLOBAL with two words": ([0xCC02], 0xA030),
    "START_STIM with data": ([0xD001], 0xA040),
    "RST_LCU with data": ([0xD440], 0xA050),
    "REG_WRITE with two words": ([0xD802], 0xA060),
    "REG_READ without data": ([0xDC00], 0xA070),
    "STOP_STIM with data": ([0xE001], 0xA080),
    "LIMITS with five words": ([0xE405], 0xA090),
    "NEW_AMPL without data": ([0xE800], 0xA0A0),
    "a divider outside TIMING": ([0xC881], 0xA020),
    "a stray bit in TIMING": ([0xC402, 0x0080, 0x0880], 0xA221),
    "a stray bit in GLOBAL": ([0xCC01, 0x1000], 0xA643),
    "a stray bit in another chip's address": ([0xDC01, 0xE100], 0xAC86),
    "CRC of TIMING": ([0xC401, 0x0080, 0x4400], 0xA211),
    "CRC of AMPL": ([0xC801, 0x2025, 0x49ED], 0xA422),
    "CRC of a changed AMPL": ([0xC801, 0x203F, 0x49EC], 0xA422),
    "CRC of GLOBAL": ([*GLOBAL[:2], GLOBAL[2] ^ 0x200], 0xA633),
    "footer type": ([0xD000, 0x540B], 0xA854),
    "footer mark": ([0xD000, 0xD00B], 0xA844),
    "CRC of RST_LCU": ([0xD400, 0x5400], 0xAA55),
    "CRC of REG_WRITE": ([*RANGE_3[:4], RANGE_3[4] ^ 1], 0xAC66),
    "CRC of REG_READ": ([0xDC01, 0x0000, 0x5C00], 0xAC76),
    "CRC of STOP_STIM": ([0xE000, STOP_STIM[1] ^ 4], 0xAE87),
    "CRC of LIMITS": ([*LIMITS[:5], LIMITS[5] ^ 8], 0xAE97),
    "CRC of NEW_AMPL": ([0xE801, 0x6009, 0x6800], 0xAEA7),
    "reading an unknown address": ([0xDC01, 0x00FF], 0xAC06),
    "writing an unknown address": ([0xD803, 0x602E], 0xAC86),
    "a register of another build": ([0xDC01, 0x002B], 0xAC06),
    "writing a read-only register": ([0xD803, 0x0001], 0xAC06),
    "a value below its range": ([0xD803, 0x0021, 0x0000, 0x0000], 0xAC06),
    "a value above its range": ([0xD803, 0x0042, 0x0000, 0x0030], 0xAC06),
    "a stray bit in the high half": ([0xD803, 0x0020, 0x8000, 0x0001], 0xAC06),
    "a stray bit in the low half": ([0xD803, 0x0020, 0x0000, 0x0401], 0xAC16),
    "a codec that is not built": ([0xD803, 0x0042, 0x0000, 0x0001], 0xAC06),
}

#: The words of a package up to the first that an active chip refuses, and the error word.
REFUSED_WHILE_ACTIVE = [
    ([0xC401], 0xA010),
    ([0xC801], 0xA020),
    ([0xCC01], 0xA030),
    ([0xD000], 0xA040),
    ([0xD400], 0xA050),
    ([0xE404], 0xA090),
    *(([0xD803, address], 0xAC06) for address in (*range(0x20, 0x29), 0x2A, *range(0x30, 0x38))),
]


async def error_after(bench, host_words):
    """The one word that the chip sends; it must begin in its first or second free slot."""
    earlier = len(bench.chip_words)
    end = await bench.send(host_words)
    await bench.clocks(48)
    ((first_edge, word),) = bench.chip_words[earlier:]
    assert first_edge - end in (bench.inputs.chip_id, bench.inputs.chip_id + 8)
    return word


@cocotb.test
async def each_broken_package_draws_its_error_word_and_changes_nothing(dut):
    bench = await ready(dut, SHORT_PULSE, chip_id=3)
    before = bench.outputs
    for case, (host_words, error_word) in BROKEN.items():
        assert await error_after(bench, host_words) == error_word, case
        await bench.send_break()
    assert bench.outputs == before
    assert bench.history("busy_o") == []
    start = await stimulate(bench)
    assert bench.history("stim_anodic", start) == [(11, 1), (15, 0)]
    assert bench.history("stim_code", start)[0] == (3, 5)


@cocotb.test
@cocotb.parametrize(chip_id=range(1, 8))
async def start_before_limits_is_an_error(dut, chip_id):
    bench = await powered(dut, chip_id)
    assert await error_after(bench, START_STIM[:1]) == 0xA040
    await bench.send(START_STIM[1:])
    await bench.clocks(48)
    assert len(bench.chip_words) == 1
    assert bench.history("busy_o") == []


@cocotb.test
@cocotb.parametrize(mode=[1, 3])
async def any_build_accepts_tbcb_and_charge_packs_only_if_they_are_built(dut, mode):
    bench = await powered(dut)
    await write(bench, registers.BALANCE, mode=mode)
    await bench.clocks(48)
    assert words_sent(bench) == ([] if bench.config.tbcb else [0xAC06])


@cocotb.test
async def a_word_of_the_wrong_length_writes_nothing(dut):
    bench = await powered(dut, chip_id=7)
    for length in [*range(1, 16), 17, 31]:
        package = commands.global_setup(length)
        before = bench.outputs.rec_setup
        await bench.send(package[:2])
        # The last 16 bits of a long word are the right footer.
        end = await bench.send_bits(package[2] >> max(0, 16 - length), length)
        await bench.until(end + 1024)
        assert bench.chip_words[-1].word == 0xA603
        assert 0 < bench.chip_words[-1].first_edge - end <= 16
        assert bench.outputs.rec_setup == before
        await bench.send(package)
        await bench.clocks(3)
        assert bench.outputs.rec_setup == length
    assert len(bench.chip_words) == 17


@cocotb.test
async def the_silent_time_is_1024_clocks_from_the_last_host_word(dut):
    bench = await powered(dut)
    end = await bench.send([0x0000])
    for _ in range(2):
        await bench.until(end + 1016)
        end = await bench.send(GLOBAL)
    await bench.clocks(500)
    await bench.send_bits(0x8800, 16, slot=2)
    assert bench.history("rec_setup") == []
    await bench.until(end + 1024)
    await bench.send(GLOBAL)
    await bench.clocks(3)
    assert bench.outputs.rec_setup == 0x155
    assert words_sent(bench) == [0xA000]


@cocotb.test
async def an_open_package_times_out_after_1024_clocks(dut):
    bench = await powered(dut, chip_id=4)
    for word in GLOBAL:
        await bench.until(await bench.send([word]) + 1016)
    assert bench.outputs.rec_setup == 0x155
    assert not bench.chip_words

    header, *rest = commands.global_setup(0x0AA)
    end = await bench.send([header])
    await bench.until(end + 1024)
    await bench.send(rest)
    await bench.until(await bench.send([header, *rest]) + 1024)
    assert words_sent(bench) == [0xA603]
    assert bench.outputs.rec_setup == 0x155
    await bench.send([header, *rest])
    await bench.clocks(3)
    assert bench.outputs.rec_setup == 0x0AA


@cocotb.test
async def payload_that_spells_start_stim_starts_nothing(dut):
    bench = await ready(dut, SHORT_PULSE)
    header, *rest = commands.ampl(START_STIM * 4)
    await bench.send([header, *rest, header | 0x80, *rest])
    await bench.clocks(100)
    assert words_sent(bench) == [0xA020]
    assert bench.history("busy_o") == bench.history("stim_anodic") == []


@cocotb.test
async def an_active_chip_refuses_settings_and_stimulates_on(dut):
    waits = [Entry(Command.STIM_ON, 125)] * 27
    bench = await ready(dut, [Entry(Command.STIM_ON, 0), *waits], divider=7)
    start = await bench.send(START_STIM)
    await write(bench, registers.AFE_SETUP, gain=0)
    for host_words, error_word in REFUSED_WHILE_ACTIVE:
        assert await error_after(bench, host_words) == error_word | 0x100
        await bench.clocks(1024 - 48)
    await bench.until_rest()
    assert bench.history("stim_anodic", start) == [(11, 1), (11 + 27_000 + 1, 0)]
    assert bench.outputs.afe_gain == 0


@cocotb.test
async def busy_i_locks_the_settings_at_any_word(dut):
    bench = await ready(dut, SHORT_PULSE)
    await bench.clocks(4)
    await bench.drive(busy_i=1)
    await bench.send(STOP_STIM)
    assert await bench.read(registers.STATUS) == 0b10
    for host_words, error_word in REFUSED_WHILE_ACTIVE:
        assert await error_after(bench, host_words) == error_word
        await bench.send_break()
    for package, error_word in [(GLOBAL, 0xA633), (RANGE_3, 0xAC66), (START_STIM, 0xA844)]:
        await bench.drive(busy_i=0)
        await bench.send(package[:-1])
        await bench.clocks(4)
        await bench.drive(busy_i=1)
        assert await error_after(bench, package[-1:]) == error_word
        await bench.send_break()
    assert bench.history("rec_setup") == bench.history("stim_range") == []
    assert bench.history("busy_o") == []


@cocotb.test
async def recording_settings_are_locked_while_it_runs(dut):
    bench = await powered(dut)
    await write(bench, registers.REC_RUN, run=1)
    assert await error_after(bench, [0xD803, 0x0045]) == 0xAC06
    await bench.send_break()
    await write(bench, registers.REC_RUN, run=0)
    await write(bench, registers.AFE_SETUP, gain=1)
    await bench.clocks(3)
    assert bench.outputs.afe_gain == 1


@cocotb.test
async def a_read_during_a_reply_is_an_error_that_overtakes_the_reply(dut):
    bench = await powered(dut, chip_id=3)
    read = commands.reg_read(registers.STIM_RANGE)
    await bench.send([*read, *read[:2]])
    await bench.clocks(100)
    assert words_sent(bench) == [0x8F00, 0x8E00, 0xAC06, 0x8D00, 0x8C00]
