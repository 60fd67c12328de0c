"""The multiplexed SAR (Yeager 2014, sections 4.2 and 4.3; Ha 2019, chapter 8)."""

from functools import cache

import numpy as np
from scipy import signal

from .instruments import tones
from .instruments.front_end_bench import CHANNELS, FrontEndBench
from .published.figure import Bench, Block, Figure, Kind
from .published.targets import Near

SHARE, CODES = 8, 1024
#: Each seed's chip has two converters, so two seeds give the four that Yeager measured.
SEEDS = (1, 2)
_RANDOM = (
    "Our mismatch is random, and is all that costs effective bits. Yeager's was systematic, and "
    "its 1.5 codes cannot alone explain a loss of 1.6 bits"
)


def _converters(bench: Bench, seed: int) -> FrontEndBench:
    keys = {"seed": seed, "sar.noise": 0, "sar.highpass": 0.01}
    return FrontEndBench("sar", bench.engine, keys)


def effective_bits(bench: Bench) -> list[float]:
    found = []
    for converters in (_converters(bench, seed) for seed in SEEDS):
        peaks_v = converters.full_scale_v * np.resize(np.linspace(0.96, 1.03, SHARE), CHANNELS)
        sndrs_db = converters.sndrs_db(peaks_v, converters.tone_hz, converters.rate_hz / 2)
        found += ((sndrs_db.reshape(-1, SHARE).max(axis=1) - 1.76) / 6.02).tolist()
    return [min(found), max(found)]


@cache
def _peak_errors(bench: Bench) -> tuple[float, float]:
    """The peak DNL and INL from a histogram, each as the median over the converters."""
    peaks = []
    for converters in (_converters(bench, seed) for seed in SEEDS):
        top_v = converters.full_scale_v
        volts = converters.play(
            1.0,
            lambda s, top_v=top_v: 1.1 * top_v * signal.sawtooth(2 * np.pi * s + np.pi / 2, 0.5),  # type: ignore[misc]
        )
        codes = np.rint(volts / top_v * CODES / 2).astype(int) + CODES // 2
        for own in np.hsplit(codes, CHANNELS // SHARE):
            widths = np.bincount(own.ravel(), minlength=CODES)[1:-1]
            differential = widths / widths.mean() - 1
            peaks.append([np.abs(differential).max(), np.abs(differential.cumsum()).max()])
    differential_lsb, integral_lsb = np.median(peaks, axis=0)
    return differential_lsb, integral_lsb


def noise_v(bench: Bench) -> float:
    return FrontEndBench("sar", bench.engine, {"record.gain_step": 3}).noise_v(1, 10e3)


def leakage(bench: Bench) -> float:
    averaged = FrontEndBench("sar", bench.engine, {"sar.average": True, "record.ideal": True})
    volts = averaged.tones(101, np.eye(CHANNELS)[0] * 2e-3)
    return float(2e-3 / tones.tone_peaks(volts, averaged.rate_hz, 101)[1:].mean())


BLOCK = Block(
    "Multiplexed SAR",
    "Yeager 2014",
    "Four converters without the amplifiers' noise: a tone of 1 kHz at full scale, and the "
    "histogram of a slow triangle. Yeager gives DNL and INL as approximate, so they may be a "
    "quarter off.",
    [
        Figure("effective bits, lowest and highest", Near((8.2, 8.6), "bits", by=0.3), Kind.FITTED,
               effective_bits, fitted="a σ of 10 % for a unit capacitor. Yeager expected 0.87 %, "
               "and found systematic mismatch"),
        Figure("peak DNL in codes", Near(1, "", share=0.25), Kind.PREDICTED,
               lambda bench: _peak_errors(bench)[0], differs=_RANDOM),
        Figure("peak INL in codes", Near(1.5, "", share=0.25), Kind.PREDICTED,
               lambda bench: _peak_errors(bench)[1], differs=_RANDOM),
        Figure("noise", Near(7.5e-6, "V", share=0.1), Kind.INPUT, noise_v),
        Figure("a channel over its leak into the others, with Ha's average",
               Near(16, "×", by=0.5), Kind.PREDICTED, leakage),
    ],
)  # fmt: skip
