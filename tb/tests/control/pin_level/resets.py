"""Power-up, and `resetb` in flight and with no clock."""

import cocotb

from control.pin_level.setups import (
    LIMITS,
    SHORT_PULSE,
    START_STIM,
    powered,
    ready,
    set_amplitudes,
    words_sent,
    write,
)
from neurocore_model.host import commands
from neurocore_model.protocol import pins, registers
from neurocore_model.protocol.pins import ControlOutputs
from neurocore_model.protocol.registers import Access, BalanceMode

AT_REST = ControlOutputs(
    cb_level=8, rec_connect=0b111, rec_setup=0x403, afe_lowpass=3, afe_gain=2, vm_level=0o404040
)
IN_RESET = AT_REST._replace(stim_discharge=0b111, rec_connect=0)


async def check_the_state_after_reset(bench):
    await bench.clocks(100)
    assert bench.trace == [(0, AT_REST)]
    identity = registers.identity(bench.config) | {registers.REC_STATUS: 1}
    for register in registers.built(bench.config):
        is_reported = register.access is Access.READ_ONLY
        expected = identity.get(register, 0) if is_reported else register.reset
        assert await bench.read(register) == expected, register.name
    await bench.send([*LIMITS, 0xC801, 0x2025, 0x49EC])
    start = await bench.send(START_STIM)
    await bench.until(start + 1000)
    assert bench.history("stim_anodic", start) == [(11, 1), (811, 0)]
    assert bench.history("stim_cathodic", start) == [(971, 1)]


@cocotb.test
async def power_up_leaves_no_output_unknown_and_no_state_to_chance(dut):
    bench = await powered(dut)
    for name in pins.built(pins.record_output_widths(bench.config)):
        assert dut[name].value.is_resolvable, name
    await check_the_state_after_reset(bench)


@cocotb.test
async def a_break_after_reset_discharges_for_one_millisecond(dut):
    bench = await powered(dut)
    await bench.send([*LIMITS, 0xC801, 0x2025, 0x49EC, *START_STIM])
    await bench.clocks(50)
    last_low = await bench.send_break()
    await bench.until(last_low + 8010)
    assert bench.history("stim_anodic", last_low) == [(1, 0)]
    assert bench.history("stim_discharge", last_low) == [(2, 1), (8002, 0)]


@cocotb.test
@cocotb.parametrize((("edges", "pin"), [(25, "stim_anodic"), (38, "stim_cathodic")]))
async def resetb_stops_the_current_with_no_clock(dut, edges, pin):
    bench = await ready(dut, SHORT_PULSE)
    await bench.send(START_STIM)
    await bench.edges(edges)
    await bench.stand_still(1000)
    assert getattr(bench.outputs, pin) == 1
    await bench.drive(resetb=0)
    assert bench.outputs == IN_RESET
    await bench.stand_still(1000)


@cocotb.test
async def a_reset_in_flight_leaves_nothing_behind(dut):
    bench = await ready(dut, SHORT_PULSE)
    await set_amplitudes(bench, {1: 31, 2: -31})
    await bench.send([*commands.ampl([0x20FF]), *commands.global_setup(0xBFC)])
    await write(bench, registers.BALANCE, mode=BalanceMode.TBCB, level=3)
    await write(bench, registers.STIM_RANGE, range=3)
    await write(bench, registers.TRAIN_PASSES, passes=9)
    await write(bench, registers.AFE_SETUP, lfp_band=1, lowpass=0, gain=1)
    await write(bench, registers.REC_RUN, run=1)
    await bench.until(await bench.send(START_STIM) + 200)
    await bench.send([*commands.reg_read(registers.ID), 0xD803])
    await bench.edges(21)
    assert bench.outputs.csb_oe
    assert bench.outputs.cb_anodic == 0b111
    await bench.drive(resetb=0)
    assert bench.outputs == IN_RESET
    await bench.reset()
    await check_the_state_after_reset(bench)


@cocotb.test
async def a_reset_forgets_limits(dut):
    bench = await ready(dut, SHORT_PULSE)
    await bench.reset()
    await bench.send(START_STIM)
    await bench.clocks(40)
    assert words_sent(bench) == [0xA040]
