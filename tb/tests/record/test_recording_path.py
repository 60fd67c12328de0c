"""The prefix of each cocotb test names the build that it runs on; `any` and `long` run on all."""

import cocotb
import numpy as np
import pytest

from launch import SEED, each_simulator
from neurocore_model.protocol import frames as frame_sizes
from neurocore_model.protocol.config import ChipConfig
from neurocore_model.protocol.stream import Codec, Flag, PacketKind, Spatial, StreamSettings
from neurocore_rtl.record.path import RecordingPath
from record.clocked_bench import run_clocked_bench
from record.path_bench import PathBench, host_decode
from record.random_recordings import *  # noqa: F403

BUILDS = {
    "small": {"record_channels": 16, "huffman": False},
    # The fewest clocks for the most channels, and a second lane that is not full.
    "two_lanes": {"record_channels": 160, "link_bits_per_clock": 16},
    "default": {},
    # Again the fewest clocks that the codecs allow.
    "third_order": {"decimator_order": 3, "adaptive": True, "link_bits_per_clock": 23},
}
#: The latencies that the blocks' docstrings state.
FIFO_CLOCKS, SERIALIZER_CLOCKS = 2, 2
bench_test = cocotb.test(timeout_time=10, timeout_unit="ms")


def run_build(build, simulator, only, seed=SEED):
    block = RecordingPath(ChipConfig(**BUILDS[build]))
    run_clocked_bench(block, __file__, simulator, parameters=BUILDS[build], only=only, seed=seed)


@each_simulator
@pytest.mark.parametrize("build", BUILDS)
def test_recording_path(build, simulator):
    # Icarus is too slow for the long random runs.
    long = "|long" * (simulator == "verilator")
    run_build(build, simulator, only=rf"\.(any{long}|{build})_")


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
    # Each frame has 21 bits of marks, which name channel 0 as overloaded.
    frames = np.frombuffer(packets[1].payload[2:], ">u4")
    assert (frames & 0x7FF).tolist() == [776, 1024, 496, 0]
    assert (frames >> 11 == 0b10001 << 16 | 1).all()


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
    decoded = host_decode(settings, packets)
    codes, valid, report = decoded.codes, decoded.valid, decoded.report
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
    bench.source = bench.small_noise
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
async def any_marked_key_frame_reaches_the_line_within_its_latency(dut):
    bench = PathBench(dut)
    bench.source = lambda frame: np.ones((32, bench.config.record_channels))
    channels = bench.config.lane_channels(0)
    for codec in bench.config.codecs:
        await bench.reset()
        await bench.record(StreamSettings(channels, codec, key_interval=1), frames=1)
        await bench.finish()
        # START has left the line long before the frame ends.
        clocks_after_last_tick = 1 + bench.line_in_recording(0)[bench.frame_clocks :].argmax()
        # Closing an unmarked packet first would take four more.
        lane_clocks = clocks_after_last_tick - FIFO_CLOCKS - SERIALIZER_CLOCKS + 4
        assert lane_clocks <= frame_sizes.lane_clocks(channels, codec, bench.config.decimator_order)


@bench_test
async def small_marks_belong_to_the_frame_and_the_modulator_clock_of_their_clock(dut):
    bench = PathBench(dut)
    await bench.reset()
    bench.source, frame, multiple = bench.silence, bench.frame_clocks, bench.config.clock_multiple
    await bench.start(StreamSettings(5, Codec.RAW))
    await bench.act(2 * frame - 1, stimulating=1)
    await bench.act(3 * frame, blanked=0b110010)
    await bench.act(4 * frame + 100, blanked=1 << 5)
    for clock in (0, multiple + 1, 17 * multiple - 1, frame - 1):
        await bench.act(5 * frame + clock, pulse=1)
    await bench.run_frames(1)
    await bench.stop()
    [(packets, _)] = await bench.finish()
    assert [(packet.variant, packet.frames) for packet in packets[1:-1]] == [(0, 1), (1, 7)]
    marks = bench.recordings[0].marks
    stimulation, blanking = Flag.STIMULATION, Flag.BLANKING
    assert marks.flags[:, 4].tolist() == [0, stimulation, 0, blanking, 0, stimulation, 0, 0]
    assert marks.pulses[5] == 0x8001_0003


@bench_test
async def small_marks_have_a_tail_that_restarts_and_ends_with_its_recording(dut):
    bench = PathBench(dut)
    await bench.reset()
    bench.source, frame = bench.silence, bench.frame_clocks
    await bench.start(StreamSettings(5, Codec.RAW), tail=2)
    await bench.act(2 * frame - 1, stimulating=1)
    await bench.act(5 * frame, pulse=1)
    await bench.act(7 * frame, stimulating=1)
    await bench.act(11 * frame, blanked=1)
    await bench.act(13 * frame + 9, stimulating=1)
    await bench.stop()
    await bench.start(StreamSettings(5, Codec.RAW), tail=1)
    await bench.act(frame, stimulating=1)
    await bench.run_frames(2)
    await bench.stop()
    await bench.finish()
    marked = [np.flatnonzero(each.marks.flags[:, 4]).tolist() for each in bench.recordings]
    assert marked == [[1, 2, 3, 5, 6, 7, 8, 9, 13], [1, 2]]


@bench_test
async def small_overload_is_a_whole_half_frame_of_equal_decisions(dut):
    bench = PathBench(dut)
    await bench.reset()

    def runs(frame):
        """Channel c has 16 equal decisions from clock c + 1 on, or in frame 1 from c on."""
        bits = np.tile(np.arange(32)[:, None] % 2, 16)
        for channel in range(16):
            start = channel + (frame == 0)
            bits[max(0, start - 1) : start + 17, channel] = 1 - channel % 2
            bits[start : start + 16, channel] = channel % 2
        return bits

    bench.source = runs
    await bench.record(StreamSettings(16, Codec.RAW), frames=2)
    await bench.finish()
    assert np.argwhere(bench.recordings[0].marks.flags).tolist() == [[0, 15], [1, 0]]


@bench_test
async def third_order_each_codec_with_marks_keys_and_drops(dut):
    bench = PathBench(dut)
    await bench.reset()
    rng = bench.rng
    sources = [bench.small_noise, bench.small_noise, bench.silence, bench.full_scale_noise]
    bench.source = lambda frame: rng.choice(sources)(frame)
    for codec, channels in ((Codec.RAW, 3), (Codec.HUFFMAN, 21), (Codec.ADAPTIVE, 128)):
        await bench.start(StreamSettings(channels, codec, key_interval=3))
        await bench.act(rng.randrange(9, 2 * bench.frame_clocks), 1, 1, rng.getrandbits(32))
        await bench.run_frames(2)
        await bench.clock(link_hold=codec == Codec.ADAPTIVE)
        await bench.run_frames(10 * (codec == Codec.ADAPTIVE))
        await bench.clock(link_hold=0)
        await bench.run_frames(8 * (codec == Codec.ADAPTIVE))
        await bench.stop()
    [(_, drops)] = await bench.finish(may_drop=True)
    assert [dropped.any() for dropped in drops] == [False, False, True]
    assert not drops[2][drops[2].argmax() :].all(), "the lane never recovered"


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
    overload_bits, other_mark_bits = 3 + 8 * 18, 32 + 2 * 16
    frame_bits = 8 * (1 + 16 * 11) + overload_bits
    assert len(full.payload) == 2 * -(-full.frames * frame_bits // 16)
    gained_clocks = full.frames * (bench.frame_clocks - other_mark_bits) - (full.link_bits + 1)
    key_packet_bits = (128 + 8) * 16
    assert gained_clocks * (1024 // full.frames - 1) > key_packet_bits
