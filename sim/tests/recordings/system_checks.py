"""What the tests of the acquisition systems' readers ask of a recording."""

import numpy as np
import pytest

from neurocore.errors import InputError
from neurocore.recordings import open_recording
from neurocore.text.read_options import ReadOptions

from .system_writers import TONES_UV


def opened(path, **options):
    return open_recording(path, ReadOptions(**options), None)


def samples_uv(recording, block_samples=None):
    return np.concatenate(list(recording.blocks_uv(block_samples)))


def assert_tones(recording, expected_uv=TONES_UV):
    """To half of the coarsest step of any writer, in blocks that fit no format's records."""
    read_uv = samples_uv(recording, 701)
    assert read_uv.shape == expected_uv.shape
    np.testing.assert_allclose(read_uv, expected_uv, atol=0.6)


def refusal(path, **options):
    with pytest.raises(InputError) as refused:
        opened(path, **options)
    assert "\n" not in str(refused.value)
    return str(refused.value)


def edit(path, old, new):
    assert old in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(old, new))
