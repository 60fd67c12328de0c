"""The Δ-ΔΣ modulator against the theory of first-order noise shaping.

The theory takes the quantizer for a source of white noise with the power step²/12, which the loop
shapes by 1 − 1/z, while the signal passes unchanged.
"""

from collections.abc import Iterator

import numpy as np
from scipy import signal

from neurocore.studies.instruments.tones import tone_and_rest, tone_peaks
from neurocore_model.analog import Tone
from neurocore_model.front_ends.delta_sigma import ModulatorRecorder
from neurocore_model.protocol.pins import ControlOutputs

from .comparison import Comparison, decibels, largest_difference

CLOCK_HZ, STEP_RATE_HZ, STEPS = 800e3, 100e3, 1 << 15
#: δ. A decision moves the sum by ±δ, so the quantizer's step is twice this.
DELTA_V = 10e-3
TONE_HZ = 1003.0
#: The tones' peaks at the input. After the gain of 46.7 dB they span 4 δ to 32 δ.
PEAKS_V = np.linspace(0.2e-3, 1.5e-3, 8)
OVERSAMPLING_RATIOS = np.array([16, 32, 64, 128])
ORACLE = "noise-shaping theory"


def compare() -> Iterator[Comparison]:
    source = Tone(len(PEAKS_V), STEP_RATE_HZ, TONE_HZ, PEAKS_V)
    recorder = ModulatorRecorder(len(PEAKS_V), source, pins=ControlOutputs(afe_gain=2), ideal=True)
    summed_v = DELTA_V * np.cumsum(2.0 * recorder.preview(STEPS) - 1, axis=0)
    input_v = recorder.commit(STEPS).amplifier_v

    gains = tone_peaks(summed_v, CLOCK_HZ, TONE_HZ) / tone_peaks(input_v, STEP_RATE_HZ, TONE_HZ)
    yield Comparison(
        "The modulator's gain", ORACLE, largest_difference(decibels(gains), 0), 0.05, "dB"
    )

    noise_v2 = [
        tone_and_rest(summed_v, CLOCK_HZ, TONE_HZ, CLOCK_HZ / 2 / ratio)[1].mean()
        for ratio in OVERSAMPLING_RATIOS
    ]
    white_v2 = (2 * DELTA_V) ** 2 / 12
    expected_v2 = white_v2 * np.pi**2 / 3 / OVERSAMPLING_RATIOS**3
    excess_db = 10 * np.log10(noise_v2 / expected_v2)
    # A 1-bit quantizer's noise is not white, so the level may be half a bit off, but not its trend.
    yield Comparison("The modulator's noise", ORACLE, largest_difference(excess_db, 0), 3, "dB")
    trend_db = np.polyfit(np.log2(OVERSAMPLING_RATIOS), excess_db, 1)[0]
    yield Comparison("The modulator's 9 dB an octave of OSR", ORACLE, abs(trend_db), 0.5, "dB")

    hz, density = signal.welch(summed_v, CLOCK_HZ, ("kaiser", 20.0), 1 << 14, axis=0)
    decade = (hz > 2e3) & (hz < 20e3)
    slope_db = np.polyfit(np.log10(hz[decade]), 10 * np.log10(density[decade].mean(axis=1)), 1)[0]
    yield Comparison("The modulator's 20 dB a decade", ORACLE, abs(slope_db - 20), 1, "dB")
