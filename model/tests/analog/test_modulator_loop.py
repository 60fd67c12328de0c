"""The bits, against the loop's equations and noise-shaping theory, and decoded as a host would."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import signal

from neurocore_model.analog import STEP_CLOCKS, SyntheticBrain, Tone, step_rate_hz
from neurocore_model.front_ends.delta_sigma import chain_delay_s
from neurocore_model.protocol import nominal
from neurocore_model.protocol.pins import ControlOutputs

BROADBAND = ControlOutputs(afe_gain=2)
LFP = ControlOutputs(afe_lfp_band=1, afe_lowpass=3, afe_gain=3)


def codes_of(bits):
    """The sinc² counts and their running sum, as docs/reference/link-format.md gives them."""
    frames = bits.reshape(-1, 32, bits.shape[1]).astype(int)
    carries = np.einsum("k,mkc->mc", np.arange(32), frames)
    counts = 32 * frames.sum(axis=1) - carries
    counts += np.vstack([np.full((1, bits.shape[1]), 248), carries[:-1]])
    return np.cumsum(counts - 512, axis=0)


def summed(bits):
    return np.cumsum(2 * bits.astype(int) - 1, axis=0)


def sndr_db(samples, rate_hz, tone_hz, band_hz):
    hz, power = signal.periodogram(samples, rate_hz, window=("kaiser", 20))
    is_tone = np.abs(hz - tone_hz) < 8 * hz[1]
    is_noise = ~is_tone & (hz > 8 * hz[1]) & (hz <= band_hz)
    return 10 * np.log10(power[is_tone].sum() / power[is_noise].sum())


def test_bits_follow_the_loops_equations(record):
    bits, amplifier_v = record(Tone(1, 100e3, 1234, 1e-3).read(500), BROADBAND, ideal=True)
    sample_clocks = STEP_CLOCKS * np.arange(501) - 1
    inputs = np.interp(np.arange(len(bits)), sample_clocks, [0, *amplifier_v[:, 0]]) / 0.01
    v, w, d, expected = 0, 0.0, 1, []
    for x in inputs:
        expected.append(d > 0)
        v += d
        w += x - (v + d)
        d = 1 if w >= 0 else -1
    assert_array_equal(bits[:, 0], expected)


def test_an_idle_modulator_gives_code_zero_from_the_first_frame(record):
    bits, _ = record(np.full((64, 2), 5e-3), LFP, ideal=True)
    assert not codes_of(bits).any()


def test_each_doubling_of_the_oversampling_ratio_gains_9_db(record):
    bits, _ = record(Tone(1, 100e3, 1003, 1.5e-3).read(2**15), BROADBAND, ideal=True)
    sndrs_db = [sndr_db(summed(bits)[:, 0], 800e3, 1003, 400e3 / osr) for osr in (16, 32, 64, 128)]
    assert np.polyfit(range(4), sndrs_db, 1)[0] == pytest.approx(9, abs=1)


def decoded_tone_sndr_db(record, ideal):
    bits, _ = record(Tone(1, 100e3, 1000, 1.5e-3).read(2**15), BROADBAND, ideal=ideal)
    return sndr_db(codes_of(bits)[:, 0], 25e3, 1000, 12.5e3)


def test_an_ideal_1_5_mv_tone_is_decoded_at_about_58_db(record):
    assert 57.5 < decoded_tone_sndr_db(record, ideal=True) < 60


def test_the_amplifiers_noise_adds_to_the_modulators(record):
    hz = np.arange(25.0, 50e3)
    _, lowpass = signal.freqz(*signal.butter(1, 10.9e3, fs=100e3), hz, fs=100e3)
    # The interpolation between steps, and the mean over a frame.
    power_gain = np.abs(lowpass * np.sinc(hz / 100e3) ** 2 * np.sinc(hz / 25e3)) ** 2
    density = 3.32e-6**2 / (12.7e3 + 200 * np.log(12.7e3 / 0.5)) * (1 + 200 / hz)
    amplifier_share = (density * power_gain).sum() / (1.5e-3**2 / 2)
    modulator_share = 10 ** (-decoded_tone_sndr_db(record, ideal=True) / 10)
    harmonic_share = 10 ** (-64.1 / 10) * (1.5 / 1.6) ** 4
    expected_db = -10 * np.log10(amplifier_share + modulator_share + harmonic_share)
    assert decoded_tone_sndr_db(record, ideal=False) == pytest.approx(expected_db, abs=0.5)


@pytest.mark.parametrize(
    ("pins", "band", "tone_hz"),
    [(BROADBAND, nominal.BROADBAND, 500)]
    + [(LFP._replace(afe_lowpass=index), nominal.LFP, 20) for index in range(4)],
)
def test_chain_delay_is_the_delay_of_the_decoded_codes(record, pins, band, tone_hz):
    rate_hz = step_rate_hz(band)
    bits, _ = record(Tone(1, rate_hz, tone_hz, 1.4e-3).read(40_000), pins, ideal=True)
    codes = codes_of(bits)[:, 0]
    phases = 2 * np.pi * tone_hz * np.arange(len(codes)) / band.sample_rate_hz
    lead = np.arctan2(codes @ np.cos(phases), codes @ np.sin(phases))
    delay_s = (np.arctan(0.4 / tone_hz) - lead) / (2 * np.pi * tone_hz)
    # A Butterworth filter's delay grows a little toward its corner: 0.6 % at 20 of 150 Hz.
    assert delay_s == pytest.approx(chain_delay_s(band, pins.afe_lowpass), rel=0.01)


def test_decoded_lfp_follows_its_input_between_5_and_80_hz(record):
    input_v = SyntheticBrain(8, 8000, 1).read(32_000)
    bits, _ = record(input_v, LFP)
    decoded_v = codes_of(bits) * nominal.LFP.uv_per_code(3) * 1e-6
    times_s = np.arange(len(decoded_v)) / 2000 - chain_delay_s(nominal.LFP, 3)
    bandpass = signal.butter(4, (5, 80), "bandpass", fs=2000, output="sos")
    for channel in range(8):
        true_v = np.interp(times_s, np.arange(32_000) / 8000, input_v[:, channel])
        true_v, found_v = signal.sosfiltfilt(bandpass, [true_v, decoded_v[:, channel]])
        assert np.corrcoef(true_v, found_v)[0, 1] > 0.98
        assert found_v @ true_v / (true_v @ true_v) == pytest.approx(1, abs=0.1)


def test_the_loop_finds_its_input_soon_after_a_jump_from_rail_to_rail(record):
    input_v = np.repeat([0.0, -0.1, 0.1], 100)[:, None]
    bits, _ = record(input_v, BROADBAND, ideal=True)
    codes = codes_of(bits)[:, 0]
    assert np.abs(codes).max() < 800
    assert np.abs(codes[-15:] - 640).max() <= 2
