"""Passive discharge and TBCB after a pass."""

import cocotb

from control.pin_level.setups import (
    SHORT_PULSE,
    START_STIM,
    clear_fault,
    ready,
    set_amplitudes,
    stimulate,
    write,
)
from neurocore_model.protocol import registers
from neurocore_model.protocol.registers import BalanceMode

# SHORT_PULSE ends at 25. With these ticks a cycle takes 25 clocks: 26 to 51, 51 to 76, and so on.
TICKS = {"tick_clocks": 5, "convert_ticks": 3}


async def ready_for_tbcb(dut, max_cycles):
    bench = await ready(dut, SHORT_PULSE)
    await write(bench, registers.BALANCE, mode=BalanceMode.TBCB)
    await write(bench, registers.TBCB_TIMING, max_cycles=max_cycles, **TICKS)
    return bench


@cocotb.test
async def passive_discharge_follows_the_pass(dut):
    bench = await ready(dut, SHORT_PULSE)
    await write(bench, registers.BALANCE, mode=BalanceMode.PASSIVE)
    start = await stimulate(bench)
    assert bench.history("stim_discharge", start) == [(22, 1), (25, 0), (26, 1), (46, 0)]
    assert bench.history("rec_connect", start) == [(3, 6), (47, 7)]
    assert bench.history("busy_o", start) == [(2, 1), (47, 0)]
    assert bench.history("cb_enable") == []


@cocotb.test
async def tbcb_finds_each_polarity_and_the_comparator_ends_the_current(dut):
    bench = await ready_for_tbcb(dut, max_cycles=9)
    await set_amplitudes(bench, {1: 3, 2: 3})
    # Channel 0 is negative, 1 positive, and 2 balanced.
    await bench.drive(cb_cp1=0b110, cb_cp2=0b010)
    start = await bench.send(START_STIM)
    await bench.until(start + 44)
    assert (bench.outputs.cb_anodic, bench.outputs.cb_cathodic) == (0b001, 0b010)
    await bench.drive(cb_cp1=0b111)
    assert (bench.outputs.cb_anodic, bench.outputs.cb_cathodic) == (0, 0b010)
    await bench.edges(5)
    await bench.drive(cb_cp2=0)
    assert bench.outputs.cb_cathodic == 0
    await bench.until_rest()

    assert bench.history("cb_reset", start) == [(26, 1), (31, 0), (51, 1), (56, 0)]
    assert bench.history("cb_sample", start) == [(31, 1), (36, 0), (56, 1), (61, 0)]
    assert bench.history("cb_convert", start) == [(36, 1), (51, 0), (61, 1), (67, 0)]
    assert bench.history("cb_anodic", start) == [(41, 0b001), (44, 0)]
    assert bench.history("cb_cathodic", start) == [(41, 0b010), (46, 0)]
    assert bench.history("cb_enable", start) == [(26, 0b111), (41, 0b011), (66, 0)]
    assert bench.history("rec_connect", start) == [(3, 0), (68, 0b111)]
    assert bench.history("busy_o", start) == [(2, 1), (68, 0)]
    assert await bench.read(registers.BALANCE_TIMEOUTS) == 0


@cocotb.test
async def tbcb_times_out_into_a_discharge_and_the_next_start_clears_the_record(dut):
    bench = await ready_for_tbcb(dut, max_cycles=2)
    await set_amplitudes(bench, {1: 3, 2: 3})
    # Channel 0 stays negative, 1 is balanced, and 2 unknown.
    await bench.drive(cb_cp1=0b010, cb_cp2=0b100)
    start = await stimulate(bench)
    assert bench.history("cb_anodic", start) == [(41, 1), (51, 0), (66, 1), (76, 0)]
    assert bench.history("cb_cathodic") == []
    assert bench.history("cb_enable", start) == [(26, 0b111), (41, 0b101), (76, 0)]
    assert bench.history("stim_discharge", start)[2:] == [(77, 0b111), (97, 0)]
    assert bench.history("busy_o", start) == [(2, 1), (98, 0)]
    assert await bench.read(registers.BALANCE_TIMEOUTS) == 0b101

    await clear_fault(bench)
    assert await bench.read(registers.BALANCE_TIMEOUTS) == 0b101
    await bench.drive(cb_cp1=0b111, cb_cp2=0)
    await stimulate(bench)
    assert await bench.read(registers.BALANCE_TIMEOUTS) == 0


@cocotb.test
@cocotb.parametrize((("pin", "level"), [("halt", 1), ("resetb", 0)]))
async def both_balancing_currents_stop_with_no_clock(dut, pin, level):
    bench = await ready_for_tbcb(dut, max_cycles=9)
    await set_amplitudes(bench, {1: 3, 2: 3})
    await bench.drive(cb_cp1=0b110, cb_cp2=0b010)
    await bench.until(await bench.send(START_STIM) + 44)
    await bench.stand_still(1000)
    assert (bench.outputs.cb_anodic, bench.outputs.cb_cathodic) == (0b001, 0b010)
    await bench.drive(**{pin: level})
    assert (bench.outputs.cb_anodic, bench.outputs.cb_cathodic) == (0, 0)
    assert bench.outputs.stim_discharge == 0b111
    await bench.clocks(40)


@cocotb.test
async def tbcb_leaves_uninitialised_channels_alone(dut):
    bench = await ready_for_tbcb(dut, max_cycles=1)
    start = await stimulate(bench)
    assert bench.history("cb_enable", start) == [(26, 1), (51, 0)]
    assert bench.history("cb_anodic", start) == [(41, 1), (51, 0)]
    assert bench.history("stim_discharge", start)[2:] == [(52, 1), (72, 0)]
