import numpy as np
import pytest

from neurocore.errors import InputError
from neurocore.recordings import open_recording
from neurocore.text.read_options import ReadOptions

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


@pytest.mark.parametrize(
    ("stored", "flags", "words"),
    [
        (UV.astype("i2"), {}, "scale. Give --uv-per-bit"),
        (UV * 1e-6, {}, "1e6 for volts"),
        (np.ones((4, 2000)), {"channels": "0-3"}, "transposed"),
        (UV.astype(complex), {}, "real numbers"),
        (UV, {"stream": "lfp"}, "--stream"),
    ],
)
def test_refusals(tmp_path, stored, flags, words):
    np.save(tmp_path / "own.npy", stored)
    with pytest.raises(InputError, match=words):
        open_recording(tmp_path / "own.npy", ReadOptions(rate_hz=1000, **flags), None)
