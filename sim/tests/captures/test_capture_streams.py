"""Captures of the reference models' packets: late starts, resets, damage and wrong scenarios."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

import neurocore as api
from captures import capture_files as files
from neurocore.captures import CaptureOptions, opened_link, vcd
from neurocore.scenario import load_scenario
from neurocore_model.host.decoder import LinkReader
from neurocore_model.protocol import fec
from neurocore_model.protocol.packet import Packet
from neurocore_model.protocol.spikes import SpikeMode, SpikeSettings
from neurocore_model.protocol.stream import Codec, PacketKind, Spatial, StreamSettings, count_idle
from neurocore_model.reference.packets import Packetizer
from neurocore_model.reference.spike_packets import SpikePacketizer

STREAM = StreamSettings(20, key_interval=200)
SPIKES = SpikeSettings((SpikeMode.RAW, SpikeMode.RATES, *[SpikeMode.EPOCHS] * 18), rate_window=250)
SPIKE_KEYS = {
    "spikes.mode": "epochs", "spikes.raw": [0], "spikes.rates": [1], "spikes.rate_window": "10ms",
}  # fmt: skip


def recording(settings=STREAM, frames=700, index=0, seed=0):
    """The codes, and the packets of each lane."""
    changes = np.random.default_rng(seed).integers(-6, 7, (frames, settings.channels))
    lanes = [Packetizer(settings, lane) for lane in range(settings.lanes)]
    counts = changes + count_idle(settings.order)
    return changes.cumsum(axis=0), [n.start(index) + n.feed(counts) + n.stop() for n in lanes]


def spike_recording(settings=SPIKES, periods=8750):
    """The detections, and the packets in the order in which they are complete."""
    codes = np.random.default_rng(0).integers(0, 256, (periods, 20), np.uint8)
    detections = np.zeros(codes.shape, bool)
    detections[100:-100:170, 1:4] = True
    lane = SpikePacketizer(settings)
    packets = lane.start()
    for rows in np.array_split(np.arange(periods), 100):
        packets += lane.feed(codes[rows], detections[rows])
    return codes, detections, packets + lane.stop()


@pytest.fixture
def decode(neurocore, tmp_path):
    """Decodes one packed file for each line of bits."""

    def command(*lines, flags=(), keys=None, name="signals.npz"):
        paths = [tmp_path / f"lane{number}.dat" for number in range(len(lines))]
        for path, line in zip(paths, lines, strict=True):
            path.write_bytes(line if isinstance(line, bytes) else files.packed(line))
        settings = [f"--set={k}={v}" for k, v in ({"record.channels": 20} | (keys or {})).items()]
        arguments = *paths, "--scenario=lfp", *settings, *flags, "-o", tmp_path / name
        return neurocore("decode", *arguments, out=tmp_path)

    return command


def refusal(done):
    assert done.status == 2, done.stdout + done.stderr
    (line,) = done.stderr.splitlines()
    assert not (done.out / "signals.npz").exists()
    return line


@pytest.mark.parametrize("index", [1000, 2**31 - 300, 2**31, 3_000_000_001, 2**32 - 300])
def test_time_0_is_the_first_key_frame_at_any_index(decode, tmp_path, index):
    codes, (packets,) = recording(index=index)
    line, due = files.line_of(packets)[500:], (index + 200) % 2**32
    done = decode(line)
    skipped = 200 - packets[1].frames
    assert done.stderr == (
        f"warning: time 0 is sample index {due}, which is {due / 2000:.9g} s after "
        f"record.first_sample; {skipped} frames came before the first key frame, and cannot be "
        "decoded\n"
    )
    np.testing.assert_equal(done.signals["continuous_codes"], codes[200:])
    decode(line, name="link.bin")
    assert LinkReader(tmp_path / "link.bin").header.settings.first_sample == due


def test_time_0_is_the_earliest_key_frame_of_any_lane(decode):
    codes, lanes = recording(replace(STREAM, channels=130), index=2**32 - 300)
    late = [packet for packet in lanes[0] if (packet.first_sample + 300) % 2**32 > 250]
    done = decode(files.line_of(late), files.line_of(lanes[1][2:]), keys={"record.channels": 130})
    valid = np.ones((500, 130), bool)
    valid[:200, :128] = False
    np.testing.assert_equal(done.signals["valid"], valid)
    np.testing.assert_equal(done.signals["continuous_codes"], codes[200:] * valid)


@pytest.mark.parametrize("counter_start", [0, 2**32 - 5])
@pytest.mark.parametrize("elapsed_frames", [2**31, 2**31 + 1])
def test_spikes_keep_their_time_in_a_late_capture(decode, counter_start, elapsed_frames):
    """A recording that begins with an odd frame has its first period half a period later."""
    first_period = -(-elapsed_frames * 25 // 2)
    _, (frames,) = recording(index=counter_start + elapsed_frames)
    settings = replace(SPIKES, first_sample=(counter_start + first_period) % 2**32)
    codes, detections, spikes = spike_recording(settings)
    keys = SPIKE_KEYS | {"record.first_sample": counter_start}
    done = decode(files.line_of(frames)[500:], files.line_of(spikes)[500:], keys=keys)
    assert done.stderr.count("lost") == done.stderr.count(": 20 of 10020") == elapsed_frames % 2
    assert "rest on record.first_sample" in done.stdout
    signals, odd = done.signals, elapsed_frames % 2
    assert signals["valid"].all(axis=1).tolist() == [False] * odd + [True] * 500
    skipped = (elapsed_frames + 200 - odd) * 25 // 2 - first_period
    periods, channels = np.nonzero(detections[skipped + 16 :, 2:])
    np.testing.assert_allclose(signals["spike_time_s"], (periods + 16) / 25_000)
    np.testing.assert_equal(signals["spike_channel"], channels + 2)
    raw = signals["spike_raw_uv"][:, 0]
    np.testing.assert_allclose(
        raw / raw[0], (codes[skipped:, 0] - 127.5) / (codes[skipped, 0] - 127.5), 1e-5
    )
    windows = detections[:, 1].reshape(-1, 250).sum(axis=1)[-(-skipped // 250) :]
    np.testing.assert_equal(signals["firing_rate_hz"][:, 0], windows * 100)


@pytest.mark.parametrize("index", [0, 5000, 3_000_000_000])
@pytest.mark.parametrize("loses_start", [False, True])
def test_a_reset_begins_a_new_segment_on_all_probes(decode, index, loses_start):
    settings, keys = replace(STREAM, channels=130), {"record.channels": 130}
    before, old = recording(settings, index=index)
    after, new = recording(settings, frames=450, seed=1)
    # The reset cuts lane 0 within a packet. Lane 1 has not sent a packet in this capture.
    cut = files.line_of(old[0])[: -old[0][-2].link_bits // 2 - 200]
    lines = [files.line_of(lane[loses_start:]) for lane in new]
    lines = [
        np.r_[cut, 0 * cut[:50], lines[0]],
        np.r_[0 * cut, 0 * cut[:50], lines[1], 0 * lines[0]],
    ]
    capture = files.binary(files.sampled(dict(enumerate(lines))))

    first = decode(capture, keys=keys)
    assert "has 2 segments. Only segment 0 was decoded" in first.stderr
    assert "no samples of lane 1" in first.stderr
    found = first.signals["continuous_codes"]
    assert len(found) == 700 - old[0][-2].frames
    np.testing.assert_equal(found[:, :128], before[: len(found), :128])
    second = decode(capture, keys=keys, flags=["--segment=1"])
    assert "lost" not in second.stderr
    np.testing.assert_equal(second.signals["continuous_codes"], after)


def test_a_pause_is_no_reset_and_replies_are_no_damage(decode):
    (first, (one,)), (second, (other,)) = recording(), recording(index=900, seed=1)
    done = decode(files.line_of([*one, Packet(PacketKind.REPLY, 0, 0, 3, b"ok"), *other]))
    assert done.stderr == ""
    np.testing.assert_equal(done.signals["continuous_codes"], np.r_[first, 0 * first[:200], second])


def test_damage_costs_its_chain_and_is_reported(decode):
    codes, (packets,) = recording()
    line = files.line_of(packets)
    done = decode(np.delete(line, len(line) // 2))
    assert "that are no packet: 1\n" in done.stderr
    valid = done.signals["valid"]
    assert f"{(~valid).sum()} of 14000 samples were lost" in done.stderr
    assert 0 < (~valid[:, 0]).sum() <= 200
    np.testing.assert_equal(done.signals["continuous_codes"], codes * valid)


@pytest.mark.parametrize("is_in_scenario", [True, False])
def test_error_correction_from_within_a_block_to_within_a_block(decode, is_in_scenario):
    codes, (packets,) = recording()
    # END lies alone in the last block, and the capture stops before that block's parity.
    plain = files.line_of(packets[:-1])
    plain = np.r_[np.pad(plain, (0, -len(plain) % fec.DATA_BITS)), files.line_of(packets[-1:])]
    line = files.with_fec(plain)[1001:-3000]
    line[5000 : -2 * fec.BLOCK_BITS : 900] ^= 1
    done = decode(files.packed(line, 4), keys={"link.fec": str(is_in_scenario).lower()})
    assert "failed on 0 of" in done.stdout
    assert ("unlike the scenario" in done.stderr) != is_in_scenario
    assert "proper end" not in done.stderr
    np.testing.assert_equal(done.signals["continuous_codes"], codes[200:])


@pytest.mark.parametrize(
    ("chip", "keys", "remedy"),
    [
        ({"channels": 19}, {}, "--set record.channels=19"),
        ({"channels": 21}, {}, "--set record.channels=21"),
        ({"channels": 19, "codec": Codec.RAW}, {"record.codec": "raw"}, "--set record.channels=19"),
        ({"channels": 129}, {}, "has lane 1 and so more than 128 channels"),
        ({"codec": Codec.RAW}, {}, "--set record.codec=raw"),
        ({}, {"record.codec": "raw"}, "--set record.codec=huffman"),
        ({"codec": Codec.ADAPTIVE}, {}, "--set record.codec=adaptive"),
        ({}, {"record.codec": "adaptive"}, "--set record.codec=huffman"),
        ({"spatial": Spatial.NONE}, {}, "--set record.spatial=none"),
        ({}, {"record.spatial": "reference"}, "--set record.spatial=adjacent"),
        ({"reference": 3}, {}, "--set record.reference=3"),
        ({"order": 3}, {}, "--set record.decimator_order=3"),
        ({}, {"record.decimator_order": 3}, "--set record.decimator_order=2"),
        ({"order": 3, "channels": 18}, {}, "Check record.channels, record.codec"),
    ],
)
def test_a_scenario_that_does_not_fit_is_refused(decode, chip, keys, remedy):
    _, lanes = recording(replace(STREAM, **chip), frames=250)
    said = refusal(decode(*map(files.line_of, lanes), keys=keys))
    assert "the scenario does not fit" in said
    assert remedy in said


def test_what_one_key_frame_cannot_confirm_is_a_warning(decode):
    _, (packets,) = recording(frames=150)
    done = decode(files.line_of(packets), keys={"record.spatial": "none"})
    assert (done.status, "wrong record.spatial" in done.stderr) == (0, True)


@pytest.mark.parametrize(
    ("keys", "remedy"),
    [
        ({"spikes.raw": [0, 5]}, "spikes.raw"),
        ({"spikes.off": [3]}, "spikes.epochs"),
        ({"spikes.window": "2ms"}, "spikes.window"),
        ({"spikes.huffman": "true"}, "spikes.huffman"),
        ({"spikes.rate_window": "5ms"}, "come every 10 ms"),
        ({"record.first_sample": 76}, "REC_FIRST_SAMPLE, which seems to be 77"),
    ],
)
def test_spike_settings_that_do_not_fit_are_refused(decode, keys, remedy):
    _, (frames,) = recording(index=77)
    *_, spikes = spike_recording(replace(SPIKES, first_sample=77))
    keys = SPIKE_KEYS | {"record.first_sample": 77} | keys
    assert remedy in refusal(decode(files.line_of(frames + spikes), keys=keys))


def test_spikes_on_one_side_only_are_a_warning(decode):
    (_, (frames,)), (*_, spikes) = recording(), spike_recording()
    assert "capture spike_data too" in decode(files.line_of(frames), keys=SPIKE_KEYS).stderr
    assert "spike packets skipped" in decode(files.line_of(frames + spikes)).stderr


def test_refusals(decode, neurocore, tmp_path):
    _, (packets,) = recording()
    line, noise = files.line_of(packets), np.random.default_rng(0).bytes(20_000)
    twice = files.binary(files.sampled({0: line, 3: line}))
    other_lane = files.line_of([replace(packet, lane=1) for packet in packets])
    many = "".join(f"$var wire 40 {code} bus_{code} $end\n" for code in "ab")
    for words, done in {
        "holds no packet with a good CRC": decode(noise),
        "rec_clk must be on another probe": decode(
            files.binary(files.sampled({0: line}, None, 5.3))
        ),
        "behind the receiver": decode(noise, keys={"link.code": "cook"}),
        "it is empty": decode(b""),
        "no key frame": decode(files.line_of(packets[2:3])),
        "both carry lane 0": decode(line, line),
        "probe 0 of": decode(twice),
        "Check the probes of --data": decode(twice, flags=["--data=1"]),
        "has no such probe": decode(twice, flags=["--clock=32"]),
        "has 1 segment. Choose from 0 to 0": decode(line, flags=["--segment=1"]),
        "shows 1 reset and": decode(np.r_[line, line], other_lane),
        "no whole sigrok session": decode(b"PK\x03\x04" + noise),
        "ends with $enddefinitions": decode(many.encode()),
        "none is called link_data": decode(f"{many}$enddefinitions $end".encode()),
        "Choose from bus_a, bus_b": decode(
            f"{many}$enddefinitions $end".encode(), flags=["--data=x"]
        ),
        "sensor nodes": decode(line, flags=["--scenario=yeager-node"]),
    }.items():
        assert words in refusal(done)
    capture = tmp_path / "capture.bin"
    capture.write_bytes(twice)
    for words, flags in {
        "--scenario SCENARIO": ["-o", tmp_path / "signals.npz"],
        "Give --scenario too": ["--set=seed=1", "-o", tmp_path / "signals.npz"],
        "it is the capture itself": ["--scenario=lfp", "-o", capture],
    }.items():
        assert words in refusal(neurocore("decode", capture, *flags, out=tmp_path))
    assert capture.read_bytes() == twice
    assert "lane 0 on probe 3" in decode(twice, flags=["--data=3"]).stdout


def test_a_link_file_needs_no_scenario(decode, tmp_path):
    codes, (packets,) = recording()
    decode(files.line_of(packets), name="link.bin")
    with pytest.warns(UserWarning, match="the scenario was not used"):
        signals = api.decode(tmp_path / "link.bin", setup=api.configure("broadband"))
    np.testing.assert_equal(signals["continuous_codes"], codes)
    with pytest.raises(api.InputError, match="are for a raw capture"):
        api.decode(tmp_path / "link.bin", segment=0)


@pytest.mark.parametrize("chunk_characters", [7, 1 << 20])
def test_the_forms_of_a_vcd(monkeypatch, tmp_path, chunk_characters):
    monkeypatch.setattr(vcd, "CHUNK_CHARACTERS", chunk_characters)
    (tmp_path / "a.vcd").write_text(
        "$comment a $var in words $end $scope module top $end $var wire 3 $end! bus [0:2] $end\n"
        "$var real 64 r volts $end $var wire 1 # clk $end $var wire 1 0# other $end $upscope $end\n"
        "$enddefinitions $end #0 $dumpvars bxxx $end! 0# $end\n#10 B1 $end! r1.5 r 10#\n"
        "#20 $comment 1# #99 $end bz10 $end! #30\n1#\n#40 x# b1H0 $end!"
    )
    reader = vcd.VcdReader(tmp_path / "a.vcd", ["top.bus"], "clk")
    assert reader.names == ["bus[2]", "bus[1]", "bus[0]", "clk"]
    times, levels = map(np.concatenate, zip(*reader.changes(), strict=True))
    assert dict(zip(times.tolist(), levels.tolist(), strict=True)) == {
        0: 0b0000, 10: 0b0001, 20: 0b0010, 30: 0b1010, 40: 0b0110,
    }  # fmt: skip


def test_memory_does_not_grow_with_the_capture(tmp_path):
    settings = replace(STREAM, codec=Codec.RAW)
    _, (packets,) = recording(settings, frames=2000)
    scenario = load_scenario("lfp", {"record.channels": 20, "record.codec": "raw"})

    def peak_bytes(recordings):
        with (tmp_path / "a.dat").open("wb") as file:
            for first in range(0, 2000 * recordings, 2000):
                moved = [replace(each, first_sample=each.first_sample + first) for each in packets]
                file.write(files.packed(files.line_of(moved)))
        tracemalloc.start()
        options = CaptureOptions(scenario)
        with opened_link([tmp_path / "a.dat"], options, tmp_path / "a.npz") as (reader, _):
            assert reader.samples == 2000 * recordings
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    short = peak_bytes(30)
    assert peak_bytes(150) < short + 1_000_000 < short + (tmp_path / "a.dat").stat().st_size / 4
