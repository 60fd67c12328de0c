import pickle

import numpy as np
import pytest

from neurocore.recordings.plain import mat_v5
from neurocore.recordings.plain.mat_variables import is_matlab_file

from .mat_writers import VERSIONS, structs, write_mat
from .system_checks import opened, refusal, samples_uv

UV = np.float32(50 * np.sin(np.outer(np.arange(120), [0.1, 0.13, 0.05])) + [100, -200, 400])
NAMES = ("Fz", "Cz", "Pz")
NONE = np.empty((0, 0))


@pytest.fixture(params=VERSIONS)
def save(request, tmp_path, monkeypatch):
    monkeypatch.setattr(mat_v5, "LARGE_BYTES", 200)

    def saved(name="own.set", *, is_flat=True, **changed):
        eeg = {
            **{"nbchan": 3.0, "pnts": 120.0, "trials": 1.0, "srate": 250.0, "data": UV.T},
            **{"chanlocs": structs("labels X", *((name, 1.0) for name in NAMES)), "event": NONE},
            **{"icaact": -UV.T, "icaweights": np.eye(3), "times": 4.0 * np.arange(120)},
            **changed,
        }
        return write_mat(tmp_path / name, request.param, eeg if is_flat else {"EEG": eeg})

    return saved


def assert_whole(recording):
    assert (recording.channel_names, recording.rate_hz) == (NAMES, 250)
    assert samples_uv(pickle.loads(pickle.dumps(recording)), 7).tolist() == UV.tolist()


@pytest.mark.parametrize("is_flat", [True, False])
@pytest.mark.parametrize("name", ["own.SET", "own.mat"])
@pytest.mark.parametrize("data", [UV.T, "own.fdt"], ids=["one file", "two files"])
def test_a_data_set_reads_the_same_however_it_was_saved(save, tmp_path, name, is_flat, data):
    UV.tofile(tmp_path / "own.fdt")
    assert_whole(opened(save(name, is_flat=is_flat, data=data)))


def test_the_stream_may_be_the_struct_or_another_field(save):
    path = save("own.mat", is_flat=False)
    assert_whole(opened(path, stream="EEG"))
    assert samples_uv(opened(path, stream="EEG.icaact", unit="uV")).tolist() == (-UV).tolist()


def test_a_renamed_pair_opens_by_either_file_or_by_its_folder(save, tmp_path):
    path = save("new.set", data="C:\\data\\old.fdt")
    assert "old.fdt, which is missing" in refusal(path)
    UV.tofile(tmp_path / "OLD.FDT")
    assert_whole(opened(tmp_path / "OLD.FDT"))
    (-UV).tofile(tmp_path / "OLD.FDT")
    UV.tofile(tmp_path / "New.FDT")
    for given in (path, tmp_path / "New.FDT", tmp_path):
        assert_whole(opened(given))
    assert "though new.set names old.fdt" in opened(path).notes[0]
    assert "OLD.set is missing" in refusal(tmp_path / "OLD.FDT")


def test_an_old_dat_file_holds_one_channel_after_the_other(save, tmp_path):
    UV.T.tofile(tmp_path / "own.dat")
    assert_whole(opened(save(data="own.dat")))


def test_the_fdt_of_another_data_set_is_refused(save, tmp_path):
    UV[:, :2].tofile(tmp_path / "own.fdt")
    assert "seems to hold 2 channels" in refusal(save(data="own.fdt"))


@pytest.mark.parametrize("data", [UV.reshape(3, 40, 3).T, "own.fdt"], ids=["one file", "two files"])
def test_epochs_are_segments(save, tmp_path, data):
    UV.tofile(tmp_path / "own.fdt")
    path = save(data=data, pnts=40.0, trials=3.0)
    assert "--segment chooses from 0-2" in opened(path).notes[0]
    assert samples_uv(opened(path, segment=2), 7).tolist() == UV[80:].tolist()


@pytest.mark.parametrize(
    "event",
    [
        structs("type latency", ("boundary", 1.0), ("go", 9.0), ("boundary", 30.5), (4.0, NONE)),
        structs("type latency", (7.0, 9.0), (-99.0, 30.5), (-99.0, 120.5)),
        {"type": "boundary", "latency": 31.0},
    ],
)
def test_a_boundary_event_ends_a_segment(save, event):
    path = save(event=event, is_flat=False)
    assert samples_uv(opened(path)).tolist() == UV[30:].tolist()
    assert samples_uv(opened(path, segment=0)).tolist() == UV[:30].tolist()


def test_a_type_that_is_no_electrode_is_left_out(save):
    places = structs("labels type", ("Fz", NONE), ("Cz", "MISC"), ("Pz", "EOG"))
    recording = opened(save(chanlocs=places))
    assert samples_uv(recording).tolist() == UV[:, ::2].tolist()
    assert "left out Cz: of the type MISC" in recording.notes


def test_only_the_content_tells_a_set_of_eeglab_from_one_of_axona(save, tmp_path):
    (tmp_path / "trial.set").write_text("trial_date Monday\n" * 20)
    assert is_matlab_file(save())
    assert not is_matlab_file(tmp_path / "trial.set")
