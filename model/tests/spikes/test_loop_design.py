import numpy as np
import pytest
from scipy import signal

from neurocore_model.host.loop_design import (
    band_coefficients,
    band_power_loop,
    rate_loop,
    spike_loop,
)
from neurocore_model.protocol.loop import LoopSettings, LoopSource
from neurocore_model.reference.loop import BandPass, LoopReference

TIMES = {"hold_off_s": 0.01, "sample_rate_hz": 2000}
RATE = TIMES | {"rate_hz": 40, "time_constant_s": 1}
BAND = TIMES | {
    "low_hz": 13,
    "high_hz": 30,
    "rms_uv": 200,
    "time_constant_s": 0.5,
    "uv_per_unit": 0.1,
}


def measured_gain(coefficients, tone_hz, rate_hz):
    phases = 2 * np.pi * tone_hz / rate_hz * np.arange(8 * rate_hz)
    outputs = BandPass(*coefficients, order=3).feed(np.rint(10_000 * np.sin(phases)).astype(int))
    settled = slice(4 * rate_hz, None)
    basis = np.column_stack([np.sin(phases), np.cos(phases)])
    return complex(*np.linalg.lstsq(basis[settled], outputs[settled])[0]) / 10_000


def fires(settings, *, codes=(), detections=()):
    loop = LoopReference(settings, 25)
    loop.add_codes(np.array(codes, np.int16))
    loop.add_detections(np.array(detections, bool))
    return bool(loop.advance(loop.known_clocks))


@pytest.mark.parametrize(
    ("low_hz", "high_hz", "rate_hz"),
    [(4, 8, 2000), (13, 30, 2000), (80, 250, 2000), (13, 30, 25_000)],
)
def test_the_filter_has_the_response_that_scipy_gives(low_hz, high_hz, rate_hz):
    coefficients = band_coefficients(low_hz, high_hz, rate_hz)
    f, q = np.array(coefficients) / 32768
    centre_hz = np.sqrt(low_hz * high_hz)
    tones_hz = [low_hz / 3, low_hz, centre_hz, high_hz, 3 * high_hz]
    fraction = [0, f * q, -f * q], [1, f * f + f * q - 2, 1 - f * q]
    gains = [measured_gain(coefficients, tone_hz, rate_hz) for tone_hz in tones_hz]
    assert gains == pytest.approx(signal.freqz(*fraction, tones_hz, fs=rate_hz)[1], abs=1e-3)
    assert np.abs(gains[1::2]) / abs(gains[2]) == pytest.approx(np.sqrt(0.5), rel=0.01)
    if high_hz < rate_hz / 50:
        butterworth = signal.butter(1, (low_hz, high_hz), "bandpass", fs=rate_hz)
        ideal = signal.freqz(*butterworth, tones_hz, fs=rate_hz)[1]
        assert np.abs(gains) == pytest.approx(np.abs(ideal), rel=0.04)


def test_a_band_of_any_height_is_stable_and_has_its_edges():
    for low_hz in range(200, 660, 10):
        f, q = np.array(band_coefficients(low_hz, 1.5 * low_hz, 2000)) / 32768
        fraction = [0, f * q, -f * q], [1, f * f + f * q - 2, 1 - f * q]
        assert max(abs(np.roots(fraction[1]))) < 1
        gains = np.abs(signal.freqz(*fraction, low_hz * np.sqrt([1, 1.5, 2.25]), fs=2000)[1])
        assert gains[::2] / gains[1] == pytest.approx(np.sqrt(0.5), rel=0.01)


@pytest.mark.parametrize(("part", "expected"), [(0.95, False), (1.05, True)])
def test_a_high_band_fires_at_its_level_too(part, expected):
    peak_codes = part * 200 * np.sqrt(2) / (32 * 0.1)
    tone = np.rint(peak_codes * np.sin(2 * np.pi * np.sqrt(400 * 600) / 2000 * np.arange(10_000)))
    settings = band_power_loop(0, **BAND | {"low_hz": 400, "high_hz": 600})
    assert fires(settings, codes=tone) == expected


@pytest.mark.parametrize(("part", "expected"), [(0.95, False), (1.05, True)])
def test_thresholds_are_met_at_their_physical_values(part, expected):
    peak_codes = part * 200 * np.sqrt(2) / (32 * 0.1)
    tone = np.rint(peak_codes * np.sin(2 * np.pi * np.sqrt(13 * 30) / 2000 * np.arange(10_000)))
    assert fires(band_power_loop(0, **BAND), codes=tone) == expected
    spikes = np.arange(250_000) % round(25_000 / (40 * part)) == 0
    assert fires(rate_loop(0, **RATE), detections=spikes) == expected


def test_the_hold_off_is_never_shorter_than_asked():
    assert spike_loop(5, **TIMES) == LoopSettings(LoopSource.SPIKES, 5, 0, 2**24, 0, 0, 20)
    for hold_off_s, frames in ((0.0101, 21), (1e-12, 1), (32.7675, 65_535)):
        assert spike_loop(0, hold_off_s=hold_off_s, sample_rate_hz=2000).hold_off == frames


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"channel": 1024}, "0 to 1023"),
        ({"hold_off_s": 33}, "32.7675 s or less"),
        ({"hold_off_s": 0}, "hold_off_s must be a finite number above 0"),
        ({"time_constant_s": 30}, "from 0.0005 to 16.384 s"),
        ({"time_constant_s": 1e-4}, "from 0.0005 to 16.384 s"),
        ({"low_hz": 30}, "lower edge first"),
        ({"low_hz": 5}, "below 5.8 times"),
        ({"low_hz": 900, "high_hz": 1000}, "below 1000 Hz"),
        ({"low_hz": 999.9, "high_hz": 999.99}, "unstable.*lower or a narrower"),
        ({"low_hz": 0.5, "high_hz": 0.6, "sample_rate_hz": 25_000}, "too coarse"),
        ({"rms_uv": 2400}, "clips above 2316 µV"),
        ({"rms_uv": 0.05}, "resolves 0.099.* µV"),
        ({"rms_uv": float("nan")}, "rms_uv must be a finite number"),
        ({"rate_hz": 0.9}, "each would fire"),
        ({"rate_hz": 800}, "781 Hz or less"),
    ],
)
def test_what_the_registers_cannot_hold_is_refused(change, message):
    design, values = (rate_loop, RATE) if "rate_hz" in change else (band_power_loop, BAND)
    with pytest.raises(ValueError, match=message):
        design(**{"channel": 0} | values | change)
