"""The loop within `RecordingPath`. `finish` holds each clock of its pins against the reference.

A test's name begins with where it runs: in the build with `spikes`, the one of the `third` order
or `both`.
"""

from bisect import bisect_left
from dataclasses import replace

import cocotb
import numpy as np
import pytest
from cocotb.triggers import RisingEdge, with_timeout

from launch import each_simulator
from neurocore_model.protocol.config import ChipConfig
from neurocore_model.protocol.loop import SPIKE_WEIGHT, LoopSettings, LoopSource
from neurocore_model.protocol.spikes import SpikeMode, SpikeSettings
from neurocore_model.reference.decimator import CodeSummer, Decimator
from neurocore_model.reference.loop import BandPass, BandPower, LoopReference
from neurocore_tb.bench.block_bench import PERIOD_NS
from spikes.spike_bench import ready
from spikes.spike_launch import SMALL_DIGITAL, run_spike_bench

BUILDS = {
    "spikes": SMALL_DIGITAL,
    # The shortest frame that there is leaves the band-pass the least time.
    "third": ChipConfig(
        16, huffman=False, link_bits_per_clock=16, decimator_order=3, closed_loop=True
    ),
}
#: Icarus is too slow for more.
IN_ICARUS = {"spikes": "two_clocks|round_a_stimulation", "third": "unstable|in_a_reset"}
DETECTING = SpikeSettings((SpikeMode.OFF,) * 12, tracking=False, window=32)
EACH_SPIKE = LoopSettings(LoopSource.SPIKES, channel=11, hold_off=1)
BAND = LoopSettings(LoopSource.BAND_POWER, 11, 1, 2_000_000, 19_661, 23_456, hold_off=1)


@each_simulator
@pytest.mark.parametrize("build", BUILDS)
def test_closed_loop(build, simulator):
    only = rf"\.(both|{build})_" if simulator == "verilator" else IN_ICARUS[build]
    run_spike_bench(BUILDS[build], __file__, simulator, only)


def spikes_at(*periods, length=1000):
    """On the watched channel. The others spike in between."""
    codes = np.full((length, 16), 128, np.uint8)
    codes[20::32] = 255
    codes[:, EACH_SPIKE.channel] = 128
    codes[list(periods), EACH_SPIKE.channel] = 255
    return codes


def play_tones(bench, steps=9.0, radians=0.6):
    """Each channel has a tone of its own phase, in the noise of shuffled decisions."""
    phases = radians * np.arange(401)[:, None] + np.arange(bench.channels)
    ones = 16 + np.diff(np.rint(steps * np.sin(phases)), axis=0)
    bits = bench.generator.permuted(np.arange(32)[:, None] < ones[:, None], axis=1)
    bench.modulation = bits.__getitem__
    return bits.astype(np.uint8)


async def run_band(bench, loop, frames):
    recording = await bench.start(12, loop=loop)
    await bench.skip((frames - 1) * bench.frame_clocks)
    await bench.stop()
    return recording


async def wake(bench):
    await with_timeout(RisingEdge(bench.dut.loop_wake), 40 * bench.frame_clocks * PERIOD_NS, "ns")
    await bench.clock()


async def stimulate(bench, first_clock, clocks):
    await bench.until(first_clock, stimulating=1)
    await bench.until(first_clock + clocks, stimulating=0)


async def check_highest_mean(bench, loop, bits):
    """The highest threshold that fires shows the last bit of the sum. Returns the codes."""
    order = bench.config.decimator_order
    counts = Decimator(16, order).feed(bits.reshape(-1, 16))
    codes = CodeSummer(16, order).feed(counts)[:, loop.channel]

    def silent(threshold):
        reference = LoopReference(
            replace(loop, threshold=threshold), bench.config.clock_multiple, order
        )
        reference.add_codes(codes)
        return not reference.advance(len(bits) * bench.frame_clocks + 1)

    too_high = bisect_left(range(2**32), True, key=silent)
    for threshold in (too_high - 1, too_high):
        await bench.reset()
        recording = await run_band(bench, replace(loop, threshold=threshold), len(bits))
        await bench.finish()
        assert bool(recording.firings) == (threshold < too_high)
    return codes


@cocotb.test()
async def spikes_fire_two_clocks_after_their_period(dut):
    bench = await ready(dut)
    recording = await bench.record(DETECTING, spikes_at(16, 49, length=52), EACH_SPIKE)
    await bench.finish()
    assert recording.firings == [(17 * 64 + 1, 1125), (50 * 64 + 1, 3250)]


@cocotb.test()
async def spikes_fire_in_each_place_of_a_frame_and_in_each_mode(dut):
    bench = await ready(dut)
    for mode in SpikeMode:
        settings = replace(DETECTING, modes=(*DETECTING.modes[1:], mode))
        count = 25 if mode == SpikeMode.OFF else 2
        codes = spikes_at(*range(16, 16 + 32 * count, 32), length=32 * count)
        await bench.record(settings, codes, EACH_SPIKE)
    await bench.finish()
    assert [len(recording.firings) for recording in bench.recordings] == [25, 2, 2, 2]
    assert any(recording.first_clock % 64 for recording in bench.recordings)


@cocotb.test()
async def spikes_count_from_the_clock_after_the_hold_off(dut):
    """Period 49 ends with frame 3, and period 50 is the first that lies wholly after it."""
    bench = await ready(dut)
    frame = bench.frame_clocks
    for period, hold_off, last_stimulating, fires in (
        (49, 4, None, False),
        (50, 4, None, True),
        (50, 2, 3 * frame - 2, True),
        (50, 2, 3 * frame - 1, False),
    ):
        await bench.reset()
        loop = replace(EACH_SPIKE, hold_off=hold_off)
        recording = await bench.start(DETECTING, spikes_at(period), loop)
        if last_stimulating:
            await stimulate(bench, last_stimulating, 1)
        await bench.until(4 * frame)
        await bench.stop()
        await bench.finish()
        assert len(recording.firings) == fires


@cocotb.test()
async def spikes_yield_to_a_stimulation_up_to_the_clock_that_fires(dut):
    bench = await ready(dut)
    for clock, fires in ((17 * 64 - 1, False), (17 * 64, False), (17 * 64 + 1, True)):
        await bench.reset()
        recording = await bench.start(DETECTING, spikes_at(16), EACH_SPIKE)
        await stimulate(bench, clock, 1)
        await bench.stop()
        await bench.finish()
        assert len(recording.firings) == fires


@cocotb.test()
async def spikes_fire_at_a_rate(dut):
    bench = await ready(dut)
    periods = 16 + np.cumsum([0, 150, 150, 32, 33, 32, 34, 32, 40, 32, 32, 35, 32, 32])
    loop = replace(EACH_SPIKE, shift=3, threshold=SPIKE_WEIGHT * 2 // 8, hold_off=3)
    recording = await bench.record(DETECTING, spikes_at(*periods, length=700), loop)
    await bench.finish()
    # It takes three spikes in a quick row to bring the leaking sum to the weight of two.
    assert [firing.wake_clock // 64 - 1 for firing in recording.firings] == list(periods[4::3])


@cocotb.test()
async def spikes_at_the_end_of_a_recording(dut):
    """Period 36 ends just before frame 2 does. Periods 24 and 37 end with or after a frame."""
    bench = await ready(dut)
    for period, frames, fires in ((36, 3, True), (37, 3, False), (24, 2, False)):
        await bench.reset()
        recording = await bench.start(DETECTING, spikes_at(period), EACH_SPIKE)
        await bench.until((frames - 1) * bench.frame_clocks)
        await bench.stop()
        await bench.record(DETECTING, spikes_at(length=14), EACH_SPIKE)
        await bench.finish()
        assert recording.detections[period, EACH_SPIKE.channel]
        assert len(recording.firings) == fires
        assert all(f.trigger_clock + 25 > recording.end_clock for f in recording.firings)


@cocotb.test()
async def spikes_do_not_fire_unless_watched(dut):
    bench = await ready(dut)
    codes = np.full((30, 16), 255, np.uint8)
    for change in ({"source": LoopSource.OFF}, {"channel": 12}, {"channel": 27}, {"channel": 139}):
        await bench.record(DETECTING, codes, replace(EACH_SPIKE, **change))
    await run_band(bench, EACH_SPIKE, 3)
    await bench.finish()
    assert not bench.trace("loop_wake").any()


@cocotb.test()
async def both_fire_on_band_power_round_a_stimulation(dut):
    bench = await ready(dut)
    play_tones(bench)
    recording = await bench.start(12, loop=replace(BAND, threshold=10_000))
    await wake(bench)
    await stimulate(bench, bench.now() + 3 * bench.config.clock_multiple + 5, bench.frame_clocks)
    await wake(bench)
    await bench.stop()
    await bench.finish()
    first, second = recording.firings
    assert second.wake_clock - first.wake_clock == 3 * bench.frame_clocks


@cocotb.test()
async def both_measure_band_power_to_the_last_bit(dut):
    bench = await ready(dut)
    bits = play_tones(bench)
    for shift, frequency, damping in ((0, 19_661, 23_456), (3, 21_845, 43_690), (15, 32_768, 4000)):
        loop = replace(BAND, shift=shift, frequency=frequency, damping=damping)
        await check_highest_mean(bench, loop, bits[:14])


@cocotb.test()
async def both_interpolate_across_marked_frames_to_the_last_bit(dut):
    """The hold-off lasts until the power of the code that ends the gap counts."""
    bench = await ready(dut)
    play_tones(bench)
    frame, order = bench.frame_clocks, bench.config.decimator_order

    async def record(threshold, gap, tail):
        """Frames 3 to 2 + gap are marked. The last clock takes the power of the frame after."""
        await bench.reset()
        loop = replace(BAND, shift=0, threshold=threshold, hold_off=tail + 2, interpolate=True)
        recording = await bench.start(12, loop=loop, tail=tail)
        await stimulate(bench, 3 * frame, (gap - tail) * frame - 1)
        await bench.until((gap + 5) * frame + 1)
        await bench.stop()
        await bench.finish()
        codes, marked = recording.watched(bench.trace("stimulating"))
        assert np.flatnonzero(marked).tolist() == list(range(3, 3 + gap))
        power = int(BandPower(loop, order).feed(codes, marked)[3 + gap])
        assert power != BandPower(BAND, order).feed(codes)[3 + gap]
        return power, (gap + 5) * frame + 1 in [each.wake_clock for each in recording.firings]

    for gap, tail in ((3, 2), (31, 4)):
        power, _ = await record(2**32 - 1, gap, tail)
        assert await record(power, gap, tail) == (power, True)
        assert await record(power + 1, gap, tail) == (power, False)


@cocotb.test()
async def both_limit_an_unstable_filter(dut):
    bench = await ready(dut)
    bits = play_tones(bench)
    loop = replace(BAND, shift=4, frequency=65_535, damping=65_535)
    codes = await check_highest_mean(bench, loop, bits[:14])
    outputs = BandPass(65_535, 65_535, bench.config.decimator_order).feed(codes)
    assert (outputs.min(), outputs.max()) == (-32_767, 32_767)


@cocotb.test()
async def both_follow_a_stuck_modulator_through_its_wrap(dut):
    """With little damping the states reach their limits while the output stays within its own."""
    bench = await ready(dut)
    bits = np.ones((100, 32, 16), np.uint8)
    bench.modulation = lambda frame: bits[0]
    frames = 80 if bench.config.decimator_order == 2 else 40
    loop = replace(BAND, shift=6, frequency=45_000, damping=900)
    codes = await check_highest_mean(bench, loop, bits[:frames])
    assert codes.min() < -16_000 < 16_000 < codes.max()


@cocotb.test()
async def both_hold_off_among_random_stimulations_and_start_anew(dut):
    bench = await ready(dut)
    play_tones(bench)
    frame, rng = bench.frame_clocks, bench.rng
    for channel, hold_off in ((0, 1), (11, 3), (5, 2)):
        loop = replace(BAND, channel=channel, hold_off=hold_off, threshold=5_000_000)
        await bench.start(12, loop=loop)
        for _ in range(4):
            frame_end = (bench.now() // frame + hold_off + rng.randint(4, 6)) * frame - 1
            await stimulate(bench, frame_end + rng.randint(-2, 2), rng.choice([1, 2, frame]))
        await bench.stop()
    await bench.finish()
    assert all(len(recording.firings) >= 2 for recording in bench.recordings)


@cocotb.test()
async def both_ignore_the_band_power_of_channels_not_sent(dut):
    bench = await ready(dut)
    play_tones(bench)
    for change in ({"source": LoopSource.OFF}, {"channel": 12}, {"channel": 139}, {}):
        await run_band(bench, replace(BAND, threshold=1, **change), 5)
    await bench.finish()
    assert [bool(recording.firings) for recording in bench.recordings] == [False] * 3 + [True]


@cocotb.test()
async def both_drop_a_firing_in_a_reset(dut):
    bench = await ready(dut)
    play_tones(bench)
    await bench.start(12, loop=replace(BAND, threshold=1))
    await wake(bench)
    await bench.skip(2 * bench.config.clock_multiple)
    assert bench["loop_trigger"]
    await bench.reset()
    await bench.stays_low("loop_wake", "loop_trigger", clocks=100)
