"""`ControlBench` follows the Verilog of release 0.1.0 too, without being told its version."""

import cocotb
import pytest

from control.pin_level.setups import (
    SHORT_PULSE,
    START_STIM,
    prepare,
    pulse_starts,
    stimulate,
    words_sent,
    write,
)
from launch import run_bench
from neurocore_model.host import commands
from neurocore_model.protocol import registers
from neurocore_model.protocol.config import ChipConfig
from neurocore_tb.bench.control_bench import ControlBench
from releases import RELEASES, unpack_folders

BUILD = ChipConfig(record_channels=16, stim_channels=4)


def test_released_core(tmp_path):
    verilog = (unpack_folders(RELEASES[0], tmp_path) / "results/neurocore.v").read_text()
    run_bench(verilog.replace("module neurocore(", "module block("), __file__, "icarus")


@cocotb.test
async def a_bench_without_a_version_follows_version_1(dut):
    bench = ControlBench(dut, BUILD)
    await bench.power_up()
    await prepare(bench, SHORT_PULSE)
    await write(bench, registers.TRAIN_PASSES, passes=2)
    await write(bench, registers.TRAIN_PERIOD, clocks=200)
    start = await bench.send(START_STIM)
    await bench.send([*commands.reg_write(registers.WATCHDOG), *commands.stop_stim()])
    await bench.until_rest()
    assert (words_sent(bench), pulse_starts(bench, start)) == ([0xAD06], [11, 211])
    await bench.send_break()
    assert await bench.read(registers.ID) >> 28 == 1


@cocotb.test
async def version_1_refuses_new_ampl_as_a_bad_header(dut):
    bench = ControlBench(dut, BUILD)
    await bench.power_up()
    await prepare(bench, SHORT_PULSE)
    await bench.send(commands.new_amplitudes(1, {0: 9}))
    await bench.send_break()
    start = await stimulate(bench)
    assert (words_sent(bench), bench.history("stim_code", start)[0]) == ([0xA0A0], (3, 5))


@cocotb.test
async def a_bench_that_insists_on_version_2_fails(dut):
    bench = ControlBench(dut, BUILD, version=2)
    await bench.power_up()
    with pytest.raises(AssertionError, match="data_o is"):
        await bench.read(registers.ID)
