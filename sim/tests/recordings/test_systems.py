"""What holds for the files of every acquisition system."""

import errno
import mmap
import pickle
from functools import partial

import neo.rawio
import numpy as np
import pytest

from neurocore.errors import InputError
from neurocore.recordings import columns
from neurocore.recordings.plausibility import doubts_about

from . import system_writers as write
from .system_checks import assert_tones, edit, opened, refusal, samples_uv
from .system_writers import NAMES, RATE_HZ, TONES_UV

#: The writer, and a file of samples among those that it writes.
SYSTEMS = {
    "edf": (write.edf, "take.edf"),
    "bdf": (partial(write.edf, bdf=True), "take.bdf"),
    "brainvision": (write.brainvision, "take.eeg"),
    "brainvision floats": (partial(write.brainvision, floats=True), "take.eeg"),
    "open ephys": (write.open_ephys, "100_CH10.continuous"),
    "open ephys numbered": (
        partial(write.open_ephys, file_name="100_{number}"),
        "100_10.continuous",
    ),
    "open ephys binary": (write.open_ephys_binary, "Board*/continuous.dat"),
    "rhd": (write.intan, "take.rhd"),
    "rhs": (partial(write.intan, rhs=True), "take.rhs"),
    "rhd by signal": (partial(write.intan, layout="signals"), "amplifier.dat"),
    "rhs by channel": (partial(write.intan, rhs=True, layout="channels"), "amp-A-009.dat"),
    "spikeglx": (write.spikeglx, "*.bin"),
    "spikeglx 2.0": (partial(write.spikeglx, second_generation=True), "*.bin"),
    "spikeglx compressed": (write.compressed_spikeglx, "*.cbin"),
    "blackrock": (write.blackrock, "take.ns3"),
    "blackrock 3.0": (partial(write.blackrock, nanoseconds=True), "take.ns3"),
    "neuralynx": (write.neuralynx, "CH10.ncs"),
    "nwb": (write.nwb, "take.nwb"),
}


@pytest.fixture(params=SYSTEMS)
def data_file(request, tmp_path):
    writer, pattern = SYSTEMS[request.param]
    writer(tmp_path)
    return next(tmp_path.rglob(pattern))


def test_each_tone_comes_under_its_own_name_by_any_path(data_file, tmp_path, monkeypatch):
    monkeypatch.setattr(columns, "PIECE_BYTES", 5000)
    names = [f"AP{n}" for n in range(12)] if data_file.suffix.endswith("bin") else NAMES
    before = {path: path.stat().st_mtime_ns for path in (tmp_path, *tmp_path.rglob("*"))}
    for path in (tmp_path, data_file):
        recording = opened(path)
        assert (list(recording.channel_names), recording.rate_hz) == (names, RATE_HZ)
        assert_tones(recording)
    sparse = opened(tmp_path, channels=f"{names[10]},2,{names[4].lower()}-{names[5]}")
    assert list(sparse.channel_names) == [names[n] for n in (2, 4, 5, 10)]
    assert_tones(sparse, TONES_UV[:, [2, 4, 5, 10]])
    assert before == {path: path.stat().st_mtime_ns for path in (tmp_path, *tmp_path.rglob("*"))}


def test_upper_case_suffixes_are_read_in_another_working_folder(data_file, tmp_path, monkeypatch):
    for file in [path for path in tmp_path.rglob("*") if path.is_file()]:
        file.rename(file.with_suffix(file.suffix.upper()))
    monkeypatch.chdir(data_file.parent)
    file = data_file.with_suffix(data_file.suffix.upper()).relative_to(data_file.parent)
    sent = [pickle.dumps(opened(path)) for path in (file, file.parent)]
    monkeypatch.chdir(tmp_path.parent)
    for pickled in sent:
        assert_tones(pickle.loads(pickled))


def test_a_cut_file_gives_its_whole_samples_and_is_named(data_file, tmp_path):
    whole = data_file.read_bytes()
    data_file.write_bytes(whole[:-11])
    # HDF5 keeps its index anywhere, and a vectorized file has lost the place of each channel.
    if data_file.suffix == ".nwb" or (data_file.suffix, len(whole)) == (".eeg", 4 * TONES_UV.size):
        assert f"{data_file.name} is truncated" in refusal(tmp_path)
        return
    recording = opened(tmp_path)
    assert len(TONES_UV) - 1024 <= recording.samples < len(TONES_UV)
    assert_tones(recording, TONES_UV[: recording.samples])
    assert any(data_file.name in note and "truncated" in note for note in recording.notes)


def test_a_file_without_a_whole_sample_is_refused_or_left_out(data_file, tmp_path):
    for length in (1, 0):
        data_file.write_bytes(data_file.read_bytes()[:length])
        if data_file.stem.endswith(("10", "9")):
            recording = opened(tmp_path)
            assert_tones(recording, np.delete(TONES_UV, 9, axis=1))
            assert any("left out CH10" in note for note in recording.notes)
            assert "leave CH10 out with --channels" in refusal(tmp_path, channels="9")
        else:
            assert f"{data_file.name} is truncated" in refusal(tmp_path)


def test_spare_bytes_at_the_end_cost_no_sample(data_file, tmp_path):
    is_vectorized = (data_file.suffix, data_file.stat().st_size) == (".eeg", 4 * TONES_UV.size)
    if is_vectorized:
        edit(tmp_path / "take.vhdr", b"[Binary", b"DataPoints=3072\n[Binary")
    data_file.write_bytes(data_file.read_bytes() + bytes(7))
    assert_tones(opened(tmp_path))


def test_a_wrong_unit_is_implausible_and_the_right_one_mends_it(data_file):
    own = opened(data_file)
    assert not list(doubts_about(own))
    wrong = [opened(data_file, uv_per_bit=own.uv_per_bit[0] * factor) for factor in (1e-4, 1e3)]
    assert ["--unit" in next(doubts_about(each)).text for each in wrong] == [True, True]
    in_nv, in_uv = (samples_uv(opened(data_file, unit=unit)) for unit in ("nV", "µV"))
    np.testing.assert_allclose(1000 * in_nv, in_uv, atol=1e-9)
    assert np.log10(in_uv.std() / TONES_UV.std()) % 3 in (
        pytest.approx(0, abs=0.01),
        pytest.approx(3, abs=0.01),
    )


def test_flags_replace_rate_and_scale_or_are_refused(data_file):
    own = opened(data_file, channels="0")
    given = opened(data_file, channels="0", rate_hz=999.412, uv_per_bit=-2 * own.uv_per_bit[0])
    assert given.rate_hz == 999.412
    assert sum("replaces" in note for note in given.notes) == 2
    np.testing.assert_allclose(
        np.diff(samples_uv(given), axis=0), -2 * np.diff(samples_uv(own), axis=0), atol=1e-6
    )
    assert "--dtype does not apply" in refusal(data_file, dtype="int16")
    assert "--columns does not apply" in refusal(data_file, columns=12)
    assert "--stream" in refusal(data_file, stream="nothing")
    assert "no segment 1" in refusal(data_file, segment=1)


@pytest.mark.parametrize(
    ("system", "reader", "path"),
    [
        ("brainvision", "BrainVision", "take.vhdr"),
        ("open ephys", "OpenEphys", ""),
        ("open ephys binary", "OpenEphysBinary", ""),
        ("rhd", "Intan", "take.rhd"),
        ("rhs", "Intan", "take.rhs"),
        ("rhd by signal", "Intan", "info.rhd"),
        ("spikeglx", "SpikeGLX", ""),
        ("spikeglx 2.0", "SpikeGLX", ""),
        ("neuralynx", "Neuralynx", ""),
        ("blackrock", "Blackrock", "take"),
        ("blackrock 3.0", "Blackrock", "take"),
    ],
)
def test_neo_reads_the_same_microvolts(system, reader, path, tmp_path):
    SYSTEMS[system][0](tmp_path)
    theirs = getattr(neo.rawio, f"{reader}RawIO")(str(tmp_path / path))
    theirs.parse_header()
    by_name = {}
    for stream, stream_id in enumerate(theirs.header["signal_streams"]["id"]):
        channels = theirs.header["signal_channels"]
        names = channels["name"][channels["stream_id"] == stream_id]
        codes = theirs.get_analogsignal_chunk(stream_index=stream)
        uv = theirs.rescale_signal_raw_to_float(codes, "float64", stream)
        by_name |= dict(zip(names, uv.T, strict=True))
    ours = opened(tmp_path)
    expected_uv = np.column_stack([by_name[name] for name in ours.channel_names])
    np.testing.assert_allclose(samples_uv(ours), expected_uv, atol=1e-6)


@pytest.mark.parametrize(
    "writer",
    [
        partial(write.brainvision, second=1024),
        partial(write.open_ephys, recording_numbers=(0, 1, 1)),
        partial(write.open_ephys, times=(0, 4096, 5120)),
        partial(write.open_ephys_binary, numbers=np.r_[0:1024, 1025:3073]),
        partial(write.intan, times=np.r_[0:1024, 5000:7048], layout="channels"),
        partial(write.intan, times=np.r_[0:1024, 5000:7048]),
        partial(write.intan, times=np.r_[0:1024, 5000:7048], layout="signals"),
        partial(write.blackrock, second=1024),
        partial(write.blackrock, second=1024, nanoseconds=True),
        partial(write.neuralynx, second=1024),
        partial(write.nwb, times_s=np.r_[0:1024, 5000:7048] / RATE_HZ),
    ],
    ids=lambda writer: writer.func.__name__,
)
def test_a_pause_parts_segments_and_the_longest_is_taken(writer, tmp_path):
    path = writer(tmp_path)
    recording = opened(path)
    assert recording.rate_hz == pytest.approx(RATE_HZ)
    assert any("took segment 1 (1.024 s)" in note for note in recording.notes)
    assert_tones(recording, TONES_UV[1024:])
    assert_tones(opened(path, segment=0), TONES_UV[:1024])
    assert "0 (0.512 s), 1 (1.024 s)" in refusal(path, segment=-1)


def test_the_real_folders_open_by_their_paths(recordings):
    for folder, channels, rate_hz, duration_s in (
        ("cortex-openephys", 16, 40_000, 3.305),
        ("ecog-grid", 78, 999.412, 21.67),
        ("intan-format", 64, 20_000, 0.883),
    ):
        recording = opened(recordings / folder)
        assert len(recording.channel_names) == channels
        assert recording.rate_hz == pytest.approx(rate_hz, rel=1e-6)
        assert recording.duration_s == pytest.approx(duration_s, rel=1e-3)


def test_the_real_files_agree_with_other_readers(recordings):
    path = recordings / "ecog-grid" / "sample_ecog.edf"
    expected_uv = np.column_stack([signal.data for signal in write.edfio.read_edf(path).signals])
    np.testing.assert_allclose(samples_uv(opened(path)), expected_uv, atol=1e-6)
    path = recordings / "intan-format" / "sampledata.rhd"
    theirs = neo.rawio.IntanRawIO(path)
    theirs.parse_header()
    for stream, uv_per_unit in ((0, 1), (1, 1e6)):
        codes = theirs.get_analogsignal_chunk(stream_index=stream)
        expected_uv = theirs.rescale_signal_raw_to_float(codes, "float64", stream) * uv_per_unit
        ours = opened(path, stream=str(stream))
        np.testing.assert_allclose(samples_uv(ours), expected_uv, atol=1e-6)


def test_a_folder_runs_by_its_path(run, recordings):
    flags = ("--input", recordings / "intan-format", "--channels", "A-010-A-029")
    finished = run("lfp", *flags, "--duration", "20ms").passed()
    assert finished.signals["channel_names"].tolist() == [f"A-{n:03}" for n in range(10, 30)]
    assert "took the stream amplifier" in finished.stderr


def test_too_little_memory_to_map_a_file_is_not_called_damage(data_file, monkeypatch):
    class Refused(mmap.mmap):
        def __new__(cls, *arguments, **options):
            raise OSError(errno.ENOMEM, "Cannot allocate memory")

    monkeypatch.setattr(mmap, "mmap", Refused)
    if data_file.suffix in (".nwb", ".cbin"):
        # The readers of these formats map no file into memory.
        assert_tones(opened(data_file))
    else:
        with pytest.raises(InputError, match="too little memory to map"):
            opened(data_file)
