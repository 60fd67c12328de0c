"""A full lane and a second of 16 channels, which spikes share with the LFP path."""

from dataclasses import replace

import cocotb
import numpy as np

from neurocore_model.protocol.config import ChipConfig
from neurocore_model.protocol.loop import LoopSettings, LoopSource
from neurocore_model.protocol.spikes import SpikeBuffer, SpikeMode, SpikePart, SpikeSettings
from spikes.spike_bench import ready
from spikes.spike_launch import run_spike_bench

CONFIG = ChipConfig(144, huffman=False, spike_buffer=SpikeBuffer.DIGITAL, closed_loop=True)
ALL_EPOCHS = SpikeSettings((SpikeMode.EPOCHS,) * 144, tracking=False, window=32, rate_window=15)


def test_spike_lanes():
    run_spike_bench(CONFIG, __file__, "verilator")


@cocotb.test()
async def all_channels_fire_at_once(dut):
    bench = await ready(dut)
    codes = bench.noise(120)
    codes[[16, 70, 118]] = 255
    recording = await bench.record(ALL_EPOCHS, codes)
    await bench.finish([SpikePart.EPOCH])
    assert recording.serials()[:65] == [*range(64), 128]
    assert recording.serials(1)[:32] == list(range(32))
    delivered = len(recording.serials(0)) + len(recording.serials(1))
    totals = [int.from_bytes(recording.sent(SpikePart.END, lane)[0].payload) for lane in (0, 1)]
    assert totals == [3 * 128, 3 * 16]
    assert delivered + recording.dropped[SpikePart.EPOCH] == 3 * 144


@cocotb.test()
async def a_flood_of_spike_packets_costs_no_lfp_frame(dut):
    bench = await ready(dut)
    modes = (SpikeMode.RAW, SpikeMode.EPOCHS, SpikeMode.RATES) * 48
    recording = await bench.record(
        replace(ALL_EPOCHS, modes=modes, rate_window=9), bench.noise(200, 60)
    )
    await bench.finish([SpikePart.EPOCH, SpikePart.RAW, SpikePart.RATES])
    assert all(recording.dropped.values())
    assert len(recording.lfp_packets[0]) >= 5


@cocotb.test()
async def a_few_raw_channels_fill_the_fifo_of_a_wide_lane(dut):
    bench = await ready(dut)
    modes = (SpikeMode.RAW,) * 27 + (SpikeMode.OFF,) * 101
    await bench.clock(link_hold=1)
    recording = await bench.record(replace(ALL_EPOCHS, modes=modes), bench.noise(75, 30))
    await bench.finish([SpikePart.RAW])
    assert recording.dropped[SpikePart.RAW]


@cocotb.test()
async def raw_and_rates_of_whole_lanes(dut):
    bench = await ready(dut)
    for mode, periods in ((SpikeMode.RAW, 12), (SpikeMode.RATES, 50)):
        settings = replace(ALL_EPOCHS, modes=(mode,) * 144, rate_window=24)
        await bench.record(settings, bench.noise(periods, 30))
    await bench.finish()


@cocotb.test()
async def the_second_lane_is_partly_used_or_silent(dut):
    bench = await ready(dut)
    for channels in (133, 128, 129):
        modes = bench.generator.choice(4, channels, p=[0.7, 0.05, 0.1, 0.15])
        modes[127:] = [SpikeMode.EPOCHS, SpikeMode.RAW, 2, 3, 0, 2][: channels - 127]
        await bench.record(replace(ALL_EPOCHS, modes=tuple(modes.tolist())), bench.noise(50, 30))
    await bench.finish()
    assert [len(each.sent(SpikePart.END, 1)) for each in bench.recordings] == [1, 0, 1]


@cocotb.test()
async def the_loop_watches_either_lane(dut):
    bench = await ready(dut)
    codes = np.full((25, 144), 128, np.uint8)
    codes[[17, 19, 21], [127, 143, 15]] = 255
    settings = replace(ALL_EPOCHS, modes=(SpikeMode.OFF,) * 144)
    for channel in (127, 143):
        await bench.record(settings, codes, LoopSettings(LoopSource.SPIKES, channel, hold_off=1))
        band = LoopSettings(LoopSource.BAND_POWER, channel, 0, 2_000_000, 20_000, 30_000, 1)
        await bench.start(144, loop=band)
        await bench.skip(9 * bench.frame_clocks)
        await bench.stop()
    await bench.finish()
    assert [len(recording.firings) for recording in bench.recordings[::2]] == [1, 1]
    assert any(recording.firings for recording in bench.recordings[1::2])
