"""The prefix of each cocotb test names the build that it runs on."""

import cocotb
import numpy as np
import pytest

from launch import SEED, each_simulator
from neurocore_model.protocol.config import ChipConfig
from neurocore_model.protocol.stream import Codec, PacketKind, Spatial, StreamSettings
from neurocore_rtl.record.path import RecordingPath
from record.clocked_bench import run_clocked_bench
from record.path_bench import PathBench, host_decode

BUILDS = {
    "small": {"record_channels": 16, "huffman": False},
    # The fewest clocks for the most channels, and a second lane that is not full.
    "two_lanes": {"record_channels": 160, "link_bits_per_clock": 16},
    "default": {},
}
#: The latencies that the blocks' docstrings state.
LANE_CLOCKS, FIFO_CLOCKS, SERIALIZER_CLOCKS = 430, 2, 2
bench_test = cocotb.test(timeout_time=10, timeout_unit="ms")


def run_build(build, simulator, only, seed=SEED):
    block = RecordingPath(ChipConfig(**BUILDS[build]))
    run_clocked_bench(block, __file__, simulator, parameters=BUILDS[build], only=only, seed=seed)


@each_simulator
@pytest.mark.parametrize("build", BUILDS)
def test_recording_path(build, simulator):
    run_build(build, simulator, only=rf"\.(any|{build})_")


@pytest.mark.parametrize("power_up", [1, 2])
def test_other_power_up_states(power_up):
    run_build("two_lanes", "verilator", only=r"\.any_", seed=SEED + 1000 * power_up)


@bench_test
async def any_power_up_state_gives_still_outputs_and_then_the_right_stream(dut):
    bench = PathBench(dut)
    await bench.reset()
    await bench.stays_low("mod_clk", "mod_run", "link_data")
    codec = Codec.HUFFMAN if bench.config.huffman else Codec.RAW
    bench.source = bench.small_noise
    # More channels than any of these builds has.
    await bench.record(StreamSettings(1024, codec, first_sample=77), frames=2)
    await bench.finish()


@bench_test
async def small_rails_reach_the_link_exactly(dut):
    bench = PathBench(dut)
    await bench.reset()
    bench.source = lambda frame: np.full((32, 16), frame < 2)
    await bench.record(StreamSettings(1, Codec.RAW), frames=4)
    [(packets, _)] = await bench.finish()
    counts = int.from_bytes(packets[1].payload[2:]) >> 4
    assert [counts >> shift & 0x7FF for shift in (33, 22, 11, 0)] == [776, 1024, 496, 0]


@bench_test
async def small_time_stays_exact_over_restarts_and_the_wrap(dut):
    bench = PathBench(dut)
    await bench.reset()
    for channels, pause_frames in ((16, 0), (3, 4), (9, 0)):
        first_sample = 2**32 - 2 if channels == 16 else 1234
        settings = StreamSettings(channels, Codec.RAW, key_interval=2, first_sample=first_sample)
        await bench.record(settings, frames=3)
        await bench.run_frames(pause_frames)
    await bench.finish()
    starts = [recording.first_sample for recording in bench.recordings]
    assert starts[0] == 2**32 - 2
    assert 1 < starts[1] < starts[2] < 20


@bench_test
async def two_lanes_a_restart_waits_until_all_fifos_are_empty(dut):
    bench = PathBench(dut)
    await bench.reset()
    # The second lane is not used, so it is empty all along.
    settings = StreamSettings(2, Codec.RAW)
    await bench.clock(link_hold=1)
    await bench.record(settings, frames=1)
    restart = cocotb.start_soon(bench.start(settings))
    await bench.run_frames(3)
    assert not restart.done()
    assert not bench.line(0).any()
    await bench.clock(link_hold=0)
    await restart
    await bench.stop()
    await bench.finish()
    assert bench.recordings[1].first_sample == 5


@bench_test
async def small_the_host_sees_a_pause_across_the_wrap_as_a_pause(dut):
    bench = PathBench(dut)
    await bench.reset()
    settings = StreamSettings(5, Codec.RAW, first_sample=2**32 - 3)
    await bench.record(settings, frames=2)
    await bench.run_frames(2)
    await bench.record(settings, frames=2)
    [(packets, _)] = await bench.finish()
    _, codes, valid, report = host_decode(settings, packets)
    before, after = (recording.codes for recording in bench.recordings)
    assert np.array_equal(codes, np.concatenate([before, np.zeros((3, 5)), after]))
    assert valid.sum() == 4 * 5
    assert (report.paused_samples, report.lost_samples, report.complete) == (3 * 5, 0, True)


async def stop_in_clock(bench, settings, clock):
    """Clears `run` in that clock of a fresh recording; returns each packet's kind and frames."""
    await bench.reset()
    await bench.start(settings)
    await bench.skip(clock - 2)
    await bench.stop()
    [(packets, _)] = await bench.finish()
    return [(packet.kind, packet.frames) for packet in packets]


@bench_test
async def small_recording_turned_off_on_each_clock_of_filling_a_packet(dut):
    bench = PathBench(dut)
    # The first frame is packed as the second begins, and its packet stays open.
    for clock in [2, 3, *range(bench.frame_clocks - 2, bench.frame_clocks + 34)]:
        assert await stop_in_clock(bench, StreamSettings(1, Codec.RAW), clock) == [
            (PacketKind.START, 0),
            (PacketKind.KEY, 1 + clock // bench.frame_clocks),
            (PacketKind.END, 0),
        ]


@bench_test
async def small_recording_turned_off_on_each_clock_of_sending_a_packet(dut):
    bench = PathBench(dut)
    settings = StreamSettings(1, Codec.RAW, key_interval=1)
    await bench.reset()
    await bench.record(settings, frames=2)
    [(packets, _)] = await bench.finish()
    first_bit = bench.frame_clocks + bench.line_in_recording(0)[bench.frame_clocks :].argmax()
    for clock in range(first_bit, first_bit + packets[1].link_bits):
        assert await stop_in_clock(bench, settings, clock) == [
            (PacketKind.START, 0),
            (PacketKind.KEY, 1),
            (PacketKind.KEY, 1),
            (PacketKind.END, 0),
        ]


@bench_test
async def two_lanes_the_slowest_frame_reaches_the_line_within_its_latency(dut):
    bench = PathBench(dut)
    await bench.reset()
    await bench.record(StreamSettings(128, key_interval=1), frames=1)
    await bench.finish()
    # START has left the line long before the frame ends.
    clocks_after_last_tick = 1 + bench.line_in_recording(0)[bench.frame_clocks :].argmax()
    assert clocks_after_last_tick <= LANE_CLOCKS + FIFO_CLOCKS + SERIALIZER_CLOCKS


@bench_test
async def two_lanes_reset_with_data_in_flight_leaves_no_stale_word(dut):
    bench = PathBench(dut)
    await bench.reset()
    await bench.start(StreamSettings(160, key_interval=1))
    await bench.skip(2 * bench.frame_clocks + bench.rng.randrange(bench.frame_clocks))
    await bench.reset()
    await bench.stays_low("mod_clk", "mod_run", "link_data")
    await bench.record(StreamSettings(20, first_sample=9), frames=2)
    (_, _), (unused_lane, _) = await bench.finish()
    assert unused_lane == []


@bench_test
async def two_lanes_random_settings_with_partial_groups(dut):
    bench = PathBench(dut)
    await bench.reset()
    rng = bench.rng
    sources = [bench.small_noise, bench.small_noise, bench.silence, bench.full_scale_noise]
    bench.source = lambda frame: rng.choice(sources)(frame)
    choices = [(Codec.HUFFMAN, spatial) for spatial in Spatial] + [(Codec.RAW, Spatial.ADJACENT)]
    sizes = rng.sample([128, 129, rng.randint(130, 159), rng.randint(1, 15) + 16], k=4)
    for channels, (codec, spatial) in zip(sizes, choices, strict=True):
        settings = StreamSettings(channels, codec, spatial, rng.randrange(16), rng.randint(2, 4))
        await bench.record(settings, frames=3)
    await bench.finish()


@bench_test
async def two_lanes_a_held_link_loses_only_what_the_gaps_report(dut):
    bench = PathBench(dut)
    await bench.reset()
    produced = 24
    await bench.clock(link_hold=1)
    await bench.start(StreamSettings(150, first_sample=2**32 - 12))
    await bench.run_frames(12)
    await bench.clock(link_hold=0)
    await bench.run_frames(produced - 13)
    await bench.stop()
    (packets, [dropped]), (_, [dropped_on_narrow_lane]) = await bench.finish(may_drop=True)

    gaps, position = 0, packets[0].first_sample
    for packet in packets:
        gaps += (packet.first_sample - position) % 2**32
        position = packet.first_sample + packet.frames
    assert gaps == dropped.sum() > 0
    assert sum(packet.frames for packet in packets) + gaps == produced
    assert not dropped[dropped.argmax() :].all(), "the lane never recovered"
    assert not dropped_on_narrow_lane.any()


@bench_test
async def default_silence_then_the_worst_case_loses_nothing(dut):
    bench = PathBench(dut)
    await bench.reset()
    silent_frames, frames = 2, 30
    # Neighbours swing between the rails in opposite phase, so that every group falls back.
    bench.source = lambda frame: (
        bench.silence(frame)
        if frame < silent_frames
        else np.tile((np.arange(128) + frame // 2) % 2, (32, 1))
    )
    await bench.record(StreamSettings(128), frames)
    [(packets, _)] = await bench.finish()
    assert {0, 1024} <= set(bench.recordings[0].counts[3])

    # No loss in a short run might be the FIFO's doing. So check that the line gains on the
    # frames, by enough to make up for a key frame within the default interval.
    full = packets[3]
    assert 8 * len(full.payload) == full.frames * 8 * (1 + 16 * 11)
    gained_clocks = full.frames * bench.frame_clocks - (full.link_bits + 1)
    key_packet_bits = (128 + 8) * 16
    assert gained_clocks * (1024 // full.frames - 1) > key_packet_bits
