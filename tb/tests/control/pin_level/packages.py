"""Each package type does what it should, and replies keep to their slots."""

import cocotb

from control.pin_level.setups import (
    LIMITS,
    SHORT_PULSE,
    START_STIM,
    powered,
    ready,
    set_amplitudes,
    stimulate,
    words_sent,
    write,
)
from neurocore_model.host import commands
from neurocore_model.protocol import registers
from neurocore_model.protocol.words import Command, Entry


@cocotb.test
async def the_examples_of_the_protocol_play_the_default_table(dut):
    bench = await powered(dut)
    await bench.send([*LIMITS, 0xC801, 0x2025, 0x49EC])
    start = await stimulate(bench)
    # 100 µs are 800 clocks.
    assert bench.history("stim_anodic", start) == [(11, 1), (811, 0)]
    assert bench.history("stim_cathodic", start) == [(971, 1), (1771, 0)]
    assert bench.history("stim_discharge", start) == [(1772, 1), (2572, 0)]
    assert bench.history("stim_code", start) == [(3, 5), (2572, 0)]
    assert bench.history("rec_connect", start) == [(3, 0b110), (2574, 0b111)]
    assert bench.history("busy_o", start) == [(2, 1), (2574, 0)]
    assert not bench.chip_words


@cocotb.test
async def any_build_tells_its_sizes(dut):
    bench = await powered(dut)
    identity = await bench.read(registers.ID)
    assert identity >> 28 == 2
    assert identity >> 24 & 1 == bench.config.has_voltage_loop
    assert (identity >> 22 & 3) + 4 * (identity >> 25 & 1) == bench.config.stimulator
    assert identity >> 21 & 1 == bench.config.tbcb
    assert identity >> 6 & 0x7F == bench.config.record_channels // 16
    assert identity & 0x3F == len(dut.stim_anodic)


@cocotb.test
async def any_build_gives_each_lcu_its_own_amplitude_polarity_and_gain(dut):
    bench = await ready(dut, SHORT_PULSE, chip_id=6)
    channels = range(bench.config.stim_channels)
    amplitudes = {channel: (channel % 31 + 1) * (-1 if channel % 3 else 1) for channel in channels}
    await set_amplitudes(bench, amplitudes)
    await bench.send(commands.ampl([commands.gain_word(6, lcu, 127 - lcu) for lcu in channels]))
    start = await bench.send(START_STIM)
    await bench.until(start + 12)
    for channel, amplitude in amplitudes.items():
        assert bench.outputs.stim_code >> 5 * channel & 31 == abs(amplitude)
        assert bench.outputs.stim_anodic >> channel & 1 == (amplitude > 0)
        assert bench.outputs.stim_cathodic >> channel & 1 == (amplitude < 0)
        assert bench.outputs.rec_gain >> 7 * channel & 127 == 127 - channel
    assert await bench.read(registers.INITIALISED) == (1 << len(channels)) - 1


@cocotb.test
async def ampl_passes_over_other_chips_and_missing_lcus_and_the_later_word_counts(dut):
    bench = await ready(dut, SHORT_PULSE)
    await bench.send(commands.ampl([0x4127, 0x0127, 0x2427, 0x3F27, 0x2221, 0x2209, 0x21AA]))
    start = await stimulate(bench)
    assert bench.history("stim_code", start)[0] == (3, 9 << 10 | 5)
    assert bench.history("stim_cathodic", start)[0] == (11, 0b100)
    assert bench.outputs.rec_gain == 0x2A << 7
    assert await bench.read(registers.INITIALISED) == 0b101


@cocotb.test
async def rst_lcu_uninitialises_and_keeps_the_gains(dut):
    bench = await ready(dut, SHORT_PULSE)
    await bench.send([*commands.ampl([0x20D5]), *commands.rst_lcu()])
    start = await stimulate(bench)
    assert bench.history("busy_o", start) == [(2, 1), (27, 0)]
    assert bench.history("stim_anodic") == bench.history("rec_connect") == []
    assert bench.outputs.rec_gain == 0x55


@cocotb.test
async def the_longest_table_is_played_to_its_end(dut):
    toggles = [Entry(Command.V_PULSE, index % 3) for index in range(127)]
    bench = await ready(dut, toggles)
    start = await stimulate(bench)
    history = bench.history("stim_test_voltage", start)
    assert len(history) == 128
    assert history[-2:] == [(10 + 42 * 4 + 1, 1), (10 + 42 * 4 + 2, 0)]


@cocotb.test
async def settings_reach_their_pins_two_clocks_after_the_footer(dut):
    bench = await powered(dut)
    for setup in (0xA5A, 0x5A5):
        end = await bench.send(commands.global_setup(setup))
        await bench.clocks(3)
        assert bench.history("rec_setup", end) == [(2, setup)]
    for register, fields, pins in [
        (registers.STIM_RANGE, {"range": 2}, {"stim_range": 2}),
        (registers.BALANCE, {"level": 13}, {"cb_level": 13}),
        (
            registers.AFE_SETUP,
            {"lfp_band": 1, "lowpass": 2, "gain": 1},
            {"afe_lfp_band": 1, "afe_lowpass": 2, "afe_gain": 1},
        ),
    ]:
        end = await write(bench, register, **fields)
        await bench.clocks(3)
        for pin, level in pins.items():
            assert bench.history(pin, end) == [(2, level)]


@cocotb.test
async def limits_can_be_read_back(dut):
    bench = await powered(dut)
    await bench.send(commands.limits(commands.Limits(0x1234, 0x5678, 0x9ABC, 0xDEF0)))
    assert await bench.read(registers.CHARGE_LIMITS) == 0x12345678
    assert await bench.read(registers.TIME_LIMITS) == 0x9ABCDEF0
    assert await bench.read(registers.STATUS) == 0b10


@cocotb.test
@cocotb.parametrize(chip_id=range(1, 8))
async def a_reply_has_four_words_in_the_chips_slot(dut, chip_id):
    bench = await powered(dut, chip_id)
    other_chip = chip_id % 7 + 1
    await write(bench, registers.REC_FIRST_SAMPLE, chip=chip_id, index=0xC3A51E78)
    await write(bench, registers.REC_FIRST_SAMPLE, chip=other_chip, index=1)
    await bench.send(commands.reg_read(registers.ID, other_chip))
    end = await bench.send(commands.reg_read(registers.REC_FIRST_SAMPLE))
    await bench.clocks(130)
    first_edge = end + chip_id + (8 if chip_id < 3 else 0)
    assert bench.chip_words == [
        (first_edge + 24 * position, 0x8000 | chip_id << 10 | low_bits)
        for position, low_bits in enumerate([0x3C3, 0x2A5, 0x11E, 0x078])
    ]


@cocotb.test
async def words_of_other_chips_are_no_commands_and_hold_a_reply_back(dut):
    bench = await ready(dut, SHORT_PULSE, chip_id=5)
    for slot in (1, 2, 3, 4, 6, 7):
        for word in START_STIM:
            await bench.send_bits(word, 16, slot)
    end = await bench.send(commands.reg_read(registers.STIM_RANGE))
    assert await bench.send_bits(0x8C00, 16, slot=3) == end + 19
    await bench.clocks(100)
    assert bench.history("busy_o") == []
    assert bench.chip_words[0].first_edge == end + 21
    assert words_sent(bench) == [0x9700, 0x9600, 0x9500, 0x9400]
