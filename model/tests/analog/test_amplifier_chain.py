"""The amplifiers against SciPy's filters, and the published figures that were put in."""

from unittest import mock

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

from neurocore_model.analog import Amplifier, Tone
from neurocore_model.front_ends.delta_sigma import ModulatorRecorder
from neurocore_model.protocol.pins import ControlOutputs

BROADBAND = ControlOutputs(afe_gain=2)
LFP = ControlOutputs(afe_lfp_band=1, afe_lowpass=3, afe_gain=3)
LOW_GAIN = 1 << 11


def decibels(ratio):
    return 20 * np.log10(ratio)


def tone_gains(record, pins, rate_hz, frequencies_hz, seconds, **options):
    tones_v = Tone(len(frequencies_hz), rate_hz, frequencies_hz, 1e-4).read(int(seconds * rate_hz))
    _, output_v = record(tones_v, pins, **options)
    return output_v[len(output_v) // 2 :].std(axis=0) * np.sqrt(2) / 1e-4


@pytest.mark.parametrize(
    ("pins", "rate_hz", "order", "corner_hz", "gain_db"),
    [
        (BROADBAND, 100e3, 1, 10.9e3, 46.7),
        (BROADBAND._replace(afe_gain=0), 100e3, 1, 10.9e3, 37.45),
        (LFP, 8e3, 2, 300, 47.6),
        (LFP._replace(afe_lowpass=0, afe_gain=1), 8e3, 2, 150, 41.6),
    ],
)
def test_an_ideal_chain_is_scipys_filters_settled_on_the_first_sample(
    record, pins, rate_hz, order, corner_hz, gain_db
):
    input_v = 20e-3 + 100e-6 * np.random.default_rng(0).standard_normal((20_000, 3))
    _, output_v = record(input_v, pins, ideal=True)
    highpass = signal.butter(1, 0.4, "highpass", fs=rate_hz, output="sos")
    lowpass = signal.butter(order, corner_hz, fs=rate_hz, output="sos")
    expected_v = signal.sosfilt(np.vstack([highpass, lowpass]), input_v - input_v[0], axis=0)
    assert_allclose(output_v, expected_v * 10 ** (gain_db / 20), atol=3e-5)


def test_the_corners_are_3_db_down(record):
    gains = tone_gains(record, LFP, 8e3, [0.4, 20, 300], 10, ideal=True)
    assert_allclose(decibels(gains), [44.59, 47.6, 44.59], atol=0.02)
    gains = tone_gains(record, BROADBAND, 100e3, [200, 10.9e3], 0.2, ideal=True)
    assert_allclose(decibels(gains), [46.7, 43.69], atol=0.02)


def test_low_gain_mode_takes_out_the_first_stage(record):
    gains = tone_gains(
        record, BROADBAND._replace(rec_setup=LOW_GAIN), 100e3, [200], 0.2, ideal=True
    )
    # What is left is the second stage of Park 2016, figure 3-15.
    assert decibels(gains[0]) == pytest.approx(8.22, abs=0.03)


def test_gains_spread_from_channel_to_channel(record):
    tones_v = Tone(400, 8e3, 50, 1e-3).read(1600)
    gains = record(tones_v, LFP)[1].std(axis=0) / record(tones_v, LFP, ideal=True)[1].std(axis=0)
    assert gains.mean() == pytest.approx(1, abs=0.003)
    assert gains.std() == pytest.approx(0.01, rel=0.12)


def input_noise_density(record, pins, rate_hz, order, corner_hz, gain_db, shape, segment):
    _, output_v = record(np.zeros(shape), pins)
    hz, density = signal.welch(output_v.T, rate_hz, nperseg=segment, detrend=False)
    _, lowpass = signal.freqz(*signal.butter(order, corner_hz, fs=rate_hz), hz[1:-1], fs=rate_hz)
    gain = np.abs(lowpass) * 10 ** (gain_db / 20) * hz[1:-1] / np.hypot(hz[1:-1], 0.4)
    return hz[1:-1], density.mean(axis=0)[1:-1] / gain**2


def test_broadband_noise_is_3_32_uv(record):
    hz, density = input_noise_density(record, BROADBAND, 100e3, 1, 10.9e3, 46.7, (400_000, 4), 2e5)
    assert np.sqrt(density[hz <= 12.7e3].sum() * hz[0]) == pytest.approx(3.32e-6, rel=0.02)


def test_lfp_noise_has_the_density_that_gives_5_18_uv_over_the_first_stages_band(record):
    hz, density = input_noise_density(record, LFP, 8e3, 2, 300, 47.6, (80_000, 32), 16_000)
    thermal = 5.18e-6**2 / (10.3e3 + 200 * np.log(10.3e3 / 0.4))
    for low_hz, high_hz in [(2, 10), (10, 100), (100, 1000), (1000, 3000)]:
        band = (hz >= low_hz) & (hz < high_hz)
        expected = thermal * (1 + 200 / hz[band])
        assert (density[band] / expected).mean() == pytest.approx(1, abs=0.06)


def test_noise_differs_between_channels_and_seeds(record):
    outputs_v = [record(np.zeros((20_000, 2)), BROADBAND, seed=seed)[1] for seed in (0, 1)]
    correlations = np.corrcoef(np.diff(np.hstack(outputs_v), axis=0).T)
    assert_allclose(correlations, np.eye(4), atol=0.04)


def test_the_third_harmonic_is_64_db_down_at_3_2_mv_peak_to_peak(record):
    _, output_v = record(Tone(8, 100e3, 200, 1.6e-3).read(50_000), BROADBAND)
    spectrum = np.abs(np.fft.rfft(output_v.mean(axis=1) * signal.get_window("hann", 50_000)))
    assert decibels(spectrum[300] / spectrum[100]) == pytest.approx(-64.1, abs=0.5)


@pytest.mark.parametrize("ideal", [False, True])
@pytest.mark.parametrize("pins", [BROADBAND, LFP])
def test_the_output_clips_at_the_swing_and_never_folds_back(record, pins, ideal):
    input_v = np.vstack([np.zeros((1, 4)), np.tile([3e-3, -3e-3, 0.1, -5.0], (200, 1))])
    _, output_v = record(input_v, pins, ideal=ideal)
    assert np.abs(output_v).max() <= 0.4
    assert_allclose(output_v[-1], [0.4, -0.4, 0.4, -0.4], atol=1e-6)


def test_an_offset_leaves_saturation_at_the_pace_of_the_high_pass(record):
    input_v = np.vstack([[0.0], np.full((16_000, 1), 50e-3)])
    with mock.patch.object(ModulatorRecorder, "amplifier", Amplifier(highpass_hz=0.8)):
        _, output_v = record(input_v, LFP, ideal=True)
    saturated_s = np.flatnonzero(output_v > 0.399)[-1] / 8e3
    expected_s = np.log(50e-3 * 10 ** (47.6 / 20) / 0.4) / (2 * np.pi * 0.8)
    assert saturated_s == pytest.approx(expected_s, rel=0.01)
