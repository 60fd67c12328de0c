import pickle

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from neurocore.errors import InputError
from neurocore.recordings import open_recording
from neurocore.recordings.plain import mat_variables
from neurocore.text.read_options import ReadOptions

UV = np.arange(-60.0, 60).reshape(40, 3)
NAMES = ("Fz", "Cz", "Pz")


def cell(*entries):
    array = np.empty(len(entries), object)
    for number, entry in enumerate(entries):
        array[number] = entry
    return array


def store(group, name, value):
    """As MATLAB does with -v7.3: axes reversed, text in UTF-16, and cells as references."""
    if isinstance(value, dict):
        node, kind = group.create_group(name), "struct"
        for key, entry in value.items():
            store(node, key, entry)
    elif isinstance(value, str):
        codes = np.frombuffer(value.encode("utf-16-le"), "<u2")
        node, kind = group.create_dataset(name, data=codes[:, None]), "char"
    elif np.asarray(value).dtype.names:
        return store(group, name, {key: value[key] for key in value.dtype.names})
    elif np.asarray(value).dtype == object:
        pool = group.file.require_group("#refs#")
        references = [[store(pool, str(len(pool)), entry).ref] for entry in value]
        node, kind = group.create_dataset(name, data=references, dtype=h5py.ref_dtype), "cell"
    else:
        node, kind = group.create_dataset(name, data=np.atleast_2d(value).T), "double"
    node.attrs["MATLAB_class"] = np.bytes_(kind)
    return node


@pytest.fixture(params=["v6", "v7", "v7.3"])
def save(request, tmp_path):
    def saved(**variables):
        path = tmp_path / "own.mat"
        if request.param != "v7.3":
            savemat(path, variables, do_compression=request.param == "v7")
            return path
        with h5py.File(path, "w", userblock_size=512) as file:
            for name, value in variables.items():
                store(file, name, value)
        with path.open("r+b") as file:
            file.write(b"MATLAB 7.3 MAT-file")
        return path

    return saved


def read(path, **flags):
    recording = pickle.loads(pickle.dumps(open_recording(path, ReadOptions(**flags), None)))
    return recording, np.concatenate(list(recording.blocks_uv(7))).tolist()


@pytest.mark.parametrize("matrix", [UV, UV.T.astype("i2")])
def test_a_matrix_takes_the_rate_beside_it(save, matrix):
    path = save(lfp=matrix, Fs=1017.25, t=np.arange(40.0), gains=[1.0, 2.0])
    recording, samples_uv = read(path, uv_per_bit=2, channels="0,2")
    assert (recording.rate_hz, samples_uv) == (1017.25, (2 * UV[:, ::2]).tolist())
    assert any("Fs = 1017.25" in note for note in recording.notes)


def test_eeglab(save):
    places = np.array([(name,) for name in NAMES], [("labels", object)])
    eeg = {"data": UV.T, "icaact": -UV.T, "srate": 250.0, "nbchan": 3.0, "chanlocs": places}
    recording, samples_uv = read(save(EEG=eeg))
    assert (recording.channel_names, recording.rate_hz, samples_uv) == (NAMES, 250, UV.tolist())


def test_fieldtrip_has_its_trials_as_segments_and_its_units_by_label(save):
    header = {"label": cell("ECG", *NAMES), "chanunit": cell("V", "µV", "mV", "unknown")}
    data = {"trial": cell(-UV.T, UV.T), "fsample": 500.0, "label": cell(*NAMES), "hdr": header}
    path = save(data=data)
    with pytest.raises(InputError, match="--segment from 0-1"):
        read(path)
    recording, samples_uv = read(path, segment=1)
    assert (recording.channel_names, recording.rate_hz) == (NAMES[:2], 500)
    assert samples_uv == (UV[:, :2] * [1, 1000]).tolist()


def test_stream_chooses_among_matrices(save):
    path = save(before=UV, after=-UV, fs=100, units="mV")
    with pytest.raises(InputError, match=r"--stream from .*after \(40 × 3\)"):
        read(path)
    assert read(path, stream="after")[1] == (-1000 * UV).tolist()


@pytest.mark.parametrize(
    ("variables", "words"),
    [
        ({"x": UV, "fs": 100}, "scale. Give --uv-per-bit"),
        ({"x": UV, "unit": "uV"}, "rate. Give --rate"),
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
    monkeypatch.setattr(mat_variables, "MOST_UNPACKED_BYTES", 50_000)
    savemat(tmp_path / "own.mat", {"x": np.zeros(10_000)}, do_compression=True)
    with pytest.raises(InputError, match=r"-v7\.3"):
        read(tmp_path / "own.mat")
