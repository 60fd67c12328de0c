"""Each build with a switch fabric has its own routing, so each source meets each electrode."""

import cocotb

from control.pin_level.setups import (
    ACCOUNT,
    NO_FAULT,
    PHASE_CHARGE,
    SWING,
    fault_of,
    guard_history,
    ready,
    set_amplitudes,
    write,
)
from neurocore_model.protocol import registers

ELECTRODES = 16
#: An anodic phase, which passes a limit of 0 in any build.
ONE_PHASE = "STIM_ON", ("STIM_OFF", 2)


async def connect(bench, electrodes):
    """`electrodes` by source. Returns the end of the footer."""
    fields = {f"electrode_{source}": electrode for source, electrode in electrodes.items()}
    fields |= {f"connect_{source}": 1 for source in electrodes}
    return await write(bench, registers.FABRIC, **fields)


async def with_all_sources(dut):
    bench = await ready(dut)
    await set_amplitudes(bench, dict.fromkeys(range(bench.config.stim_channels), 9))
    return bench


def routings(bench):
    """The electrodes by source, until each source has had each electrode."""
    sources = range(bench.config.stim_channels)
    return [{n: (turn + 5 * n) % ELECTRODES for n in sources} for turn in range(ELECTRODES)]


@cocotb.test
async def each_source_reaches_each_electrode(dut):
    bench = await ready(dut)
    for electrodes in routings(bench):
        await connect(bench, electrodes)
        await bench.clocks(16)
        closed = sum(1 << ELECTRODES * source + to for source, to in electrodes.items())
        assert bench.outputs.fabric == closed


@cocotb.test
async def each_source_has_the_limits_of_its_electrode_and_of_no_other(dut):
    bench = await with_all_sources(dut)
    await write(bench, registers.TIGHT_LIMITS, phase_nc=0)
    await write(bench, registers.SWING_LIMITS, cathodic_nc=0)
    await guard_history(bench)
    every_source = (1 << bench.config.stim_channels) - 1
    for electrodes in routings(bench):
        await connect(bench, electrodes)
        in_use = sum(1 << to for to in electrodes.values())
        for register, fault in [
            (registers.TIGHT_CHANNELS, PHASE_CHARGE),
            (registers.MIRRORED, SWING),
        ]:
            await write(bench, register, channels=in_use)
            assert await fault_of(bench, *ONE_PHASE) == (fault, every_source), electrodes
            await write(bench, register, channels=0xFFFF ^ in_use)
            assert await fault_of(bench, *ONE_PHASE) == NO_FAULT, electrodes
            await write(bench, register, channels=0)


@cocotb.test
async def a_source_is_booked_on_each_electrode_and_not_without_one(dut):
    bench = await with_all_sources(dut)
    await guard_history(bench, limit_nc=0)
    for electrodes in routings(bench):
        for left_out in (0, 1):
            connected = {source: to for source, to in electrodes.items() if source % 2 != left_out}
            await connect(bench, connected)
            booked = sum(1 << source for source in connected)
            assert await fault_of(bench, *ONE_PHASE) == (ACCOUNT, booked), connected
