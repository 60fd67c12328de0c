"""The adiabatic build: which clocks lead the current back to the supply."""

import cocotb

from control.pin_level.setups import (
    ACCOUNT,
    NO_FAULT,
    PASS_CHARGE,
    PHASE_CHARGE,
    SHORT_PULSE,
    START_STIM,
    SWING,
    fault_of,
    guard_history,
    phases,
    ready,
    set_amplitudes,
    set_limits,
    stimulate,
    table_of,
    write,
)
from neurocore_model.host import commands
from neurocore_model.protocol import registers


@cocotb.test
async def the_second_phase_of_a_biphasic_pulse_replenishes(dut):
    bench = await ready(dut, SHORT_PULSE)
    await set_amplitudes(bench, {1: -29})
    start = await stimulate(bench)
    assert bench.history("stim_replenish", start) == [(17, 0b11), (21, 0)]


@cocotb.test
async def a_triphasic_pulse_replenishes_until_each_crossing_of_zero(dut):
    table = table_of("STIM_ON", ("INV_POL", 5), ("INV_POL", 10), ("STIM_OFF", 5))
    bench = await ready(dut, table)
    start = await stimulate(bench)
    assert bench.history("stim_replenish", start) == [(16, 1), (21, 0), (26, 1), (31, 0)]


@cocotb.test
async def the_clock_that_crosses_zero_replenishes_and_each_pass_begins_at_zero(dut):
    # 15 steps go out, and come back 10 in each clock.
    table = table_of("STIM_ON", ("STIM_OFF", 3), "INV_POL", "DOUBLE", "STIM_ON", ("STIM_OFF", 4))
    bench = await ready(dut, table)
    await write(bench, registers.TRAIN_PASSES, passes=2)
    await write(bench, registers.TRAIN_PERIOD, clocks=40)
    start = await stimulate(bench)
    assert bench.history("stim_replenish", start) == [(17, 1), (19, 0), (57, 1), (59, 0)]


@cocotb.test
@cocotb.parametrize((("pin", "level"), [("halt", 1), ("resetb", 0)]))
async def replenishing_stops_with_no_clock(dut, pin, level):
    bench = await ready(dut, SHORT_PULSE)
    await bench.until(await bench.send(START_STIM) + 19)
    await bench.stand_still(1000)
    assert bench.outputs.stim_replenish == 1
    await bench.drive(**{pin: level})
    assert bench.outputs.stim_replenish == 0


@cocotb.test
async def the_guards_count_steps_of_5_microamperes(dut):
    # 100 µA carry 1 nC in 80 clocks.
    bench = await ready(dut, table_of("STIM_ON", ("INV_POL", 80), ("STIM_OFF", 81)))
    await set_amplitudes(bench, {0: 20})
    await set_limits(bench, phase_nc=1)
    start = await stimulate(bench)
    assert bench.history("stim_cathodic", start) == [(91, 1), (171, 0)]
    assert bench.history("fault_o", start) == [(171, 1)]


@cocotb.test
async def without_the_loop_voltage_mode_follows_the_table_and_never_drives(dut):
    bench = await ready(dut, [*table_of("I_PULSE", "I_PULSE"), *SHORT_PULSE])
    await bench.send(commands.ampl([0x2065]))
    await set_limits(bench, phase_us=0)
    start = await stimulate(bench)
    assert bench.history("stim_anodic") == bench.history("stim_cathodic") == []
    assert bench.history("stim_discharge", start) == [(24, 1), (27, 0)]
    assert bench.history("fault_o") == []


@cocotb.test
async def the_new_guards_count_steps_of_5_microamperes(dut):
    # 100 µA carry 1 nC in 80 clocks.
    bench = await ready(dut)
    await set_amplitudes(bench, {0: 20})
    await guard_history(bench)
    for register, field, fault in [
        (registers.SWING_LIMITS, "anodic_nc", SWING),
        (registers.PASS_LIMIT, "moved_nc", PASS_CHARGE),
        (registers.CEILINGS, "phase_nc", PHASE_CHARGE),
    ]:
        await write(bench, register, **{field: 1})
        assert await fault_of(bench, *phases(80, 1)) == NO_FAULT
        assert await fault_of(bench, *phases(80, 1), "I_PULSE") == (fault, 1)
        await write(bench, register)
    await guard_history(bench, limit_nc=3, mismatch=512)
    assert await fault_of(bench, *phases(80, 1)) == NO_FAULT
    assert await fault_of(bench, "I_PULSE") == (ACCOUNT, 1)


@cocotb.test
async def a_mirrored_electrode_replenishes_as_any_other(dut):
    bench = await ready(dut, SHORT_PULSE)
    await set_amplitudes(bench, {1: -29})
    await write(bench, registers.MIRRORED, channels=0b11)
    await guard_history(bench)
    assert bench.history("stim_replenish", await stimulate(bench)) == [(17, 0b11), (21, 0)]
