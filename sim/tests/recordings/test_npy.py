import numpy as np
import pytest

from neurocore.errors import InputError
from neurocore.recordings import open_recording
from neurocore.text.read_options import ReadOptions

from .system_checks import opened, refusal, samples_uv

UV = np.arange(-100.0, 100).reshape(50, 4)


@pytest.mark.parametrize(
    ("stored", "uv_per_bit"),
    [(UV, None), (np.asfortranarray(UV, ">f4"), None), ((2 * UV).astype("i2"), 0.5)],
)
def test_floats_are_microvolts_and_codes_take_a_scale(tmp_path, stored, uv_per_bit):
    np.save(tmp_path / "own.npy", stored)
    recording = open_recording(
        tmp_path / "own.npy", ReadOptions(rate_hz=1000, uv_per_bit=uv_per_bit), None
    )
    assert np.concatenate(list(recording.blocks_uv(7))).tolist() == UV.tolist()
    assert any("as µV" in note for note in recording.notes) == (uv_per_bit is None)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("shape", [(1, 600), (3, 2000)])
def test_channels_by_samples_is_turned_where_no_other_reading_is_possible(tmp_path, shape, order):
    stored = np.random.default_rng(1).normal(0, 50, shape)
    np.save(tmp_path / "own.npy", np.asarray(stored, order=order))
    recording = opened(tmp_path / "own.npy", rate_hz=200)
    assert samples_uv(recording, 77).tolist() == stored.T.tolist()
    assert any("each row" in note for note in recording.notes)


def test_of_channels_stored_in_turn_only_the_last_may_be_cut(tmp_path):
    path = tmp_path / "own.npy"
    np.save(path, np.asfortranarray(UV))
    path.write_bytes(path.read_bytes()[:-20])
    assert samples_uv(opened(path, rate_hz=200)).tolist() == UV[:47].tolist()
    path.write_bytes(path.read_bytes()[:-400])
    assert "own.npy is truncated" in refusal(path, rate_hz=200)


def test_a_counter_does_not_vouch_for_microvolts(tmp_path):
    np.save(tmp_path / "own.npy", np.c_[np.arange(200), 1e-4 * np.sin(np.arange(200))])
    assert "--unit V" in refusal(tmp_path / "own.npy", rate_hz=200)


@pytest.mark.parametrize(
    ("stored", "flags", "words"),
    [
        (UV.astype("i2"), {}, "scale. Give --uv-per-bit"),
        (UV * 1e-6, {}, "1e6 for volts"),
        (np.ones((1025, 1026), "i1"), {"channels": "0-3"}, "transposed"),
        (UV.astype(complex), {}, "real numbers"),
        (UV, {"stream": "lfp"}, "--stream"),
    ],
)
def test_refusals(tmp_path, stored, flags, words):
    np.save(tmp_path / "own.npy", stored)
    with pytest.raises(InputError, match=words):
        open_recording(tmp_path / "own.npy", ReadOptions(rate_hz=1000, **flags), None)
