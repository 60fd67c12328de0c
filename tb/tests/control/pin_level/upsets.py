"""A wrong parity in any group stops the current, is a fault, and ends in a full discharge."""

import cocotb

from control.pin_level.deposits import DepositBench
from control.pin_level.setups import (
    FULL_DISCHARGE_CLOCKS,
    START_STIM,
    UPSET,
    phases,
    powered,
    prepare,
    table_of,
    write,
)
from neurocore_model.protocol import registers
from neurocore_model.protocol.registers import Access, BalanceMode

#: The clocks after START_STIM at which a pulse, and a balancing current, are in mid-flow.
IN_PULSE, IN_BALANCING = 15, 50


def checked_registers(config):
    steering = (each for each in registers.built(config) if each.access is Access.STIMULATION)
    return [each for each in steering if each is not registers.FAULT_CLEAR]


async def start_train(bench, until):
    """LCU 0 drives from 11 to 31, and TBCB from 45 on. Returns at that clock of the first pass."""
    await bench.reset()
    await prepare(bench, table_of(*phases(1, 10, 10)))
    if bench.config.multipolar:
        routes = {f"connect_{n}": 1 for n in range(4)} | {f"electrode_{n}": n for n in range(4)}
        await write(bench, registers.FABRIC, **routes)
    await write(bench, registers.FULL_DISCHARGE, clocks=FULL_DISCHARGE_CLOCKS)
    await write(bench, registers.BALANCE, mode=BalanceMode.TBCB)
    await write(bench, registers.TBCB_TIMING, convert_ticks=9, tick_clocks=4)
    await bench.until(await bench.send(START_STIM) + until)
    assert bench.outputs.stim_anodic | bench.outputs.cb_anodic == 1


async def check_upset(bench, what, discharge_clocks=FULL_DISCHARGE_CLOCKS):
    """A bit has flipped just before the coming rise."""
    flipped, everyone = bench.now, (1 << bench.config.stim_channels) - 1
    await bench.clocks(2)
    pins = bench.outputs
    assert not pins.stim_anodic | pins.stim_cathodic | pins.cb_anodic | pins.cb_cathodic, what
    await bench.until_rest()
    assert bench.history("fault_o", flipped) == [(0, 1)], what
    closed, (opened, level) = bench.history("stim_discharge", flipped + 2)
    assert (closed, level) == ((0, everyone), 0), what
    assert opened == discharge_clocks, what
    assert bench.history("busy_o", flipped + 2) == [(opened + 1, 0)], what
    assert bench.outputs.rec_connect == (1 << bench.config.electrodes) - 1, what
    assert await bench.read(registers.FAULT) & UPSET, what


@cocotb.test
async def a_flipped_parity_bit_of_each_group_is_an_upset(dut):
    bench = await powered(dut, kind=DepositBench)
    settings = [each.name.lower() for each in checked_registers(bench.config)]
    groups = [
        *(f"gcu.registers.{name}" for name in (*settings, "limits", "global_setup")),
        *("gcu.waveform.table", "gcu.player.player", "gcu.sequencer.sequencer"),
        *("tbcb.tbcb", "accounts.accounts", "stim.channel_0.lcu.initial"),
        *(f"stim.channel_{n}.lcu.state" for n in range(bench.config.stim_channels)),
    ]
    groups += ["stim.channel_0.code", "stim.channel_0.lcu.host_amplitude"]
    groups.append("stim.channel_2.lcu.staged_amplitude")
    for number, group in enumerate(groups):
        await start_train(bench, IN_BALANCING if number % 2 else IN_PULSE)
        await bench.flip(bench.inner(f"{group}_parity"))
        await check_upset(bench, group)


@cocotb.test
@cocotb.parametrize(pin=["anodic", "cathodic"])
async def a_flipped_polarity_pin_is_an_upset(dut, pin):
    bench = await powered(dut, kind=DepositBench)
    # LCU 0 has its amplitude from 3 on, and drives neither polarity before 11.
    await start_train(bench, IN_PULSE)
    await bench.flip(bench.inner("stim.channel_0.guard.anodic"))
    await check_upset(bench, "the current ends")
    await write(bench, registers.FAULT_CLEAR, clear=1)
    await bench.until(await bench.send(START_STIM) + 6)
    await bench.flip(bench.inner(f"stim.channel_0.guard.{pin}"))
    await check_upset(bench, "a current begins")


@cocotb.test
async def an_upset_at_rest_blocks_the_start_and_moves_no_switch(dut):
    bench = await powered(dut, kind=DepositBench)
    await prepare(bench)
    await bench.clocks(4)
    # An LCU that is not initialised has no setting that could be wrong.
    await bench.flip(bench.inner("stim.channel_1.lcu.initial_parity"))
    await bench.clocks(4)
    assert not bench.outputs.fault_o
    await bench.flip(bench.inner("gcu.player.player_parity"))
    await bench.send(START_STIM)
    await bench.send_break()
    assert await bench.read(registers.FAULT) == UPSET
    assert bench.history("busy_o") == bench.history("stim_discharge") == []
    await write(bench, registers.FAULT_CLEAR, clear=1)
    assert await bench.read(registers.FAULT) == 0
