"""The builds whose sources take their charge back from behind the switch fabric."""

import cocotb

from control.pin_level.setups import (
    SHORT_PULSE,
    START_STIM,
    ready,
    set_amplitudes,
    stimulate,
    write,
)
from neurocore_model.protocol import registers


async def with_a_pair(dut, first, second):
    bench = await ready(dut, SHORT_PULSE)
    await set_amplitudes(bench, {1: -29})
    routes = {"connect_0": 1, "electrode_0": first, "connect_1": 1, "electrode_1": second}
    await write(bench, registers.FABRIC, **routes)
    return bench


@cocotb.test
async def a_pair_of_sources_replenishes_from_the_electrodes_that_it_is_switched_to(dut):
    bench = await with_a_pair(dut, 14, 3)
    start = await stimulate(bench)
    assert bench.outputs.fabric == 1 << 14 | 1 << 16 + 3
    assert bench.history("stim_replenish", start) == [(17, 0b11), (21, 0)]
    assert bench.history("rec_connect", start)[0][1] == 0xFFFF ^ 1 << 14 ^ 1 << 3


@cocotb.test
async def a_halt_ends_the_replenishing_and_discharges_the_pair(dut):
    bench = await with_a_pair(dut, 0, 15)
    await bench.until(await bench.send(START_STIM) + 19)
    await bench.stand_still(1000)
    assert bench.outputs.stim_replenish == 0b11
    await bench.drive(halt=1)
    assert (bench.outputs.stim_replenish, bench.outputs.stim_discharge) == (0, 0x8001)


@cocotb.test
async def only_a_source_that_is_built_can_be_connected(dut):
    bench = await with_a_pair(dut, 0, 1)
    await write(bench, registers.FABRIC, connect_2=1, electrode_2=7)
    await bench.clocks(1100)
    assert bench.outputs.fabric == (1 << 32 + 7 if bench.config.stim_channels > 2 else 0x2_0001)
