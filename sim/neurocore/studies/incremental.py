"""The recorder and its incremental converters (Haas 2019, chapter 3 and section 5.3)."""

from functools import cache

import numpy as np

from neurocore_model.analog.numeric import Floats
from neurocore_model.front_ends.incremental import LFP_BAND_HZ, SWING_V

from .instruments import tones
from .instruments.front_end_bench import CHANNELS, FrontEndBench, step_highpass_hz
from .published.figure import Bench, Block, Cause, Figure, Kind
from .published.targets import Near

TONE_HZ, GAIN_DB = 2003.0, 51


def _recorder(bench: Bench, **keys: object) -> FrontEndBench:
    own = {f"incremental.{name}": value for name, value in keys.items()}
    return FrontEndBench("incremental", bench.engine, own)


def _full_scale_tone(recorder: FrontEndBench) -> tuple[Floats, float]:
    """A tone and its SNDR. The filters attenuate it a little, so the best amplitude counts."""
    peaks_v = SWING_V / 10 ** (GAIN_DB / 20) * np.linspace(0.95, 1.1, CHANNELS)
    volts = recorder.tones(TONE_HZ, peaks_v)
    sndrs_db = tones.sndrs_db(volts, recorder.rate_hz, TONE_HZ, recorder.rate_hz / 2)
    return volts[:, sndrs_db.argmax()], float(sndrs_db.max())


@cache
def _ideal_tone(bench: Bench) -> tuple[Floats, float]:
    return _full_scale_tone(_recorder(bench).having({"record.ideal": True}))


def ideal_bits(bench: Bench) -> float:
    return (_ideal_tone(bench)[1] - 1.76) / 6.02


def distortion_db(bench: Bench) -> float:
    """The tone over those of its harmonics that lie below half the sample rate."""
    rate_hz = _recorder(bench).rate_hz
    harmonics_hz = np.arange(TONE_HZ, rate_hz / 2, TONE_HZ)
    tone_v = _ideal_tone(bench)[0]
    angles = 2 * np.pi * np.outer(np.arange(len(tone_v)) / rate_hz, harmonics_hz)
    weights = np.linalg.lstsq(np.hstack([np.sin(angles), np.cos(angles)]), tone_v - tone_v.mean())[
        0
    ]
    powers = (weights.reshape(2, -1) ** 2).sum(axis=0)
    return float(10 * np.log10(powers[0] / powers[1:].sum()))


def sndr_db(bench: Bench) -> float:
    return _full_scale_tone(_recorder(bench, noise=0))[1]


def sample_rate_hz(bench: Bench) -> float:
    return 101 * tones.samples_per_period(_recorder(bench).tones(101, 2e-3)[:, 0])


def gains_db(bench: Bench) -> list[float]:
    settings = [("lfp", "lfp_gain", db, 20) for db in (39, 57)]
    settings += [("spikes", "spike_gain", db, 1003) for db in (45, 69)]
    found = []
    for path, key, db, hz in settings:
        recorder = _recorder(bench, paths=path, **{key: db})
        found.append(db + 20 * float(np.log10(recorder.gains(hz, 300e-6).mean())))
    return found


def highest_corner_hz(bench: Bench) -> float:
    tones_hz = np.linspace(3e3, 5e3, CHANNELS)
    tuned, untuned = (
        _recorder(bench, **keys).having({"record.ideal": True}).gains(tones_hz, 1e-3)
        for keys in ({"tuning": 15}, {})
    )
    return float(np.interp(0.5**0.5, tuned / untuned, tones_hz))


def outer_corners_hz(bench: Bench) -> list[float]:
    slow = _recorder(bench).having({"record.band": "lfp", "record.ideal": True})
    tones_hz = np.linspace(9e3, 6e3, CHANNELS)
    gains = _recorder(bench, paths="spikes").having({"record.ideal": True}).gains(tones_hz, 1e-3)
    lowpass_hz = float(np.interp(0.5**0.5, gains, tones_hz, np.nan, np.nan))
    return [step_highpass_hz(slow.plan(0.5), bench.engine), lowpass_hz]


def noises_v(bench: Bench) -> list[float]:
    lfp = _recorder(bench, lfp_gain=57).having({"record.band": "lfp"})
    spikes = _recorder(bench, paths="spikes", spike_gain=69, spike_highpass=200)
    return [lfp.noise_v(*LFP_BAND_HZ), spikes.noise_v(200, 10e3)]


BLOCK = Block(
    "Haas's recorder and incremental converters",
    "Haas 2019",
    "The converter's rows have a tone of 2 kHz that fills ±2 V, with the whole band up to 10 kHz. "
    "The loop's coefficients are ours, and were chosen for stability at that swing. Whole numbers "
    "must round to the published ones, and the distortion may be off by half a bit. The noise is "
    "that of the highest gains.",
    [
        Figure("resolution without noise", Near(14, "bits", by=0.5), Kind.PREDICTED, ideal_bits),
        Figure("tone over harmonics, without noise", Near(89.6, "dB", by=3), Kind.PREDICTED,
               distortion_db,
               differs="Haas simulated the converter together with its sample-and-hold, and does "
               "not give that circuit's nonlinearity. Ours is linear", cause=Cause.OMISSION),
        Figure("SNDR with the converter's noise", Near(75.4, "dB", by=1), Kind.FITTED, sndr_db,
               fitted="230 µV of noise on each held sample"),
        Figure("rate of a channel", Near(20e3, "Hz", share=0.01), Kind.INPUT, sample_rate_hz),
        Figure("gains of the LFP and the spike path", Near((39, 57, 45, 69), "dB", by=0.5),
               Kind.INPUT, gains_db),
        Figure("outer corners", Near((0.2, 7.5e3), "Hz", share=0.1), Kind.INPUT, outer_corners_hz),
        Figure("highest tuned high-pass", Near(4e3, "Hz", share=0.1), Kind.INPUT,
               highest_corner_hz),
        Figure("noise of the LFP and the spike path", Near((2.9e-6, 3.3e-6), "V", share=0.1),
               Kind.INPUT, noises_v),
    ],
)  # fmt: skip
