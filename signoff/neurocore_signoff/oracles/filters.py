"""Compares the filters with SciPy. Models are measured with tones, not asked for coefficients."""

from collections.abc import Iterator, Sequence
from typing import Literal

import numpy as np
from scipy import signal

from neurocore.studies.instruments.tones import tone_peaks
from neurocore_model.analog import Tone
from neurocore_model.front_ends.delta_sigma import ModulatorRecorder, SpikeRecorder
from neurocore_model.host.loop_design import band_power_loop
from neurocore_model.protocol.pins import ControlOutputs
from neurocore_model.reference.decimator import Decimator
from neurocore_model.reference.loop import BandPass

from .comparison import Comparison, Floats, decibels, largest_difference

#: The tolerance against the same filter in discrete time. The spike band's 8 bits need this much.
SAMPLED_DB = 0.05
#: The tolerance against the analog circuit, up to the corner: 3 %.
CIRCUIT_DB = 0.25
#: The band-pass's tolerance: 2 % of the level at which the loop fires.
BAND_DB = 0.2
TONES = 12

# The values that the docs state, so that a model's own constant cannot vouch for itself.
HIGHPASS_HZ = 0.4
LFP_CORNERS_HZ = (150, 200, 250, 300)
SPIKE_CORNERS_HZ = (85, 160, 300, 590)
#: Lower edge, upper edge, sample rate.
BANDS_HZ = (
    (4, 8, 2e3),
    (13, 30, 2e3),
    (80, 160, 2e3),
    (80, 250, 2e3),
    (400, 600, 2e3),
    (300, 1000, 25e3),
)


def compare() -> Iterator[Comparison]:
    yield highpass()
    yield from broadband_lowpass()
    yield from lfp_lowpasses()
    yield from spike_band()
    yield from map(sinc, (2, 3))
    yield band_pass()


def highpass() -> Comparison:
    hz = np.geomspace(0.1, 4, TONES)
    pins = ControlOutputs(afe_lfp_band=1, afe_lowpass=3, afe_gain=3)
    found_db = _amplifier_db(pins, 8e3, hz, 16.0) - 47.6
    difference_db = largest_difference(found_db, _butterworth_db(1, HIGHPASS_HZ, "highpass", hz))
    return Comparison("The high-pass", "SciPy's analog filter", difference_db, SAMPLED_DB, "dB")


def broadband_lowpass() -> Iterator[Comparison]:
    hz = np.geomspace(200, 30e3, TONES)
    found_db = _amplifier_db(ControlOutputs(afe_gain=2), 100e3, hz, 0.05) - 46.7
    return _lowpass("The broadband low-pass", [(hz, found_db, 10.9e3)], 1, 100e3)


def lfp_lowpasses() -> Iterator[Comparison]:
    hz, sweeps = np.geomspace(20, 2e3, 2 * TONES), []
    for number, corner_hz in enumerate(LFP_CORNERS_HZ):
        pins = ControlOutputs(afe_lfp_band=1, afe_lowpass=number, afe_gain=3)
        sweeps.append((hz, _amplifier_db(pins, 8e3, hz, 0.5) - 47.6, corner_hz))
    return _lowpass("The LFP low-pass (four corners)", sweeps, 2, 8e3)


def spike_band() -> Iterator[Comparison]:
    hz, sweeps, peak_v = np.geomspace(81, 12.1e3, 2 * TONES), [], 0.6e-3
    for number, corner_hz in enumerate(SPIKE_CORNERS_HZ):
        pins = ControlOutputs(afe_lfp_band=1, spike_gain=2, spike_highpass=number)
        recorder = SpikeRecorder(len(hz), Tone(len(hz), 50e3, hz, peak_v), pins=pins, ideal=True)
        output_v = recorder.preview(2000)[1000:].astype(float) * (0.8 / 256)
        found_db = decibels(tone_peaks(output_v, 25e3, hz) / peak_v) - 54.9
        sweeps.append((hz, found_db - _butterworth_db(1, corner_hz, "highpass", hz), 9e3))
    return _lowpass("The spike band (four high-passes)", sweeps, 1, 50e3)


def sinc(order: int) -> Comparison:
    bits = np.random.default_rng(order).integers(2, size=(200 * 32, 4), dtype=np.uint8)
    expected = bits.astype(float)
    for _ in range(order):
        expected = signal.lfilter(np.ones(32), [1.0], expected, axis=0)
    # The first counts still hold the filters' different states at rest.
    found = Decimator(bits.shape[1], order).feed(bits)[order:]
    difference = largest_difference(found, expected[31::32][order:])
    subject = f"The decimator of order {order}"
    return Comparison(subject, "SciPy's moving sums", difference, 0, "counts")


def band_pass() -> Comparison:
    """Compares tones at each edge and in the middle with the level for which the loop is set."""
    differences_db = []
    for low_hz, high_hz, rate_hz in BANDS_HZ:
        hz, peak = np.array([low_hz, np.sqrt(low_hz * high_hz), high_hz]), 5000
        loop = band_power_loop(
            0, low_hz=low_hz, high_hz=high_hz, rms_uv=peak / np.sqrt(2), uv_per_unit=1.0,
            time_constant_s=0.1, hold_off_s=0.1, sample_rate_hz=rate_hz,
        )  # fmt: skip
        tones = np.rint(Tone(len(hz), rate_hz, hz, peak).read(8000)).astype(int)
        outputs = [BandPass(loop.frequency, loop.damping, order=3).feed(tone) for tone in tones.T]
        peaks = tone_peaks(np.transpose(outputs)[4000:].astype(float), rate_hz, hz)
        found_db = decibels(peaks / np.sqrt(2 * loop.threshold))
        design = signal.butter(1, (low_hz, high_hz), "bandpass", fs=rate_hz, output="sos")
        expected_db = decibels(signal.sosfreqz(design, hz, fs=rate_hz)[1])
        differences_db.append(largest_difference(found_db, expected_db))
    subject = "The loop's band-pass (six bands)"
    return Comparison(subject, "SciPy's digital filter", np.max(differences_db), BAND_DB, "dB")


def _amplifier_db(pins: ControlOutputs, rate_hz: float, hz: Floats, duration_s: float) -> Floats:
    steps, peak_v = round(duration_s * rate_hz), 0.5e-3
    recorder = ModulatorRecorder(len(hz), Tone(len(hz), rate_hz, hz, peak_v), pins=pins, ideal=True)
    recorder.preview(steps)
    settled_v = recorder.commit(steps).amplifier_v[steps // 4 :]
    return decibels(tone_peaks(settled_v, rate_hz, hz) / peak_v)


def _lowpass(
    subject: str, sweeps: Sequence[tuple[Floats, Floats, float]], order: int, rate_hz: float
) -> Iterator[Comparison]:
    """Each sweep is its frequencies, its gains in dB, and its corner."""
    sampled_db, circuit_db = [], []
    for hz, found_db, corner_hz in sweeps:
        design = signal.butter(order, corner_hz, fs=rate_hz, output="sos")
        expected_db = decibels(signal.sosfreqz(design, hz, fs=rate_hz)[1])
        sampled_db.append(largest_difference(found_db, expected_db))
        passed = hz <= corner_hz
        expected_db = _butterworth_db(order, corner_hz, "lowpass", hz[passed])
        circuit_db.append(largest_difference(found_db[passed], expected_db))
    yield Comparison(subject, "SciPy's digital filter", np.max(sampled_db), SAMPLED_DB, "dB")
    yield Comparison(subject, "SciPy's analog filter", np.max(circuit_db), CIRCUIT_DB, "dB")


def _butterworth_db(
    order: int, corner_hz: float, kind: Literal["lowpass", "highpass"], hz: Floats
) -> Floats:
    numerator, denominator = signal.butter(order, 2 * np.pi * corner_hz, kind, analog=True)
    return decibels(signal.freqs(numerator, denominator, 2 * np.pi * hz)[1])
