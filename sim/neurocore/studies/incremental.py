"""The recorder and its incremental converters (Haas 2019, chapter 3 and section 5.3)."""

import numpy as np

from neurocore_model.front_ends.incremental import SWING_V

from .instruments import tones
from .instruments.front_end_bench import CHANNELS, FrontEndBench
from .published.figure import Bench, Block, Figure, Kind
from .published.targets import Near

TONE_HZ, GAIN_DB = 2003.0, 51


def _recorder(bench: Bench, **keys: object) -> FrontEndBench:
    own = {f"incremental.{name}": value for name, value in keys.items()}
    return FrontEndBench("incremental", bench.engine, own)


def _full_scale_sndr_db(recorder: FrontEndBench) -> float:
    """The filters attenuate the tone a little, so the best of several amplitudes counts."""
    peaks_v = SWING_V / 10 ** (GAIN_DB / 20) * np.linspace(0.95, 1.1, CHANNELS)
    return float(recorder.sndrs_db(peaks_v, TONE_HZ, recorder.rate_hz / 2).max())


def ideal_bits(bench: Bench) -> float:
    return (_full_scale_sndr_db(_recorder(bench).having({"record.ideal": True})) - 1.76) / 6.02


def sndr_db(bench: Bench) -> float:
    return _full_scale_sndr_db(_recorder(bench, noise=0))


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


def spike_noise_v(bench: Bench) -> float:
    return _recorder(bench, paths="spikes", spike_gain=69, spike_highpass=200).noise_v(200, 10e3)


BLOCK = Block(
    "Incremental converters",
    "Haas 2019",
    "A tone of 2 kHz that fills ±2 V, with the whole band up to 10 kHz. The loop's coefficients "
    "are ours, and were chosen for stability at that swing. Whole numbers must round to the "
    "published ones.",
    [
        Figure("resolution without noise", Near(14, "bits", by=0.5), Kind.PREDICTED, ideal_bits),
        Figure("SNDR with the converter's noise", Near(75.4, "dB", by=1), Kind.FITTED, sndr_db,
               fitted="230 µV of noise on each held sample"),
        Figure("rate of a channel", Near(20e3, "Hz", share=0.01), Kind.INPUT, sample_rate_hz),
        Figure("gains of the LFP and the spike path", Near((39, 57, 45, 69), "dB", by=0.5),
               Kind.INPUT, gains_db),
        Figure("highest tuned high-pass", Near(4e3, "Hz", share=0.1), Kind.INPUT,
               highest_corner_hz),
        Figure("noise of the spike path", Near(3.3e-6, "V", share=0.1), Kind.INPUT, spike_noise_v),
    ],
)  # fmt: skip
