"""One lane of 16 channels: the digital buffer on a shared lane, and the analog FIFO on its own.

Both builds meet the same reference, so they equal each other. A test's name begins with where it
runs: in the `digital` build, the `analog` one or `both`.
"""

from dataclasses import replace

import cocotb
import numpy as np
import pytest

from launch import each_simulator
from neurocore_model.protocol.config import ChipConfig
from neurocore_model.protocol.spikes import (
    Detector,
    SpikeBuffer,
    SpikeMode,
    SpikePart,
    SpikeSettings,
)
from neurocore_model.protocol.stream import PacketKind
from spikes.recording_checks import RAMP_CLOCKS
from spikes.spike_bench import bus, ready
from spikes.spike_launch import SMALL_DIGITAL, run_spike_bench

OFF, RAW, EPOCHS, RATES = SpikeMode
BUILDS = {
    "digital": SMALL_DIGITAL,
    "analog": ChipConfig(16, huffman=False, spike_buffer=SpikeBuffer.ANALOG, spike_lane=True),
}
#: Icarus is too slow for more.
IN_ICARUS = {
    "digital": "both_mix|extreme_codes|tracking_settles|in_a_reset",
    "analog": "their_pins",
}
MIXED = SpikeSettings(
    (EPOCHS, RAW, RATES, OFF, RATES, EPOCHS, OFF, RAW, RAW, RATES, OFF, EPOCHS, RATES, RATES),
    tracking=False,
    upper=40,
    lower=60,
    window=33,
    rate_window=11,
)
#: Epochs give the exact periods of two channels' detections, and rates nearly so for the others.
WATCHING = replace(MIXED, modes=(EPOCHS, *(RATES,) * 14, EPOCHS), window=32, rate_window=13)
ALL_PARTS = SpikePart.EPOCH, SpikePart.RAW, SpikePart.RATES


@each_simulator
@pytest.mark.parametrize("build", BUILDS)
def test_spike_path(build, simulator):
    only = rf"\.(both|{build})_" if simulator == "verilator" else IN_ICARUS[build]
    run_spike_bench(BUILDS[build], __file__, simulator, only)


def silence(periods):
    return np.full((periods, 16), 128, np.uint8)


@cocotb.test()
async def both_convert_every_code_in_the_sar(dut):
    bench = await ready(dut)
    codes = bench.generator.permutation(256).astype(np.uint8).reshape(16, 16)
    await bench.record(replace(MIXED, modes=(RAW,) * 16), codes)
    await bench.finish()


@cocotb.test()
async def both_time_their_pins(dut):
    bench = await ready(dut)
    codes = bench.noise(18, spikes=1)
    codes[16] = 255
    recording = await bench.start(MIXED, codes)
    modes = np.array(MIXED.modes)
    on_sar = np.flatnonzero(modes == RAW if bench.analog else modes >= OFF)
    for period in (0, 17):
        for clock in range(2, bench.period_clocks):
            await bench.until(period * bench.period_clocks + clock)
            if clock <= 9:
                on_trial, dac = 1 << 9 - clock, bench["sar_dac"]
                trials = [
                    sum((dac >> 16 * b + c & 1) << b for b in range(8)) for c in on_sar.tolist()
                ]
                assert trials == [int(c) & -on_trial | on_trial for c in codes[period, on_sar]]
            if bench.analog:
                assert bench["afifo_cell"] == period % 16
                assert bench["afifo_mode"] % (1 << len(modes)) == bus(modes != RAW)
                assert (bench["spike_upper"], bench["spike_lower"]) == (40, 60)
            if bench.analog and clock in RAMP_CLOCKS:
                assert bench["afifo_ramp"] == clock - RAMP_CLOCKS.start
                assert period == 0 or bench["afifo_convert"] == bus(modes == EPOCHS)
    await bench.stop()
    await bench.finish()
    assert recording.serials() == [0, 1, 2]


@cocotb.test()
async def both_mix_the_modes_over_the_index_wrap(dut):
    bench = await ready(dut)
    codes = bench.noise(62, spikes=0.05)
    codes[[15, 16, 48, 49], 0] = 255
    recording = await bench.record(replace(MIXED, first_sample=2**32 - 20), codes)
    await bench.finish()
    assert all(recording.sent(part) for part in ALL_PARTS)
    assert {33, 14} <= {packet.frames for packet in recording.sent(SpikePart.EPOCH)}


@cocotb.test()
async def both_count_from_an_index_of_any_size(dut):
    """Near 0 and near the wrap, the high bits of an index are all alike."""
    bench = await ready(dut)
    for _ in range(3):
        first_sample = bench.rng.getrandbits(32)
        codes = bench.noise(62, spikes=0.05)
        codes[20, 0] = 255
        recording = await bench.record(replace(MIXED, first_sample=first_sample), codes)
        await bench.finish()
        assert all(recording.sent(part) for part in ALL_PARTS)
        await bench.reset()


@cocotb.test()
async def both_capture_every_code_in_epochs(dut):
    bench = await ready(dut)
    codes = silence(50)
    codes[:16] = bench.generator.permutation(256).reshape(16, 16)
    codes[16], codes[17:32] = 255, bench.noise(15, spikes=1)
    recording = await bench.record(replace(WATCHING, modes=(EPOCHS,) * 16), codes)
    await bench.finish()
    assert recording.serials() == list(range(16))


@cocotb.test()
async def both_have_the_longest_window_and_use_each_slot_again(dut):
    bench = await ready(dut)
    settings = replace(MIXED, modes=(OFF, EPOCHS, EPOCHS) * 2, window=100)
    codes = bench.noise(230, spikes=0.3)
    codes[16::100] = 255
    longest = await bench.record(settings, codes)
    codes = bench.noise(350, 60)
    codes[16::32] = 0
    shortest = await bench.record(replace(WATCHING, modes=(EPOCHS,) * 4), codes)
    await bench.finish()
    assert [packet.frames for packet in longest.sent(SpikePart.EPOCH)] == [100] * 8 + [22] * 4
    assert shortest.serials() == list(range(44))


@cocotb.test()
async def both_cross_exactly_at_the_levels(dut):
    bench = await ready(dut)
    cases = (40, 60), (1, 1), (127, 127), (128, 128), (255, 255), (0, 9), (9, 0), (0, 0)
    for upper, lower in cases:
        near = np.clip([127 + upper, 128 + upper, 128 - lower, 127 - lower, 0, 255], 0, 255)
        codes = silence(24)
        codes[18, :12] = np.tile(near, 2)
        modes = (EPOCHS,) * 6 + (RATES,) * 6
        settings = replace(MIXED, modes=modes, upper=upper, lower=lower, rate_window=20)
        await bench.record(settings, codes)
    await bench.finish()
    counts = [recording.detections[:, :6].sum() for recording in bench.recordings]
    assert counts == [4, 4, 4, 0, 0, 2, 2, 0]


@cocotb.test()
async def digital_energy_operator_with_extreme_codes(dut):
    bench = await ready(dut)
    codes = bench.generator.choice(np.array([0, 1, 127, 128, 254, 255], np.uint8), (37, 16))
    settings = replace(WATCHING, detector=Detector.ENERGY, upper=180, lower=0, lag=3)
    recording = await bench.record(settings, codes)
    await bench.finish()
    assert 0 < recording.detections.sum() < 16


@cocotb.test()
async def digital_energy_operator_at_each_lag(dut):
    bench = await ready(dut)
    energy = replace(WATCHING, detector=Detector.ENERGY)
    for lag, upper in ((1, 20), (2, 25), (3, 1), (4, 30), (1, 0), (2, 255)):
        sigma = 10 if 1 < upper < 255 else 0.5 if upper else 90
        await bench.record(replace(energy, lag=lag, upper=upper), bench.noise(100, sigma, 0.002))
    await bench.finish()
    assert [r.detections.any() for r in bench.recordings] == [True] * 4 + [False] * 2


@cocotb.test()
async def digital_tracking_settles(dut):
    bench = await ready(dut)
    codes = bench.noise(287, np.geomspace(0.4, 100, 16))
    recording = await bench.record(replace(WATCHING, tracking=True, upper=20, lower=24), codes)
    await bench.finish()
    assert recording.detections.sum() > 8


@cocotb.test()
async def digital_tracking_starts_anew_with_extreme_fields(dut):
    bench = await ready(dut)
    thresholds, energy = Detector
    cases = (energy, 25, 0), (energy, 130, 9), (thresholds, 255, 255), (thresholds, 7, 8)
    for detector, upper, lower in cases:
        codes = bench.noise(325, np.geomspace(0.3, 900, 16), spikes=0.01)
        codes[:, 1], codes[:, 2] = 255, 0
        codes[:, 3], codes[300, 3] = 128, 0
        # The energy is the highest there is, and the level passes 4,095 with a field of 130.
        codes[:, 4] = np.resize([0, 0, 255, 255], 325)
        settings = replace(WATCHING, tracking=True, detector=detector, upper=upper, lower=lower)
        await bench.record(settings, codes)
    await bench.finish()
    assert all(recording.detections.any() for recording in bench.recordings)


@cocotb.test()
async def digital_tracking_changes_gear_and_rates_saturate(dut):
    """The noise keeps changing, so the medians always lag by as much as their gear allows."""
    bench = await ready(dut)
    periods = 17_400
    louder = np.sin(9 * np.log(np.arange(1, periods + 1)[:, None]) + np.arange(16)) > 0
    codes = bench.noise(periods, np.where(louder, 12, 5))
    codes[256::32, 1], codes[256 : 256 + 255 * 32 : 32, 2] = 255, 0
    codes[:, 3] = 128
    codes[256 : 256 + 254 * 32 : 32, 3] = 0
    modes = (EPOCHS, RATES, RATES, RATES, EPOCHS, EPOCHS, EPOCHS)
    settings = replace(WATCHING, modes=modes, tracking=True, upper=28, lower=30, rate_window=8700)
    recording = await bench.record(settings, codes)
    await bench.finish()
    assert recording.detections[:8700, 1].sum() > 256
    assert list(recording.sent(SpikePart.RATES)[0].payload[:3:2]) == [255, 254]


@cocotb.test()
async def both_drop_on_a_held_link_and_recover(dut):
    bench = await ready(dut)
    settings = replace(MIXED, modes=(RAW,) * 9 + (EPOCHS,) * 5 + (RATES,) * 2, rate_window=1)
    if not bench.analog:
        settings = replace(settings, rate_window=4)
    await bench.clock(link_hold=1)
    recording = await bench.start(settings, bench.noise(100, 80))
    await bench.run_periods(280)
    await bench.clock(link_hold=0)
    await bench.run_periods(150)
    await bench.stop()
    await bench.finish(ALL_PARTS)
    assert recording.dropped[SpikePart.EPOCH]
    assert recording.dropped[SpikePart.RAW]
    assert recording.serials()[:32] == list(range(32))
    assert recording.serials()[32] > 32


@cocotb.test()
async def digital_raw_and_rates_resume_after_a_drop(dut):
    bench = await ready(dut)
    for mode, part, channels, held in (
        (RAW, SpikePart.RAW, 15, 150),
        (RATES, SpikePart.RATES, 15, 200),
    ):
        settings = replace(MIXED, modes=(mode,) * channels, rate_window=5)
        recording = await bench.start(settings, bench.noise(101, spikes=0.1))
        await bench.clock(link_hold=1)
        await bench.run_periods(held)
        await bench.clock(link_hold=0)
        await bench.run_periods(100)
        await bench.stop()
        await bench.finish([part])
        assert recording.dropped[part]
        assert recording.sent(part)[-1].first_sample > held
        await bench.reset()


@cocotb.test()
async def digital_packets_leave_by_priority(dut):
    bench = await ready(dut)
    await bench.start(MIXED, np.zeros((1, 16), np.uint8))
    await bench.run_periods(6)
    await bench.clock(link_hold=1)
    await bench.run_periods(30)
    await bench.stop()
    await bench.run_periods(3)
    await bench.finish()
    order = [
        p.variant if p.kind == PacketKind.SPIKES else "lfp" for p in bench.lines["link_data", 0]
    ]
    start, epoch, raw, rates, end = SpikePart
    assert set(order[:2]) == {"lfp", start}
    assert order[2:] == ["lfp"] * 2 + [epoch] * 3 + [rates] * 3 + [raw, end]


@cocotb.test()
async def both_stop_in_any_clock_and_restart_at_once(dut):
    bench = await ready(dut)
    period, frame = bench.period_clocks, bench.frame_clocks
    last_clocks = [1, period - 1, frame - 2, frame - 1, frame, 2 * frame - 1, 2 * frame + 9]
    last_clocks += [2 * frame - bench.rng.randrange(2, period) for _ in range(3)]
    settings = [
        replace(
            MIXED,
            modes=tuple(bench.generator.integers(0, 4, bench.rng.randint(1, 16)).tolist()),
            upper=bench.rng.randint(20, 100),
            window=bench.rng.randint(32, 100),
            rate_window=bench.rng.choice([6, 12, 13, 25]),
            first_sample=2**32 - 100 + number,
        )
        for number in range(len(last_clocks))
    ]
    for clock, each in zip(last_clocks, settings, strict=True):
        await bench.start(each, bench.noise(40, spikes=0.3))
        await bench.skip(clock - 1)
        await bench.lower_run()
    await bench.skip(frame + 1)
    await bench.finish()
    halves = {(r.first_clock % period > 0, r.end_clock % period > 0) for r in bench.recordings}
    assert {ends_within for _, ends_within in halves} == {False, True}


@cocotb.test()
async def digital_restart_waits_for_the_spike_packets(dut):
    bench = await ready(dut)
    await bench.record(replace(MIXED, modes=(RAW,) * 5), bench.noise(12, 50))
    await bench.clock(link_hold=1)
    restart = cocotb.start_soon(bench.start(MIXED, bench.noise(25, 50)))
    await bench.run_periods(14)
    assert not restart.done()
    await bench.clock(link_hold=0)
    await restart
    await bench.run_periods(13)
    await bench.stop()
    await bench.finish()


@cocotb.test()
async def both_count_periods_while_disabled_or_paused(dut):
    bench = await ready(dut)
    await bench.start(replace(MIXED, first_sample=1000))
    await bench.stop()
    for pause_frames in (4, 5):
        await bench.drain()
        await bench.skip(
            (pause_frames - bench.now() // bench.frame_clocks) % 2 * bench.frame_clocks
        )
        await bench.record(MIXED, bench.noise(20, 50))
    await bench.start(MIXED)
    await bench.stop()
    await bench.finish()
    assert {r.first_clock % bench.period_clocks > 0 for r in bench.recordings[1:3]} == {False, True}


@cocotb.test()
async def both_forget_all_in_a_reset(dut):
    bench = await ready(dut)
    await bench.start(replace(MIXED, rate_window=2, first_sample=77), bench.noise(30, 80))
    await bench.run_periods(17)
    await bench.skip(bench.rng.randrange(bench.period_clocks))
    await bench.reset()
    await bench.stays_low("link_data", "sar_sample", "mod_run")
    recording = await bench.record(MIXED, np.zeros((25, 16), np.uint8))
    await bench.finish()
    assert recording.serials() == [0, 1, 2]
