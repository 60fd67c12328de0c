"""Tones and the synthetic brain."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import butter, sosfiltfilt, welch

from neurocore_model.analog import SyntheticBrain, Tone

RATES_HZ = [8_000, 100_000]


def test_a_tone_takes_a_frequency_and_a_peak_for_each_channel():
    samples_v = Tone(3, 8000, [2000, 0, 1000], [1.0, 2.0, 3.0]).read(3)
    assert_allclose(samples_v, [[0, 0, 0], [1, 0, 3 / np.sqrt(2)], [0, 0, 3]], atol=1e-12)


@pytest.mark.parametrize("rate_hz", RATES_HZ)
@pytest.mark.parametrize(
    "make",
    [lambda hz: Tone(11, hz, np.arange(11) * 97.0, 1e-3), lambda hz: SyntheticBrain(11, hz, 3)],
    ids=["tone", "brain"],
)
def test_sources_do_not_depend_on_the_size_of_reads(make, rate_hz):
    sizes = np.random.default_rng(0).choice([0, 1, 3, 17, 300], rate_hz // 50)
    source = make(rate_hz)
    pieces_v = np.concatenate([source.read(int(size)) for size in sizes])
    assert_array_equal(pieces_v, make(rate_hz).read(int(sizes.sum())))


@pytest.mark.parametrize("rate_hz", RATES_HZ)
def test_the_field_has_its_rms_and_correlation_from_the_first_sample(rate_hz):
    firsts_v = [SyntheticBrain(256, rate_hz, seed).read(1).reshape(32, 8) for seed in range(100)]
    grid_v = np.array(firsts_v)
    assert grid_v.std() == pytest.approx(75e-6, rel=0.1)

    def correlation(one, other):
        return np.corrcoef(one.ravel(), other.ravel())[0, 1]

    assert correlation(grid_v[:, :, 1:], grid_v[:, :, :-1]) == pytest.approx(0.9, abs=0.02)
    assert correlation(grid_v[:, 1:], grid_v[:, :-1]) == pytest.approx(0.9, abs=0.02)
    assert correlation(grid_v[:, 8:], grid_v[:, :-8]) == pytest.approx(0.9**8, abs=0.1)


def test_the_field_falls_as_one_over_f_and_faster_in_the_spike_band():
    field_v = SyntheticBrain(16, 8000, firing_hz=0, neighbour_correlation=0).read(160_000)
    assert field_v.std() == pytest.approx(75e-6, rel=0.05)
    hz, density = welch(field_v.T, 8000, nperseg=16_000)

    def slope(low_hz, high_hz):
        band = (hz >= low_hz) & (hz <= high_hz)
        return np.polyfit(np.log(hz[band]), np.log(density.mean(axis=0)[band]), 1)[0]

    assert slope(1.5, 20) == pytest.approx(-1, abs=0.15)
    assert slope(200, 1000) == pytest.approx(-2, abs=0.1)


@pytest.mark.parametrize("rate_hz", RATES_HZ)
def test_spikes_stand_where_they_are_said_to_and_nowhere_else(rate_hz):
    brain = SyntheticBrain(8, rate_hz, 1, field_rms_v=0, firing_hz=60)
    samples_v = brain.read(rate_hz)
    times_s, channels = brain.spikes_before(0.999)
    assert_array_equal(times_s, SyntheticBrain(8, 1000, 1, firing_hz=60).spikes_before(0.999)[0])
    troughs_v = samples_v[np.rint(times_s * rate_hz).astype(int), channels]
    assert_allclose(troughs_v, -brain.spike_heights_v[channels], rtol=0.1)
    assert 100e-6 <= brain.spike_heights_v.min() <= brain.spike_heights_v.max() <= 200e-6
    is_deep = samples_v[: int(0.999 * rate_hz)] < -50e-6
    assert (is_deep[1:] & ~is_deep[:-1]).sum() == len(times_s)


def test_spikes_keep_their_rate_and_their_distance():
    times_s, channels = SyntheticBrain(32, 8000, 2).spikes_before(30.0)
    assert len(times_s) / 32 / 30 == pytest.approx(10 * np.exp(-10 * 3e-3), rel=0.03)
    assert (np.diff(times_s) >= 0).all()
    assert min(np.diff(times_s[channels == channel]).min() for channel in range(32)) > 3e-3


def test_spikes_stand_out_of_the_field_above_300_hz():
    field_v = SyntheticBrain(4, 100_000, firing_hz=0).read(50_000)
    band_v = sosfiltfilt(butter(2, 300, "highpass", fs=100_000, output="sos"), field_v, axis=0)
    assert 5e-6 < band_v.std() < 15e-6


def test_the_brain_runs_on_in_bounded_memory():
    brain = SyntheticBrain(16, 8000)
    brain.read(8000)
    tracemalloc.start()
    try:
        for _ in range(40):
            brain.read(8000)
        kept_bytes, _ = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    # The 6,000 spikes of these 40 s would take 2 MB.
    assert kept_bytes < 200_000
