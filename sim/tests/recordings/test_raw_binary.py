import pickle
from dataclasses import replace

import numpy as np
import pytest

from neurocore.errors import InputError
from neurocore.recordings import open_recording
from neurocore.text.read_options import ReadOptions

CODES = np.arange(-60, 60).reshape(40, 3)
FLAGS = ReadOptions(rate_hz=1000, uv_per_bit=0.25, dtype="int16", columns=3)


@pytest.mark.parametrize(
    ("flag", "stored", "zero"),
    [("int16", "<i2", 0), (">int32", ">i4", 0), ("uint16", "<u2", 32768), ("Single", "<f4", 0)],
)
def test_interleaved_samples_come_apart(tmp_path, flag, stored, zero):
    (CODES + zero).astype(stored).tofile(tmp_path / "own.DAT")
    options = replace(FLAGS, dtype=flag, channels="0,2")
    recording = pickle.loads(pickle.dumps(open_recording(tmp_path / "own.DAT", options, None)))
    assert np.concatenate(list(recording.blocks_uv(17))).tolist() == (CODES[:, ::2] / 4).tolist()


@pytest.mark.parametrize("columns", [1, 2, 3, 4, 5, 7, 8])
@pytest.mark.parametrize("spare_bytes", [0, 3])
def test_a_wrong_count_of_columns_is_never_silent(tmp_path, columns, spare_bytes):
    walks = np.random.default_rng(1).integers(-9, 10, (840, 6)).cumsum(axis=0)
    (tmp_path / "own.bin").write_bytes(walks.astype("<i2").tobytes() + bytes(spare_bytes))
    options = replace(FLAGS, columns=columns)
    if spare_bytes:
        with pytest.raises(InputError, match=r"as 6 columns would\. Check --dtype and --columns"):
            open_recording(tmp_path / "own.bin", options, None)
    else:
        assert "as 6 columns would" in open_recording(tmp_path / "own.bin", options, None).notes[0]


@pytest.mark.parametrize(
    ("changed", "words"),
    [
        ({"dtype": None, "rate_hz": None}, "Give --dtype .*, --rate"),
        ({"columns": None}, "Give --columns"),
        ({"uv_per_bit": None}, "Give --uv-per-bit"),
        ({"columns": 7}, "own.bin is truncated, or is not 7 columns"),
        ({"columns": 0}, "--columns 0"),
        ({"columns": 10**12}, "1 to 65,536"),
        ({"dtype": "object"}, "Choose from int8"),
        ({"stream": "lfp"}, "--stream"),
    ],
)
def test_refusals(tmp_path, changed, words):
    CODES.astype("<i2").tofile(tmp_path / "own.bin")
    with pytest.raises(InputError, match=words):
        open_recording(tmp_path / "own.bin", replace(FLAGS, **changed), None)
