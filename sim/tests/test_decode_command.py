"""`neurocore decode` on a small file whose every value is known."""

import io
import runpy
import sys
from pathlib import Path

import h5py
import numpy as np
import pyedflib
import pynwb
import pytest

from neurocore.results.signals import open_link, write_signals
from neurocore_model.host.link_file import LinkHeader, LinkWriter, SpikeHeader
from neurocore_model.protocol.packet import Packet
from neurocore_model.protocol.spikes import SpikeMode, SpikePart, SpikeSettings
from neurocore_model.protocol.stream import Flag, PacketKind, StreamSettings
from neurocore_model.reference.marks import Marks
from neurocore_model.reference.packets import Packetizer
from neurocore_model.reference.spike_packets import SpikePacketizer

CHANNELS, FRAMES, PERIODS = 131, 40, 500
STREAM = StreamSettings(CHANNELS, key_interval=10)
MODES = dict.fromkeys((0, 5, 129), SpikeMode.EPOCHS) | {
    1: SpikeMode.RAW,
    2: SpikeMode.RATES,
    128: SpikeMode.RATES,
    130: SpikeMode.RAW,
}
SPIKES = SpikeSettings(
    tuple(MODES.get(channel, SpikeMode.OFF) for channel in range(CHANNELS)),
    window=50,
    rate_window=125,
)
NAMES = tuple(map(str, range(CHANNELS)))
HEADER = LinkHeader(STREAM, 2000.0, 2.5, NAMES, SpikeHeader(SPIKES, 4.0))
#: (period, channel). The second and third span the periods 100 to 149, and so the frames 8 to 11.
EPOCHS = [(30, 129), (116, 0), (116, 5), (117, 129), (300, 0), (490, 5)]
SPIKE_CODES = np.random.default_rng(0).integers(0, 256, (PERIODS, CHANNELS), np.uint8)
SPIKE_UV = (SPIKE_CODES - 127.5) * 4.0
CONTINUOUS_UV = np.outer(np.arange(1, FRAMES + 1), np.full(CHANNELS, 2.5))


def marks():
    flags, pulses = Marks.none(FRAMES, CHANNELS)
    flags[[7, 12], 0] = flags[11, 5] = flags[12, 129] = Flag.OVERLOAD
    flags[8, 5] = Flag.BLANKING
    flags[24] = Flag.STIMULATION
    pulses[24] = 1 << 3 | 1 << 31
    return Marks(flags, pulses)


def packets():
    detections = np.zeros((PERIODS, CHANNELS), bool)
    detections[tuple(zip(*EPOCHS, (20, 2), (100, 2), (260, 128), strict=True))] = True
    sent = []
    for lane in range(STREAM.lanes):
        frames, spikes = Packetizer(STREAM, lane), SpikePacketizer(SPIKES, lane)
        sent += frames.start(0) + frames.feed(np.full((FRAMES, CHANNELS), 513), marks=marks())
        sent += spikes.start() + spikes.feed(SPIKE_CODES, detections)
        sent += frames.stop() + spikes.stop()
    return sent


def link_bytes(sent, header=HEADER):
    file = io.BytesIO()
    writer = LinkWriter(file, header)
    for packet in sent:
        writer.write(packet)
    return file.getvalue()


@pytest.fixture
def decode(neurocore, tmp_path):
    def command(data, name="signals.npz"):
        (tmp_path / "link.bin").write_bytes(data)
        arguments = tmp_path / "link.bin", "-o", tmp_path / name
        return neurocore("decode", *arguments, out=tmp_path)

    return command


def test_every_array_of_a_sound_file(decode):
    decoded = decode(link_bytes(packets()))
    assert (decoded.status, decoded.stderr) == (0, "")
    assert "40 samples of 131 channels, and 6 spikes" in decoded.stdout
    spike_uv = np.array([SPIKE_UV[period - 16 :, channel][:50] for period, channel in EPOCHS[:-1]])
    short_epoch = np.append(SPIKE_UV[474:484, 5], np.full(40, np.nan))
    expected = {
        "continuous_uv": CONTINUOUS_UV,
        "flags": marks().flags,
        "pulse_time_s": np.array([24 * 32 + 3.5, 24 * 32 + 31.5]) / 64_000,
        "spike_time_s": [period / 25_000 for period, _ in EPOCHS],
        "spike_channel": [channel for _, channel in EPOCHS],
        "spike_uv": np.vstack([spike_uv, short_epoch]),
        "spike_flags": [0, 0, 6, 4, 1, 0],
        "spike_flags_valid": [True] * 6,
        "spike_rate_hz": 25_000,
        "spike_preamble": 16,
        "spike_raw_uv": SPIKE_UV[:, [1, 130]],
        "spike_raw_channels": [1, 130],
        "firing_rate_hz": [[400, 0], [0, 0], [0, 200], [0, 0]],
        "firing_rate_time_s": [0.0025, 0.0075, 0.0125, 0.0175],
        "firing_rate_channels": [2, 128],
    }
    signals = decoded.signals
    for name, values in expected.items():
        assert signals[name].shape == np.shape(values), name
        np.testing.assert_allclose(signals[name], values, rtol=1e-12, err_msg=name)
    assert (signals["spike_uv"].dtype, signals["flags"].dtype) == (np.float32, np.uint8)


def damaged_link():
    victims = {
        (PacketKind.KEY, 0, 20),
        (PacketKind.SPIKES, SpikePart.EPOCH, 116),
        (PacketKind.SPIKES, SpikePart.RAW, 256),
        (PacketKind.SPIKES, SpikePart.RATES, 125),
    }
    line = []
    for packet in packets():
        bits = np.unpackbits(np.frombuffer(packet.to_bytes(), np.uint8))
        is_hit = packet.lane == 0 and (packet.kind, packet.variant, packet.first_sample) in victims
        line.append(np.delete(bits, 40) if is_hit else bits)
    return link_bytes([]) + np.packbits(np.concatenate(line)).tobytes()


def test_damage_warns_gives_nan_and_exits_0(decode):
    decoded = decode(damaged_link())
    assert decoded.status == 0
    for loss in (
        "1280 of 5240 samples",
        "2 of 6 spike snippets",
        "244 of 1000 raw",
        "1 of 8 firing",
    ):
        assert f"warning: {loss}" in decoded.stderr
    signals = decoded.signals
    continuous_uv, raw_uv = CONTINUOUS_UV.copy(), SPIKE_UV[:, [1, 130]]
    continuous_uv[20:30, :128] = raw_uv[256:, 0] = np.nan
    np.testing.assert_array_equal(signals["continuous_uv"], continuous_uv)
    np.testing.assert_array_equal(signals["spike_raw_uv"], raw_uv)
    assert np.argwhere(np.isnan(signals["firing_rate_hz"])).tolist() == [[1, 0]]
    assert signals["spike_channel"].tolist() == [129, 129, 0, 5]
    assert signals["spike_flags_valid"].tolist() == [True, True, False, True]
    assert len(signals["pulse_time_s"]) == 2, "the other lane has the stamps too"


def test_spikes_that_claim_a_vast_gap_are_refused(decode, tmp_path):
    starts = [Packet(PacketKind.SPIKES, 0, 0, index) for index in (0, 2**30, 2**30 + 1)]
    decoded = decode(link_bytes(starts))
    assert decoded.status == 2
    assert decoded.stderr.startswith("error: cannot decode")
    assert [path.name for path in tmp_path.iterdir()] == ["link.bin"]


@pytest.mark.parametrize("kept_share", [0, 0.2, 0.7])
def test_a_cut_file_gives_arrays_that_agree_in_length(tmp_path, kept_share):
    sent = sorted(packets(), key=lambda packet: packet.kind != PacketKind.SPIKES)
    (tmp_path / "link.bin").write_bytes(link_bytes(sent[: int(kept_share * len(sent))]))
    report = write_signals(open_link(tmp_path / "link.bin"), tmp_path / "signals.npz")
    with np.load(tmp_path / "signals.npz") as signals:
        assert signals["spike_uv"].shape == (report.epochs, 50)
        assert signals["spike_flags"].shape == (report.epochs,)
        assert signals["flags"].shape == signals["continuous_uv"].shape
        assert signals["firing_rate_hz"].shape == (len(signals["firing_rate_time_s"]), 2)


@pytest.mark.parametrize("kept_share", [0, 0.2])
def test_spikes_of_a_cut_file_are_exported_without_samples(decode, tmp_path, kept_share):
    sent = sorted(packets(), key=lambda packet: packet.kind != PacketKind.SPIKES)
    data = link_bytes(sent[: int(kept_share * len(sent))])
    times_s = decode(data).signals["spike_time_s"]
    assert (len(times_s) > 0) == (kept_share > 0)
    assert decode(data, "a.nwb").status == decode(data, "a.edf").status == 0
    assert pynwb.validate(path=tmp_path / "a.nwb", use_cached_namespaces=False) == []
    with h5py.File(tmp_path / "a.nwb") as file:
        assert sorted(file.get("units/spike_times", [])) == times_s.tolist()
    with pyedflib.EdfReader(str(tmp_path / "a.edf")) as edf:
        onsets_s, _, texts = edf.readAnnotations()
    np.testing.assert_allclose(onsets_s[[text.startswith("spike") for text in texts]], times_s)


def test_a_file_without_spikes_has_no_arrays_for_them(tmp_path):
    sent = [packet for packet in packets() if packet.kind != PacketKind.SPIKES]
    (tmp_path / "link.bin").write_bytes(link_bytes(sent, LinkHeader(STREAM, 2000.0, 2.5, NAMES)))
    assert write_signals(open_link(tmp_path / "link.bin"), tmp_path / "signals.npz") is None
    with np.load(tmp_path / "signals.npz") as signals:
        assert not [name for name in signals if name.startswith(("spike", "firing"))]


def microvolts(series):
    assert series["data"].attrs["unit"] == "volts"
    return series["data"][:] * series["data"].attrs["conversion"] * 1e6


@pytest.mark.filterwarnings("error::UserWarning")
def test_nwb_holds_all_that_the_npz_does(decode, tmp_path):
    data = damaged_link()
    signals = decode(data).signals
    assert decode(data, "signals.NWB").status == 0
    assert pynwb.validate(path=tmp_path / "signals.NWB") == []
    with h5py.File(tmp_path / "signals.NWB") as file:
        raw, derived, units = (
            file["acquisition/spike_band"],
            file["processing/ecephys"],
            file["units"],
        )
        snippets = [derived[name] for name in derived if name.startswith("spikes_")]
        modes = file["general/extracellular_ephys/electrodes/spike_mode"].asstr()[:]
        by_channel = {
            "spike_time_s": units["spike_times"],
            "spike_channel": np.repeat(
                units["id"], np.diff([0, *map(int, units["spike_times_index"])])
            ),
            "spike_uv": np.vstack([microvolts(series)[:, 0] for series in snippets]),
            "spike_flags": units["spike_flags"],
            "spike_flags_valid": units["spike_flags_valid"],
        }
        order = np.argsort(signals["spike_channel"], kind="stable")
        signals |= {name: signals[name][order] for name in by_channel}
        found = by_channel | {
            "continuous_uv": microvolts(file["acquisition/continuous"]),
            "flags": file["acquisition/flags/data"],
            "pulse_time_s": file["events/pulses/timestamp"],
            "spike_raw_uv": microvolts(raw),
            "spike_raw_channels": raw["electrodes"],
            "spike_rate_hz": raw["starting_time"].attrs["rate"],
            "firing_rate_hz": derived["firing_rates/data"],
            "firing_rate_time_s": derived["firing_rates/timestamps"],
            "firing_rate_channels": np.flatnonzero(modes == "rates"),
        }
        for name, values in found.items():
            assert values.shape == signals[name].shape, name
            np.testing.assert_allclose(values[()], signals[name], rtol=1e-12, err_msg=name)
        for series in snippets:
            own = signals["spike_channel"] == series["electrodes"][0]
            assert series["timestamps"][:].tolist() == signals["spike_time_s"][own].tolist()


def test_nwb_tells_of_each_loss(decode, tmp_path):
    decode(damaged_link(), "signals.nwb")
    with pynwb.NWBHDF5IO(tmp_path / "signals.nwb") as reader:
        nwb = reader.read()
        columns = ["start_time", "stop_time", "first_channel", "last_channel"]
        assert nwb.invalid_times.to_dataframe()[columns].values.tolist() == [[0.01, 0.015, 0, 127]]
        raw_gaps = nwb.intervals["spike_band_gaps"].to_dataframe()[columns]
        assert raw_gaps.values.tolist() == [[256 / 25_000, 0.02, 1, 1]]
        assert "2 of 6 spike snippets were lost" in nwb.notes
        assert [len(times) for times in nwb.units["spike_times"][:]] == [1, 1, 2]
        assert len(nwb.events["pulses"].to_dataframe()) == 2


def test_edf_annotates_pulses_spikes_and_losses(decode, tmp_path):
    decoded = decode(damaged_link(), "signals.Edf")
    assert decoded.status == 0
    assert "no raw spike channels or firing rates" in decoded.stderr
    with pyedflib.EdfReader(str(tmp_path / "signals.Edf")) as edf:
        onsets_s, durations_s, texts = edf.readAnnotations()
    expected = [
        (0, "lost spikes: 2"),
        (30 / 25_000, "spike@@129"),
        (117 / 25_000, "spike@@129"),
        (0.01, "BAD_gap channels 0-127"),
        (300 / 25_000, "spike@@0"),
        ((24 * 32 + 3.5) / 64_000, "pulse"),
        ((24 * 32 + 31.5) / 64_000, "pulse"),
        (490 / 25_000, "spike@@5"),
    ]
    assert texts.tolist() == [text for _, text in expected]
    np.testing.assert_allclose(onsets_s, [onset_s for onset_s, _ in expected], rtol=0, atol=1e-7)
    assert durations_s[durations_s > 0].tolist() == [0.005]


@pytest.mark.parametrize("has_spikes", [True, False])
def test_the_example_opens_it_in_spikeinterface(decode, tmp_path, monkeypatch, capsys, has_spikes):
    names = ("same", "same", *NAMES[2:])
    header = LinkHeader(STREAM, 2000.0, 2.5, names, HEADER.spikes if has_spikes else None)
    decode(link_bytes(packets(), header), "signals.nwb")
    example = Path(__file__).parents[2] / "examples" / "open_in_spikeinterface.py"
    monkeypatch.setattr(sys, "argv", [str(example), str(tmp_path / "signals.nwb")])
    runpy.run_path(str(example), run_name="__main__")
    printed = capsys.readouterr().out
    assert "131 channels, 40 samples at 2000 Hz" in printed
    assert "same#1: 2.5 to 100.0 uV" in printed
    assert ("6 spikes on 3 channels" if has_spikes else "no channel sent spike") in printed
