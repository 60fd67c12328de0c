"""The multipolar build: 8-bit sources, the fabric, the DAC's decoder and the pump's clock."""

import cocotb

from control.pin_level.deposits import DepositBench
from control.pin_level.fabric import connect
from control.pin_level.new_amplitudes import codes_played
from control.pin_level.setups import (
    ACCOUNT,
    AMPLITUDE,
    NO_FAULT,
    PASS_CHARGE,
    PHASE_CHARGE,
    SHORT_PULSE,
    START_STIM,
    SWING,
    fault_of,
    guard_history,
    phases,
    play,
    powered,
    ready,
    set_amplitudes,
    set_limits,
    stimulate,
    table_of,
    words_sent,
    write,
)
from neurocore_model.host import commands
from neurocore_model.protocol import registers


async def set_wide_amplitudes(bench, by_source):
    high = {f"source_{source}": amplitude >> 5 for source, amplitude in by_source.items()}
    await write(bench, registers.AMPLITUDE_HIGH, **high)
    await set_amplitudes(bench, {source: amplitude & 31 for source, amplitude in by_source.items()})


@cocotb.test
async def a_walking_one_reaches_each_of_a_sources_eight_pins(dut):
    bench = await ready(dut, SHORT_PULSE)
    for bit in range(8):
        amplitudes = [1 << (bit + 2 * source) % 8 for source in range(4)]
        await set_wide_amplitudes(bench, dict(enumerate(amplitudes)))
        start = await stimulate(bench)
        code = int.from_bytes(amplitudes, "little")
        assert bench.history("stim_code", start) == [(3, code), (25, 0)]


@cocotb.test
async def the_high_bits_of_an_amplitude_may_be_written_after_its_ampl_word(dut):
    bench = await ready(dut, SHORT_PULSE)
    await set_wide_amplitudes(bench, {0: 0xA5})
    await write(bench, registers.AMPLITUDE_HIGH, source_0=2)
    assert bench.history("stim_code", await stimulate(bench))[0] == (3, 0x45)


@cocotb.test
async def new_ampl_overrides_the_high_bits_until_the_sources_next_ampl_word(dut):
    bench = await ready(dut, SHORT_PULSE)
    await set_wide_amplitudes(bench, dict.fromkeys(range(4), 0xA5))
    await bench.send(commands.new_amplitudes(1, {0: 0x03, 1: 0x5A, 2: 0xDA}))
    await write(bench, registers.AMPLITUDE_HIGH, **{f"source_{n}": 7 for n in range(4)})
    assert await codes_played(bench) == [0x03, 0x5A, 0xDA, 0xE5]
    await bench.send(commands.ampl([commands.gain_word(1, 0, 1)]))
    await set_amplitudes(bench, {1: 2})
    assert await codes_played(bench) == [0x03, 0xE2, 0xDA, 0xE5]


@cocotb.test
async def the_unary_lines_follow_the_code_up_to_255(dut):
    steps = ["LSB_UP", "DOUBLE", "LSB_DOWN", "DOUBLE", "DOUBLE", "LSB_UP", "INIT_DAC"]
    bench = await ready(dut, table_of(*steps))
    for source in range(4):
        await bench.send(commands.rst_lcu())
        await set_wide_amplitudes(bench, {source: 63})
        start = await stimulate(bench)
        codes = [(3, 63), (11, 64), (12, 128), (13, 127), (14, 254), (15, 255), (17, 63), (18, 0)]
        lines = [(11, 0b001), (12, 0b011), (13, 0b001), (14, 0b111), (17, 0)]
        assert bench.history("stim_code", start) == [(at, x << 8 * source) for at, x in codes]
        assert bench.history("dac_unary", start) == [(at, x << 3 * source) for at, x in lines]


@cocotb.test
async def the_guards_count_steps_of_50_microamperes(dut):
    # 12.75 mA carry 51 nC in 32 clocks.
    bench = await ready(dut, table_of("STIM_ON", ("INV_POL", 32), ("STIM_OFF", 33)))
    await set_wide_amplitudes(bench, {3: 255})
    await set_limits(bench, phase_nc=51)
    start = await stimulate(bench)
    assert bench.history("stim_cathodic", start) == [(43, 0b1001), (75, 0b0001), (76, 0)]
    assert await bench.read(registers.TRIPPED) == 0b1000


@cocotb.test
async def the_fabric_breaks_before_it_makes(dut):
    bench = await powered(dut)
    for electrodes, history in [
        ({0: 2, 3: 15}, [(11, 0x8000_0000_0000_0004)]),
        ({0: 2, 3: 15}, []),
        ({0: 15, 1: 0, 2: 9, 3: 2}, [(3, 0), (11, 0x0004_0200_0001_8000)]),
        ({}, [(3, 0)]),
    ]:
        end = await connect(bench, electrodes)
        await bench.clocks(16)
        assert bench.history("fabric", end) == history


@cocotb.test
async def the_fabric_has_closed_before_the_earliest_triggered_current(dut):
    bench = await ready(dut, SHORT_PULSE)
    await write(bench, registers.TRIGGER, armed=1)
    end = await connect(bench, {0: 1})
    await bench.drive(trigger=1)
    await bench.until_rest()
    assert bench.history("fabric", end) == [(11, 0b10)]
    assert bench.history("stim_anodic", end)[0] == (12, 1)


@cocotb.test
async def two_sources_on_one_electrode_and_other_ranges_are_refused(dut):
    bench = await powered(dut)
    await write(bench, registers.FABRIC, connect_0=1, electrode_0=7, electrode_1=7)
    for first in range(4):
        for second in range(first):
            await connect(bench, {first: 5, second: 5})
            await bench.clocks(24)
            await bench.send_break()
    await write(bench, registers.STIM_RANGE, range=1)
    await bench.clocks(24)
    assert [word & 0xFF0F for word in words_sent(bench)] == [0xAC06] * 7
    assert [level for _, level in bench.history("fabric")] == [1 << 7]
    assert bench.history("stim_range") == []


@cocotb.test
async def each_electrodes_switches_follow_its_source(dut):
    bench = await ready(dut, table_of("V_PULSE", "RST_LNA", "DISCH"))
    await set_amplitudes(bench, {1: 5, 2: 5})
    # Source 0 has no electrode, and source 3 is not initialised.
    await connect(bench, {1: 12, 2: 0, 3: 4})
    start = await stimulate(bench)
    assert bench.history("rec_connect", start) == [(3, 0xEFFE), (16, 0xFFFF)]
    for pin, clock in [("stim_test_voltage", 11), ("rec_reset", 12), ("stim_discharge", 13)]:
        assert bench.history(pin, start) == [(clock, 0x1001), (14, 0)]


@cocotb.test
async def halt_and_reset_discharge_through_the_fabric_with_no_clock(dut):
    bench = await ready(dut, SHORT_PULSE)
    await connect(bench, {0: 10})
    await bench.until(await bench.send(START_STIM) + 13)
    await bench.stand_still(1000)
    await bench.drive(halt=1)
    assert (bench.outputs.stim_anodic, bench.outputs.stim_discharge) == (0, 1 << 10)
    await bench.drive(resetb=0)
    outputs = bench.outputs
    assert (outputs.fabric, outputs.stim_discharge, outputs.rec_connect) == (0, 0xFFFF, 0)


@cocotb.test
@cocotb.parametrize(half=[4, 7, 255])
async def the_pump_has_two_phases_that_never_overlap_and_two_that_always_do(dut, half):
    bench = await powered(dut)
    begins = await write(bench, registers.PUMP, run=1, half_clocks=half) + 3
    await bench.until(begins + 4 * half)
    side_0 = [(0, 0b1100), (1, 0b0100), (2, 0b0101), (half - 1, 0b0100)]
    side_1 = [(0, 0b1100), (1, 0b1000), (2, 0b1010), (half - 1, 0b1000)]
    assert bench.history("pump_phase", begins) == [
        (turn * half + count, phases)
        for turn, side in enumerate([side_0, side_1] * 2)
        for count, phases in side
    ]
    await write(bench, registers.PUMP, run=1, half_clocks=5)
    end = await write(bench, registers.PUMP, run=0)
    await bench.clocks(40)
    assert bench.history("pump_phase", end + 3) == [(0, 0)]


async def ready_at_8_ma(dut):
    """Sources 0 and 3 drive 1 nC in each clock, anodic first."""
    bench = await ready(dut)
    await set_wide_amplitudes(bench, {0: 160, 3: 160})
    return bench


@cocotb.test
async def tight_and_mirrored_limits_follow_the_electrode_and_not_the_source(dut):
    bench = await ready_at_8_ma(dut)
    await set_wide_amplitudes(bench, dict.fromkeys(range(4), 160))
    await write(bench, registers.TIGHT_LIMITS, phase_nc=3)
    await write(bench, registers.SWING_LIMITS, anodic_nc=4, cathodic_nc=3)
    await guard_history(bench)
    for turn in range(16):
        electrodes = [(turn + 5 * source) % 16 for source in range(4)]
        await connect(bench, dict(enumerate(electrodes)))
        for register, fault, listed in [
            (registers.TIGHT_CHANNELS, PHASE_CHARGE, (0b0101, 0b1010)[turn % 2]),
            (registers.MIRRORED, SWING, (0b0011, 0b1100)[turn // 2 % 2]),
        ]:
            others = sum(1 << electrodes[source] for source in range(4) if not listed >> source & 1)
            await write(bench, register, channels=0xFFFF ^ others)
            assert await fault_of(bench, *phases(1, 4)) == (fault, listed), electrodes
            await write(bench, register, channels=0)


@cocotb.test
async def a_source_without_an_electrode_is_neither_tight_nor_booked(dut):
    bench = await ready_at_8_ma(dut)
    await write(bench, registers.FABRIC, electrode_0=0, electrode_3=9, connect_3=1)
    await write(bench, registers.TIGHT_LIMITS, phase_nc=0)
    await write(bench, registers.TIGHT_CHANNELS, channels=0b1001)
    await guard_history(bench, limit_nc=3)
    assert await fault_of(bench, *phases(1, 3)) == NO_FAULT
    assert await fault_of(bench, *phases(1, 1)) == (ACCOUNT, 0b1000)


@cocotb.test
async def an_account_follows_its_electrode_from_source_to_source(dut):
    bench = await ready_at_8_ma(dut)
    await guard_history(bench, limit_nc=5)
    for electrode in range(16):
        bystander = (electrode + 7) % 16
        await connect(bench, {0: electrode})
        assert await fault_of(bench, *phases(1, 3)) == NO_FAULT
        # A fault discharges the source's new electrode in full, and leaves the earlier one alone.
        await connect(bench, {0: bystander, 1: electrode})
        assert await fault_of(bench, *phases(1, 6)) == (ACCOUNT, 0b0001)
        await connect(bench, {0: bystander, 3: electrode})
        assert await fault_of(bench, *phases(1, 2)) == NO_FAULT
        assert await fault_of(bench, "I_PULSE") == (ACCOUNT, 0b1000), electrode


@cocotb.test
async def the_new_guards_count_steps_of_50_microamperes(dut):
    # 12.75 mA carry 51 nC in 32 clocks.
    bench = await ready(dut)
    await set_wide_amplitudes(bench, {2: 255})
    await connect(bench, {2: 11})
    await guard_history(bench)
    for register, field, limit, fault in [
        (registers.SWING_LIMITS, "anodic_nc", 51, SWING),
        (registers.PASS_LIMIT, "moved_nc", 51, PASS_CHARGE),
        (registers.CEILINGS, "phase_nc", 51, PHASE_CHARGE),
    ]:
        await write(bench, register, **{field: limit})
        assert await fault_of(bench, *phases(1, 32)) == NO_FAULT
        assert await fault_of(bench, *phases(1, 32), "I_PULSE") == (fault, 0b100)
        await write(bench, register)
    # Twice the phase on top of the net charge makes 153 nC.
    await guard_history(bench, limit_nc=153, mismatch=512)
    assert await fault_of(bench, *phases(1, 32)) == NO_FAULT
    assert await fault_of(bench, "I_PULSE") == (ACCOUNT, 0b100)
    for steps in (37, 128, 254):
        await set_wide_amplitudes(bench, {2: steps})
        await write(bench, registers.CEILINGS, amplitude_ua=50 * steps + 49)
        start, found = await play(bench, "STIM_ON", ("LSB_UP", 3))
        assert (found, bench.history("fault_o", start)[0]) == ((AMPLITUDE, 0b100), (14, 1))


@cocotb.test
async def an_upset_neither_closes_a_switch_of_the_fabric_nor_reroutes_it(dut):
    bench = await powered(dut, kind=DepositBench)
    for electrodes in ({0: 3, 1: 7, 2: 0, 3: 15}, {0: 4, 1: 9, 2: 14, 3: 1}):
        await connect(bench, electrodes)
        await bench.clocks(16)
        closed = sum(1 << 16 * source + to for source, to in electrodes.items())
        await bench.deposit(bench.inner("multipolar.switch_fabric.closed"), 2**64 - 1)
        assert bench.outputs.fabric == closed
    await bench.flip(bench.inner("gcu.registers.pump_parity"))
    await connect(bench, {0: 5})
    await bench.clocks(16)
    assert bench.outputs.fabric == closed
    await write(bench, registers.PUMP)
    await bench.clocks(16)
    assert bench.outputs.fabric == 1 << 5
