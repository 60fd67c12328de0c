import pickle
import wave

import numpy as np
import pytest
import soundfile
from scipy.io import wavfile

from neurocore.errors import InputError
from neurocore.recordings import open_recording
from neurocore.text.read_options import ReadOptions

SCALED = ReadOptions(uv_per_bit=0.25)


def write_pcm(path, codes, width):
    stored = codes + 128 if width == 1 else codes
    with wave.open(str(path), "wb") as file:
        file.setparams((codes.shape[1], width, 30_000, 0, "NONE", ""))
        file.writeframes(stored.astype("<i8")[..., None].view("u1")[..., :width].tobytes())
    return path


@pytest.mark.parametrize("width", [1, 2, 3, 4])
def test_the_scale_is_that_of_one_stored_code(tmp_path, width):
    top = 1 << (8 * width - 1)
    codes = np.array([[-top, top - 1, 0], [1, -1, 100], [5, 6, 7]])
    recording = open_recording(write_pcm(tmp_path / "own.WAV", codes, width), SCALED, None)
    assert recording.rate_hz == 30_000
    blocks_uv = pickle.loads(pickle.dumps(recording)).blocks_uv(2)
    assert np.concatenate(list(blocks_uv)).tolist() == (codes / 4).tolist()


@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_floats_are_not_clipped(tmp_path, dtype):
    wavfile.write(tmp_path / "own.wav", 1000, np.array([[0.25, -200], [1, 200]], dtype))
    recording = open_recording(
        tmp_path / "own.wav", ReadOptions(channels="1", uv_per_bit=0.5), None
    )
    assert next(recording.blocks_uv()).tolist() == [[-100], [100]]


@pytest.mark.parametrize(
    ("container", "endian"), [("WAV", "BIG"), ("WAVEX", None), ("RF64", None), ("W64", None)]
)
def test_other_containers(tmp_path, container, endian):
    codes = np.arange(-30, 30, dtype="i2").reshape(20, 3)
    soundfile.write(tmp_path / "own.wav", codes, 1000, "PCM_16", endian, container)
    recording = open_recording(tmp_path / "own.wav", SCALED, None)
    assert (next(recording.blocks_uv()).tolist(), recording.notes) == ((codes / 4).tolist(), ())


def test_a_chunk_after_the_samples_is_not_played(tmp_path):
    codes = np.random.default_rng(1).integers(-30_000, 30_000, (50, 2))
    path = write_pcm(tmp_path / "own.wav", codes, 2)
    path.write_bytes(path.read_bytes() + b"LIST\x64\0\0\0" + bytes(range(100)))
    recording = open_recording(path, SCALED, None)
    assert (recording.samples, recording.notes) == (50, ())


@pytest.mark.parametrize(
    ("kept_bytes", "options", "words"),
    [
        (None, ReadOptions(), "scale. Give --uv-per-bit"),
        (None, ReadOptions(uv_per_bit=1, columns=2), "--columns"),
        (45, SCALED, "own.wav is truncated"),
        (3, SCALED, "own.wav is truncated"),
    ],
)
def test_refusals(tmp_path, kept_bytes, options, words):
    path = write_pcm(tmp_path / "own.wav", np.ones((50, 2), int), 2)
    path.write_bytes(path.read_bytes()[:kept_bytes])
    with pytest.raises(InputError, match=words):
        open_recording(path, options, None)
