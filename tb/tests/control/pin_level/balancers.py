"""The variants of TBCB: the adaptive loop gain, and charge packs."""

import cocotb

from control.pin_level.setups import SHORT_PULSE, START_STIM, ready, set_amplitudes, write
from neurocore_model.protocol import registers
from neurocore_model.protocol.registers import BalanceMode

#: The levels of `cb_cp1` and `cb_cp2` for a negative, positive, balanced and unknown electrode.
COMPARATORS = {"-": (0, 0), "+": (1, 1), "0": (1, 0), "?": (0, 1)}
# SHORT_PULSE ends at 25. A cycle then takes 16 clocks, and the first arms at 38.
CYCLE_CLOCKS = 16
PERIOD_CLOCKS = 400


async def ready_to_balance(dut, mode, adaptive):
    bench = await ready(dut, SHORT_PULSE)
    await set_amplitudes(bench, {1: 5})
    await write(bench, registers.BALANCE, mode=mode, adaptive=adaptive)
    await write(bench, registers.TBCB_TIMING, max_cycles=30, convert_ticks=2, tick_clocks=4)
    await write(bench, registers.TRAIN_PERIOD, clocks=PERIOD_CLOCKS)
    return bench


async def shifts_for(bench, start, readings):
    """Channel 1 reads these, and channel 0 is balanced. Returns its shift after each reading."""
    shifts = ""
    for cycle, reading in enumerate(readings):
        cp1, cp2 = COMPARATORS[reading]
        await bench.until(start + 30 + CYCLE_CLOCKS * cycle)
        await bench.drive(cb_cp1=cp1 << 1 | 1, cb_cp2=cp2 << 1)
        await bench.clocks(9)
        assert bench.outputs.cb_shift & 0o707 in (0, 0o707)
        shifts += str(bench.outputs.cb_shift >> 3 & 7)
    return shifts


@cocotb.test
async def the_shift_falls_until_the_first_reversal_and_rises_at_each(dut):
    bench = await ready_to_balance(dut, BalanceMode.TBCB, adaptive=1)
    for readings, shifts in [
        ("+++++++++-0", "76543210011"),
        ("----++--+0", "7654556677"),
        ("?-?-?+?+0", "777667777"),
        ("+-+-0", "77777"),
    ]:
        start = await bench.send(START_STIM)
        assert await shifts_for(bench, start, readings) == shifts
        await bench.until_rest()
    assert bench.outputs.cb_narrow == 1


@cocotb.test
async def the_shift_carries_over_to_the_next_pass_and_not_to_the_next_train(dut):
    bench = await ready_to_balance(dut, BalanceMode.TBCB, adaptive=1)
    await write(bench, registers.TRAIN_PASSES, passes=2)
    start = await bench.send(START_STIM)
    assert await shifts_for(bench, start, "++++-0") == "765455"
    assert await shifts_for(bench, start + PERIOD_CLOCKS, "+++0") == "5433"
    assert bench.history("cb_shift", start)[0] == (54, 0o767)
    await bench.until_rest()
    start = await bench.send(START_STIM)
    await bench.clocks(8)
    assert bench.history("cb_shift", start) == [(2, 0o777)]


@cocotb.test
@cocotb.parametrize((("mode", "adaptive"), [(1, 0), (3, 1)]))
async def published_tbcb_and_charge_packs_keep_the_whole_current(dut, mode, adaptive):
    bench = await ready_to_balance(dut, mode, adaptive)
    assert await shifts_for(bench, await bench.send(START_STIM), "++-0") == "0000"
    assert bench.history("cb_shift") == bench.history("cb_narrow") == []


@cocotb.test
async def a_charge_pack_lasts_to_the_end_of_its_cycle_whatever_the_comparators_do(dut):
    bench = await ready_to_balance(dut, BalanceMode.CHARGE_PACKS, adaptive=0)
    await write(bench, registers.TBCB_TIMING, max_cycles=9, convert_ticks=4, tick_clocks=4)
    await bench.drive(cb_cp1=0b10, cb_cp2=0b10)
    start = await bench.send(START_STIM)
    await bench.until(start + 40)
    await bench.drive(cb_cp1=0b11, cb_cp2=0b00)
    await bench.until_rest()
    assert bench.history("cb_anodic", start) == [(38, 0b01), (50, 0)]
    assert bench.history("cb_cathodic", start) == [(38, 0b10), (50, 0)]
    assert bench.history("cb_enable", start) == [(26, 0b11), (62, 0)]
    assert bench.history("busy_o", start) == [(2, 1), (64, 0)]


@cocotb.test
async def halt_stops_a_charge_pack_with_no_clock(dut):
    bench = await ready_to_balance(dut, BalanceMode.CHARGE_PACKS, adaptive=0)
    await bench.until(await bench.send(START_STIM) + 40)
    await bench.stand_still(1000)
    assert bench.outputs.cb_anodic == 0b11
    await bench.drive(halt=1)
    assert (bench.outputs.cb_anodic, bench.outputs.stim_discharge) == (0, 0b11)
