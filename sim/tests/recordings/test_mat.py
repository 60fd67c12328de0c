import pickle

import numpy as np
import pytest
from scipy.io import savemat

from neurocore.errors import InputError
from neurocore.recordings import open_recording
from neurocore.recordings.plain import mat_v5, mat_variables
from neurocore.text.read_options import ReadOptions

from .mat_writers import VERSIONS, cell, write_mat

UV = np.arange(-60.0, 60).reshape(40, 3)
NAMES = ("Fz", "Cz", "Pz")


@pytest.fixture(params=[*VERSIONS, "v6 in parts", "v7 in parts"])
def save(request, tmp_path, monkeypatch):
    version, _, in_parts = request.param.partition(" ")
    if in_parts:
        monkeypatch.setattr(mat_v5, "LARGE_BYTES", 200)
    return lambda **variables: write_mat(tmp_path / "own.mat", version, variables)


def read(path, **flags):
    recording = pickle.loads(pickle.dumps(open_recording(path, ReadOptions(**flags), None)))
    return recording, np.concatenate(list(recording.blocks_uv(7))).tolist()


@pytest.mark.parametrize("matrix", [UV, UV.T.astype("i2")])
def test_a_matrix_takes_the_rate_beside_it(save, matrix):
    path = save(lfp=matrix, Fs=1017.25, t=np.arange(40.0), gains=[1.0, 2.0])
    recording, samples_uv = read(path, uv_per_bit=2, channels="0,2")
    assert (recording.rate_hz, samples_uv) == (1017.25, (2 * UV[:, ::2]).tolist())
    assert any("Fs = 1017.25" in note for note in recording.notes)


def test_fieldtrip_has_its_trials_as_segments_and_its_units_by_label(save):
    header = {"label": cell("ECG", *NAMES), "chanunit": cell("V", "µV", "mV", "unknown")}
    data = {"trial": cell(-UV.T, UV.T), "fsample": 500.0, "label": cell(*NAMES), "hdr": header}
    path = save(data=data)
    assert "--segment chooses from 0-1" in read(path)[0].notes[0]
    recording, samples_uv = read(path, segment=1, stream="data")
    assert (recording.channel_names, recording.rate_hz) == (NAMES[:2], 500)
    assert samples_uv == (UV[:, :2] * [1, 1000]).tolist()


def test_fieldtrip_marks_types_origins_and_gaps_and_may_lack_its_rate(save):
    times_s = np.arange(40) / 500
    data = {
        "trial": cell(UV.T[:, :10], UV.T),
        "time": cell(times_s[:10] - 0.01, times_s + (times_s > 0.049)),
        "sampleinfo": np.array([[1, 10], [501, 540]]),
        "label": cell(*NAMES),
        "hdr": {"label": cell(*NAMES), "chantype": cell("eeg", "digital trigger", "unknown")},
    }
    recording, samples_uv = read(save(data=data), unit="uV")
    assert (recording.rate_hz, samples_uv) == (500, UV[:25, ::2].tolist())
    assert "left out Cz: of the type digital trigger" in recording.notes
    assert len(recording.segments) == 3
    assert "samples 501-540" in recording.segments[1]


@pytest.mark.parametrize(("name", "step"), [("t", 0.004), ("time_ms", 4.0)])
def test_a_time_vector_gives_the_rate(save, name, step):
    recording, samples_uv = read(save(samples=UV, unit="uV", **{name: step * np.arange(40)}))
    assert (recording.rate_hz, samples_uv) == (250, UV.tolist())


def test_a_time_vector_that_contradicts_the_rate_is_noted(save):
    recording, _ = read(save(x=UV, unit="uV", fs=1000, t=np.arange(40) / 250))
    assert recording.rate_hz == 1000
    assert "the vector t gives 250 Hz" in recording.notes[-1]


def test_a_trigger_vector_is_no_rival_to_the_signal(save):
    path = save(trigger=np.arange(40) % 2, lfp=UV[:, 0], fs=100, unit="uV")
    assert read(path)[1] == UV[:, :1].tolist()
    assert read(path, stream="trigger")[1][:2] == [[0], [1]]


def test_odd_variables_do_not_block_the_signal(save, monkeypatch):
    monkeypatch.setattr(mat_variables, "MOST_ENTRIES", 30)
    odd = {"a": cell(*range(29)), "b": np.ones((2, 2, 2)), "c": np.eye(3), "d": UV * 1j}
    recording, samples_uv = read(save(**odd, x=UV, fs=100, unit="uV", labels=cell(*NAMES)))
    assert (recording.channel_names, samples_uv) == (NAMES, UV.tolist())


@pytest.mark.parametrize("version", ["v6", "v7"])
@pytest.mark.parametrize("ending", [b"", b"\xff" * 4])
def test_a_cut_or_damaged_variable_does_not_block_the_signal(tmp_path, version, ending):
    path = write_mat(tmp_path / "own.mat", version, {"x": UV, "fs": 100, "y": -UV})
    path.write_bytes(path.read_bytes()[:-4] + ending * (version == "v7"))
    recording, samples_uv = read(path, unit="uV")
    assert samples_uv == UV.tolist()
    assert any("left out" in note and "variable 3" in note for note in recording.notes)


def test_stream_chooses_among_matrices(save):
    path = save(before=UV, after=-UV, fs=100, units="mV")
    with pytest.raises(InputError, match=r"--stream one of: .*after \(3 channels"):
        read(path)
    assert read(path, stream="after")[1] == (-1000 * UV).tolist()


@pytest.mark.parametrize(
    ("variables", "words"),
    [
        ({"x": UV, "fs": 100}, "no unit. Give .*--uv-per-bit"),
        ({"x": UV, "unit": "uV"}, "rate. Give it with --rate"),
        ({"x": UV, "fs": 100, "srate": 200}, "fs = 100 and srate = 200"),
        ({"x": UV.reshape(10, 4, 3)}, "10 × 4 × 3, no matrix"),
        ({"x": UV[:3]}, "square"),
        ({"x": UV * 1j}, "no matrix of real numbers"),
        ({"x": np.where(UV == 1, np.nan, UV), "fs": 100, "unit": "uV"}, "20 of channel 1 is NaN"),
    ],
)
def test_refusals(save, variables, words):
    with pytest.raises(InputError, match=words):
        read(save(**variables))


@pytest.mark.parametrize("kept_bytes", [-9, 130, 50, 0])
def test_a_cut_file_is_named(save, kept_bytes):
    path = save(x=UV)
    path.write_bytes(path.read_bytes()[:kept_bytes])
    with pytest.raises(InputError, match=r"own\.mat is (truncated|empty)"):
        read(path, rate_hz=100, uv_per_bit=1)


def test_the_limit_counts_what_a_small_file_unpacks_to(tmp_path, monkeypatch):
    monkeypatch.setattr(mat_v5, "MOST_UNPACKED_BYTES", 50_000)
    savemat(tmp_path / "own.mat", {"x": np.zeros(10_000)}, do_compression=True)
    with pytest.raises(InputError, match=r"-v7\.3"):
        read(tmp_path / "own.mat")
