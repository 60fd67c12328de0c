"""NEW_AMPL: when it takes effect, what it leaves alone, and what the guards make of it."""

import cocotb

from control.pin_level.deposits import DepositBench
from control.pin_level.setups import (
    AMPLITUDE,
    NET_CHARGE,
    PASS_CHARGE,
    PHASE_CHARGE,
    SHORT_PULSE,
    START_STIM,
    SWING,
    UPSET,
    clear_fault,
    guard_history,
    phases,
    powered,
    prepare,
    ready,
    refusal_of,
    set_amplitudes,
    set_limits,
    stimulate,
    table_of,
    take_fault,
    words_sent,
    write,
)
from control.pin_meter import STEP_UA
from neurocore_model.host import commands
from neurocore_model.protocol import registers
from neurocore_model.protocol.words import PackageType, Refusal

#: A pass of 20 clocks. `codes_of_a_pass` gives the amplitudes that it plays.
RELOADING = table_of(
    "STIM_ON", ("LSB_DOWN", 2), ("INIT_DAC", 2), ("HALF", 3), ("INIT_DAC", 2), ("END_STIM", 3)
)
#: The clock of the first pass, and the clock on which a NEW_AMPL of two data words takes effect if
#: it follows START_STIM at once.
FIRST_PASS, COMMIT = 3, 4 * 24 + 2
#: From before a pass, through the pass and its discharge, to the wait for the next pass.
CLOCKS_INTO_A_PASS = range(-3, 45)


def codes_of_a_pass(code):
    return {0: code, 10: code - 1, 12: code, 15: code // 2, 17: code, 20: 0}


def new_ampl(*data):
    """Each of `data` is a chip, an LCU and an amplitude."""
    data_words = [chip << 13 | lcu << 8 | code for chip, lcu, code in data]
    return commands.package(PackageType.NEW_AMPL, data_words)


async def codes_played(bench):
    """Runs a train, and returns the code of each LCU at the start."""
    _, codes = bench.history("stim_code", await stimulate(bench))[0]
    bits = bench.config.stim_code_bits
    return [codes >> bits * lcu & (1 << bits) - 1 for lcu in range(bench.config.stim_channels)]


async def commit_on_each_clock(bench, pin, level_of, clocks_into_a_pass=CLOCKS_INTO_A_PASS):
    """LCUs 0 and 2 begin with 5 and 9. `level_of` gives the pin's level for their two codes."""
    largest, old = (1 << bench.config.stim_code_bits) - 1, (5, 9)
    await write(bench, registers.TRAIN_PASSES, passes=3)
    await write(bench, registers.BALANCE, mode=registers.BalanceMode.PASSIVE)
    for turn, clock in enumerate(clocks_into_a_pass):
        new = [(largest, 6), (10, largest - 10)][turn % 2]
        period = COMMIT - FIRST_PASS - clock
        await write(bench, registers.TRAIN_PERIOD, clocks=period)
        start = await bench.send(START_STIM)
        end = await bench.send(commands.new_amplitudes(1, {0: new[0], 2: new[1]}))
        assert end + 2 - start == COMMIT
        await bench.until_rest()
        expected = []
        for number, codes in enumerate([old, new if clock < 0 else old, new]):
            first, second = map(codes_of_a_pass, codes)
            begins = FIRST_PASS + number * period
            expected += [(begins + at, level_of(first[at], second[at])) for at in first]
        assert bench.history(pin, start) == expected, f"{clock} clocks into the second pass"
        old = new
    assert not bench.chip_words


@cocotb.test
async def new_ampl_on_each_clock_of_a_period_leaves_whole_passes(dut):
    bench = await ready(dut, RELOADING)
    await set_amplitudes(bench, {2: -9})
    shift = 2 * bench.config.stim_code_bits
    await commit_on_each_clock(bench, "stim_code", lambda first, second: first | second << shift)


@cocotb.test
async def new_ampl_moves_no_level_of_the_voltage_loop_within_a_pass(dut):
    bench = await ready(dut, RELOADING)
    await set_amplitudes(bench, {0: 5, 2: -9}, voltage_mode=True)

    def levels(first, second):
        return 32 + first | 32 << 6 | 32 - second << 12

    await commit_on_each_clock(bench, "vm_level", levels, [-1, 0, 1, 11, 12, 16, 19, 20])


@cocotb.test
async def any_build_gives_each_lcu_the_last_of_its_new_amplitudes(dut):
    bench = await ready(dut, SHORT_PULSE, chip_id=5)
    lcus, bits = range(bench.config.stim_channels), bench.config.stim_code_bits
    await set_amplitudes(bench, dict.fromkeys(lcus, 1))
    codes = [(1 << bits) - 1 - 7 * lcu % 31 for lcu in lcus]
    others = [(chip, 0, 0xFF) for chip in (0, 1, 4, 7)]
    not_built = [(5, lcu, 2) for lcu in (len(lcus), 16, 31) if len(lcus) <= lcu < 32]
    await bench.send(new_ampl((5, 0, 3), *((5, n, codes[n]) for n in lcus), *others, *not_built))
    assert await codes_played(bench) == codes
    await bench.send(commands.new_amplitudes(5, {lcus[-1]: 4}))
    assert await codes_played(bench) == [*codes[:-1], 4]
    assert not bench.chip_words


@cocotb.test
async def new_ampl_sets_no_polarity_mode_or_gain_and_initialises_no_lcu(dut):
    bench = await ready(dut, SHORT_PULSE)
    await set_amplitudes(bench, {1: -7})
    largest = (1 << bench.config.stim_code_bits) - 1
    await bench.send(new_ampl(*[(1, 0, 8)] * 125, (1, 1, largest), (1, 2, largest)))
    assert (await codes_played(bench))[:3] == [8, largest, 0]
    assert [level for _, level in bench.history("stim_anodic")] == [0b01, 0, 0b10, 0]
    assert (await bench.read(registers.INITIALISED), bench.history("rec_gain")) == (0b11, [])
    await bench.send(commands.ampl([commands.gain_word(1, 0, 3)]))
    await set_amplitudes(bench, {1: 2, 2: 4})
    assert (await codes_played(bench))[:3] == [8, 2, 4]


@cocotb.test
async def a_broken_new_ampl_changes_no_amplitude_then_or_later(dut):
    bench = await ready(dut, SHORT_PULSE)
    await set_amplitudes(bench, {1: 1})
    *opening, footer = commands.new_amplitudes(1, {0: 20, 1: 21})
    endings = [
        lambda: bench.send([footer ^ 1]),
        lambda: bench.send_bits(footer, 15),
        lambda: bench.clocks(1100),
        lambda: bench.clocks(0),
    ]
    for code, ending in enumerate(endings, 2):
        await bench.send(opening)
        await ending()
        await bench.clocks(48)
        await bench.send_break()
        await bench.send(commands.new_amplitudes(1, {1: code}))
        assert (await codes_played(bench))[:2] == [5, code]
    assert words_sent(bench) == [0xAEA7, 0xAE07, 0xAE07]


@cocotb.test
async def too_large_a_new_amplitude_is_refused_and_the_train_goes_on(dut):
    bench = await ready(dut, SHORT_PULSE)
    await write(bench, registers.TRAIN_PASSES, passes=3)
    await write(bench, registers.TRAIN_PERIOD, clocks=700)
    start = await bench.send(START_STIM)
    await bench.until(await bench.send(new_ampl((1, 0, 9), (1, 1, 32))) + 1024)
    assert await bench.read(registers.REFUSAL) == Refusal.BAD_VALUE
    await bench.until_rest()
    assert words_sent(bench)[0] == 0xAF87
    assert [code for _, code in bench.history("stim_code", start)] == [5, 0] * 3
    for lcu, code in [(0, 32), (0, 64), (0, 128), (31, 32)]:
        assert await refusal_of(bench, new_ampl((1, lcu, code))) == Refusal.BAD_VALUE


@cocotb.test
async def new_ampl_is_allowed_under_busy_i_and_a_fault_where_ampl_is_not(dut):
    bench = await ready(dut, SHORT_PULSE)
    await bench.clocks(4)
    await bench.drive(busy_i=1, fault_i=1)
    assert await refusal_of(bench, commands.new_amplitudes(1, {0: 9})) is None
    assert await refusal_of(bench, [0xC801, 0x2025, 0x49EC]) == Refusal.ACTIVE
    await bench.drive(busy_i=0, fault_i=0)
    assert (await codes_played(bench))[0] == 9


@cocotb.test
async def a_new_amplitude_may_reach_each_limit_and_not_one_step_more(dut):
    bench = await powered(dut)
    step_ua = STEP_UA[bench.config.stimulator][0]
    # Amplitude 20 carries 2 nC in so many clocks, so its two phases have 4 nC and 2 nC.
    clocks = 800 // step_ua
    limits = [
        (AMPLITUDE, lambda: write(bench, registers.CEILINGS, amplitude_ua=20 * step_ua), 0),
        (PHASE_CHARGE, lambda: write(bench, registers.CEILINGS, phase_nc=4), 40 * clocks // 21),
        (PHASE_CHARGE, lambda: set_limits(bench, phase_nc=4), 40 * clocks // 21),
        (SWING, lambda: write(bench, registers.SWING_LIMITS, anodic_nc=4), 40 * clocks // 21),
        (PASS_CHARGE, lambda: write(bench, registers.PASS_LIMIT, moved_nc=6), 60 * clocks // 21),
        (NET_CHARGE, lambda: set_limits(bench, net_nc=2), 3 * clocks + 1),
    ]
    for fault, declare, clocks_to_the_trip in limits:
        await bench.reset()
        await prepare(bench, table_of(*phases(clocks, 2, 1)))
        await write(bench, registers.TRAIN_PASSES, passes=9)
        await write(bench, registers.TRAIN_PERIOD, clocks=128)
        await guard_history(bench)
        await declare()
        start = await bench.send(START_STIM)
        await bench.send(commands.new_amplitudes(1, {0: 20}))
        await bench.send(commands.new_amplitudes(1, {0: 21}))
        await bench.until_rest()
        assert [code for _, code in bench.history("stim_code", start)] == [5, 0, 20, 0, 21, 0]
        assert bench.history("fault_o", start) == [(2 * 128 + 11 + clocks_to_the_trip, 1)]
        assert await take_fault(bench) == (fault, 1)


@cocotb.test
async def new_ampl_mends_a_damaged_amplitude_and_hides_no_damaged_polarity(dut):
    bench = await powered(dut, kind=DepositBench)
    await prepare(bench, SHORT_PULSE)
    for group, fault in [("host_amplitude", 0), ("initial", UPSET)]:
        await bench.clocks(4)
        await bench.flip(bench.inner(f"stim.channel_0.lcu.{group}_parity"))
        await clear_fault(bench)
        assert await bench.read(registers.FAULT) == UPSET, group
        await bench.send(commands.new_amplitudes(1, {0: 9}))
        await clear_fault(bench)
        assert await bench.read(registers.FAULT) == fault, group
    await set_amplitudes(bench, {0: 7})
    await clear_fault(bench)
    assert (await codes_played(bench))[0] == 7


@cocotb.test
async def an_amplitude_that_is_damaged_before_its_footer_is_an_upset_and_is_not_taken(dut):
    bench = await powered(dut, kind=DepositBench)
    await prepare(bench, SHORT_PULSE)
    *opening, footer = commands.new_amplitudes(1, {0: 9})
    await bench.until(await bench.send(opening) + 4)
    await bench.flip(bench.inner("stim.channel_0.lcu.staged_amplitude_parity"))
    await bench.send([footer])
    assert await take_fault(bench) == (UPSET, 0)
    assert (await codes_played(bench))[0] == 5
