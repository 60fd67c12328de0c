"""The build with the finer ranges, at its control pins."""

from dataclasses import asdict

import cocotb

from control.pin_level.guards import ready_in_range
from control.pin_level.hostile import (
    any_build_follows_the_reference_under_a_hostile_host,  # noqa: F401
)
from control.pin_level.setups import (
    ACCOUNT,
    AMPLITUDE,
    NET_CHARGE,
    NO_FAULT,
    PASS_CHARGE,
    PHASE_CHARGE,
    SWING,
    fault_of,
    guard_history,
    play,
    powered,
    set_amplitudes,
    set_limits,
    write,
)
from launch import each_simulator, run_bench
from neurocore_model.protocol import registers
from neurocore_model.protocol.config import ChipConfig

CONFIG = ChipConfig(16, 2, huffman=False, fine_range=True)
#: For each `range` with `fine` set, the step that the guards count, in µA.
COUNTED_UA = [(0, 1), (1, 4), (2, 32), (3, 32)]
#: A single step for a single clock, after a phase of amplitude 25.
ONE_STEP = [*["HALF"] * 4, "STIM_ON", "STIM_OFF"]

each_range = cocotb.parametrize((("stim_range", "step_ua"), COUNTED_UA))


@each_simulator
def test_fine_range_core(simulator):
    run_bench(CONFIG, __file__, simulator, parameters=asdict(CONFIG))


def phase(charge_nc, step_ua):
    """The rows of a phase of amplitude 25 with this charge."""
    whole, rest = divmod(charge_nc * 8000 // (25 * step_ua) - 1, 127)
    return ["STIM_ON", *[("STIM_ON", 127)] * whole, ("STIM_OFF", rest + 1)]


async def ready_in_fine_range(dut, stim_range):
    bench = await ready_in_range(dut, 0)
    await write(bench, registers.STIM_RANGE, fine=1, range=stim_range)
    return bench


@cocotb.test
async def the_build_tells_of_its_finer_ranges_and_shows_the_range_on_its_pins(dut):
    bench = await powered(dut)
    assert await bench.read(registers.ID) >> 27 & 1
    for fine, stim_range in [(1, 0), (1, 3), (0, 2)]:
        await write(bench, registers.STIM_RANGE, fine=fine, range=stim_range)
        assert await bench.read(registers.STIM_RANGE) == 4 * fine + stim_range
        assert (dut.stim_fine.value, dut.stim_range.value) == (fine, stim_range)


@cocotb.test
@each_range
async def each_charge_may_reach_its_limit_in_a_finer_range(dut, stim_range, step_ua):
    bench, rows = await ready_in_fine_range(dut, stim_range), phase(3, step_ua)

    async def trips_one_step_later(cause):
        assert await fault_of(bench, *rows) == NO_FAULT
        assert await fault_of(bench, *rows, *ONE_STEP) == (cause, 1)

    await set_limits(bench, phase_nc=3)
    await trips_one_step_later(PHASE_CHARGE)
    await set_limits(bench, net_nc=3)
    await trips_one_step_later(NET_CHARGE)
    await set_limits(bench)
    await guard_history(bench)
    await write(bench, registers.SWING_LIMITS, anodic_nc=3)
    await trips_one_step_later(SWING)
    await write(bench, registers.SWING_LIMITS)
    await write(bench, registers.PASS_LIMIT, moved_nc=3)
    await trips_one_step_later(PASS_CHARGE)


@cocotb.test
@each_range
@cocotb.parametrize(amplitude=[25, -25])
async def a_tight_limit_is_exact_for_either_sign_in_a_finer_range(
    dut, stim_range, step_ua, amplitude
):
    bench = await ready_in_fine_range(dut, stim_range)
    await set_amplitudes(bench, {0: amplitude})
    await write(bench, registers.TIGHT_CHANNELS, channels=1)
    for charge_nc in (3, 10):
        rows = phase(charge_nc, step_ua)
        for field, cause in [("phase_nc", PHASE_CHARGE), ("net_nc", NET_CHARGE)]:
            await write(bench, registers.TIGHT_LIMITS, **{field: charge_nc})
            assert await fault_of(bench, *rows) == NO_FAULT
            assert await fault_of(bench, *rows, *ONE_STEP) == (cause, 1)


@cocotb.test
@each_range
async def the_amplitude_may_reach_its_ceiling_in_a_finer_range(dut, stim_range, step_ua):
    bench = await ready_in_fine_range(dut, stim_range)
    for steps in (1, 13, 30):
        await set_amplitudes(bench, {0: steps})
        for ceiling_ua, clocks in [(steps * step_ua, 3), (steps * step_ua - 1, 0)]:
            await write(bench, registers.CEILINGS, amplitude_ua=ceiling_ua)
            start, found = await play(bench, "STIM_ON", ("LSB_UP", 3))
            assert found == (AMPLITUDE, 1)
            assert bench.history("fault_o", start)[0] == (11 + clocks, 1)


@cocotb.test
async def an_account_adds_up_all_ranges_to_the_finest_step(dut):
    bench = await ready_in_range(dut, 0)
    await guard_history(bench, limit_nc=8)
    for value, step_ua in enumerate((32, 64, 160, 320, 1, 4, 32, 32)):
        await write(bench, registers.STIM_RANGE, fine=value // 4, range=value % 4)
        assert await fault_of(bench, *phase(1, step_ua)) == NO_FAULT
    await write(bench, registers.STIM_RANGE, fine=1, range=0)
    assert await fault_of(bench, *ONE_STEP) == (ACCOUNT, 1)
