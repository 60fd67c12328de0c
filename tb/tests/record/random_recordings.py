"""Long tests of `RecordingPath` that draw all of its settings and inputs, for any build."""

from itertools import product

import cocotb
import numpy as np

from neurocore_model.protocol.stream import Codec, PacketKind, Spatial, StreamSettings
from record.path_bench import PathBench

long_test = cocotb.test(timeout_time=100, timeout_unit="ms")


def mixed_source(bench):
    """Each channel keeps to one kind of signal for a few frames, and some groups to the same."""
    generator, channels = bench.generator, bench.config.record_channels
    kinds = np.zeros(channels, int)

    def rails(frame):
        return np.tile(generator.integers(0, 2, channels), (32, 1))

    def half_stuck(frame):
        stuck = np.repeat(generator.random((2, channels)) < 0.5, 16, axis=0)
        return np.where(stuck, rails(frame), bench.silence(frame))

    def medium_noise(frame):
        return bench.silence(frame) ^ (generator.random((32, channels)) < 0.03)

    sources = (bench.silence, bench.small_noise, medium_noise, bench.full_scale_noise)
    sources += (half_stuck, rails)

    def source(frame):
        if frame % 3 == 0:
            kinds[:] = generator.integers(0, generator.integers(2, len(sources) + 1), channels)
        return np.choose(kinds, [each(frame).astype(int) for each in sources])

    return source


def random_settings(bench, channels):
    rng = bench.rng
    return StreamSettings(
        channels,
        rng.choice([*bench.config.codecs, bench.config.codecs[-1]]),
        rng.choice(list(Spatial)),
        rng.randrange(16),
        key_interval=rng.choice([1, 2, 3, 5, rng.randrange(1, 2**15), 2**15 - 1]),
        first_sample=rng.getrandbits(32),
    )


async def act_in_frame(bench, frame):
    """A few events, of which the first is in the step that the frame's number gives."""
    rng, multiple = bench.rng, bench.config.clock_multiple
    for step in sorted({frame * 5 % 32, *rng.sample(range(32), rng.choice([0, 2, 12]))}):
        clock = frame * bench.frame_clocks + step * multiple + rng.randrange(3, multiple - 3)
        blanked = rng.choice([0, 1, 1]) * rng.getrandbits(bench.config.blankable_channels)
        await bench.act(clock, rng.getrandbits(1), rng.random() < 0.8, blanked)


@long_test
async def long_random_settings_signals_and_marks(dut):
    bench = PathBench(dut)
    rng, most = bench.rng, bench.config.record_channels
    for channels in [most, most, most - 1, 1, *(rng.randint(2, most) for _ in range(12))]:
        await bench.reset()
        bench.source = mixed_source(bench) if rng.random() < 0.7 else bench.small_noise
        await bench.start(random_settings(bench, channels), rng.choice([0, 1, 2, 4095]))
        for frame in rng.choice([(0, 1, 2), (1, 3), (2,), (1, 2, 3, 4, 5)]):
            await act_in_frame(bench, frame)
        await bench.run_frames(1)
        await bench.stop()
        await bench.finish(may_drop=True)


@long_test
async def long_stalls_drop_frames_in_open_and_closed_packets(dut):
    bench = PathBench(dut)
    rng, most = bench.rng, bench.config.record_channels
    for key_interval in (1, 100):
        await bench.reset()
        await bench.clock(link_hold=1)
        await bench.start(StreamSettings(most, Codec.RAW, key_interval=key_interval))
        await bench.run_frames(rng.randint(2, 4) + 1600 // min(most, 32))
        await bench.clock(link_hold=0)
        await bench.run_frames(8)
        await bench.stop()
        for _, [dropped] in await bench.finish(may_drop=True):
            assert dropped.any()
            assert not dropped[dropped.argmax() :].all(), "the lane never recovered"


@long_test
async def long_quiet_recording_keeps_its_key_interval(dut):
    bench = PathBench(dut)
    bench.source, codecs = bench.silence, bench.config.codecs
    cases = [*product((1, 2), codecs, (8, 13, 27)), (1, codecs[0], 90), (1, codecs[-1], 261)]
    for channels, codec, interval in cases:
        await bench.reset()
        await bench.record(StreamSettings(channels, codec, key_interval=interval), interval + 2)
        (packets, _), *_ = await bench.finish()
        keys = [packet.first_sample for packet in packets if packet.kind == PacketKind.KEY]
        assert keys == [0, interval]


@long_test
async def long_series_of_short_packets_of_many_lengths(dut):
    bench = PathBench(dut)
    bench.source, lengths = bench.small_noise, set()
    for channels in range(1, 13):
        await bench.reset()
        await bench.record(StreamSettings(channels, Codec.RAW, key_interval=1 + channels % 2), 2)
        (packets, _), *_ = await bench.finish()
        lengths |= {len(packet.payload) // 2 for packet in packets}
    assert len(lengths) >= 10


@long_test
async def long_stop_in_the_clocks_round_the_end_of_a_frame(dut):
    bench = PathBench(dut)
    for clock in range(bench.frame_clocks - 3, bench.frame_clocks + 2):
        await bench.reset()
        await bench.start(StreamSettings(1, Codec.RAW))
        await bench.skip(clock - 2)
        await bench.stop()
        await bench.finish()
        assert len(bench.recordings[0].counts) == 1 + clock // bench.frame_clocks
