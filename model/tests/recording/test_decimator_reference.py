import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from neurocore_model.reference.decimator import CodeSummer, Decimator

from .streams import examples, seeds


def test_rails():
    bits = np.repeat(np.array([[1], [0]], np.uint8), 3 * 32, axis=0)
    assert Decimator(1).feed(bits)[:, 0].tolist() == [528 + 248, 1024, 1024, 496, 0, 0]


def test_an_impulse_gives_a_positive_triangle():
    bits = np.zeros((4 * 32, 32), np.uint8)
    bits[32:64] = np.eye(32)
    counts = Decimator(32).feed(bits)
    assert counts.tolist() == [[248] * 32, list(range(32, 0, -1)), list(range(32)), [0] * 32]


@examples(30)
@given(seeds, st.lists(st.integers(0, 650), max_size=8))
def test_any_chunking_equals_two_boxcars_in_series(seed, cuts):
    bits = np.random.default_rng(seed).integers(0, 2, (650, 3), np.uint8)
    decimator = Decimator(3)
    counts = np.concatenate([decimator.feed(part) for part in np.split(bits, sorted(cuts))])

    after_idling = np.concatenate([np.full((32, 3), 0.5), bits])
    filtered = signal.lfilter(np.convolve(np.ones(32), np.ones(32)), 1, after_idling, axis=0)
    np.testing.assert_array_equal(counts, filtered[63::32])


def test_codes_sum_across_calls_and_wrap():
    summer = CodeSummer(2)
    assert summer.feed(np.array([[515, 0], [510, 512]])).tolist() == [[3, -512], [1, -512]]
    assert summer.feed(np.empty((0, 2), int)).shape == (0, 2)
    codes = summer.feed(np.tile([1024, 0], (64, 1)))
    assert codes[-2:].tolist() == [[32257, -32768], [-32767, 32256]]


def test_a_wrong_shape_is_refused():
    with pytest.raises(ValueError, match=r"each of 4 channels, not shape \(4, 64\)"):
        Decimator(4).feed(np.zeros((4, 64), np.uint8))
