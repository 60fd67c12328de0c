"""Dual-mode acquisition (Pu et al., sections III-C, V and VI-B)."""

from functools import cache

import numpy as np

from neurocore_model.front_ends.dual_mode import BASE_BITS, FULL_BITS, HIGH_GAMMA_HZ
from neurocore_model.host.decoder import Decoded

from .instruments.front_end_bench import FrontEndBench, channel_rate_bps
from .instruments.real_recordings import open_ecog
from .published.figure import Aside, Bench, Block, Figure, Kind
from .published.targets import Near

#: The inputs of equation 3: the amplifiers' power, the digital power, and the cost of two modes.
AMPLIFIERS_W, DIGITAL_W, OVERHEAD = 32 * 0.8e-6, 476e-6, 1.25
ECOG_S = 21.0


def _mode(bench: Bench, mode: str, **keys: object) -> FrontEndBench:
    return FrontEndBench("dual-mode", bench.engine, {"dual_mode.mode": mode, **keys})


def sndr_db(bench: Bench) -> float:
    converter = _mode(bench, "full-band", **{"dual_mode.noise": 0})
    peak_v = 0.98 * converter.full_scale_v
    return float(np.median(converter.sndrs_db(peak_v, converter.tone_hz, converter.rate_hz / 2)))


def noise_v(bench: Bench) -> float:
    return _mode(bench, "full-band", **{"record.gain_step": 3}).noise_v(2, 200)


def band_edges_hz(bench: Bench) -> list[float]:
    tones_hz = np.array([70, 74, 78, 82, 86, 90, 105, 110, 115, 135, 140, 145, 150, 155, 160, 170])
    power = _mode(bench, "base-band", **{"record.ideal": True})
    rms_v = power.tones(tones_hz, 75e-6, samples=16).mean(axis=0)
    edge_v, top = rms_v.max() / 2**0.5, rms_v.argmax()
    sides = slice(top + 1), slice(None, top, -1)
    return [float(np.interp(edge_v, rms_v[side], tones_hz[side])) for side in sides]


@cache
def _ecog(bench: Bench, mode: str) -> Decoded:
    assert bench.recordings is not None
    return _mode(bench, mode).record(open_ecog(bench.recordings), ECOG_S)


def _sample_ratio(bench: Bench) -> float:
    return len(_ecog(bench, "full-band").codes) / len(_ecog(bench, "base-band").codes)


def payload_fall(bench: Bench) -> float:
    return _sample_ratio(bench) * FULL_BITS / BASE_BITS


def framed_fall(bench: Bench) -> float:
    return channel_rate_bps(_ecog(bench, "full-band")) / channel_rate_bps(_ecog(bench, "base-band"))


def power_ratio(bench: Bench) -> float:
    share = AMPLIFIERS_W / (AMPLIFIERS_W + DIGITAL_W)
    return (share + 1) / (OVERHEAD * share + 1 / _sample_ratio(bench))


BLOCK = Block(
    "Dual-mode acquisition",
    "Pu et al.",
    "A tone of 31 Hz at full scale without the amplifier's noise, and 21 s of the first 16 "
    "channels of the real ECoG in both modes, with the raw codec. The fall in data rate is not "
    "printed, but is the product of the printed ratios of the sample rates and of the codes' "
    "widths. No power is simulated: equation 3 gets the ratio of the samples that the chip sent.",
    [
        Figure("SNDR", Near(64.78, "dB", by=1), Kind.FITTED, sndr_db,
               fitted="a third harmonic at the published SFDR, 65.2 dB"),
        Figure("noise", Near(1.03e-6, "V", share=0.1), Kind.INPUT, noise_v),
        Figure("edges of the high-γ band", Near(HIGH_GAMMA_HZ, "Hz", share=0.1), Kind.INPUT,
               band_edges_hz),
        Figure("fall in data rate, as payload", Near(100, "×", share=0.1), Kind.INPUT, payload_fall,
               aside=Aside("framed", framed_fall), needs_recordings=True),
        Figure("fall in power", Near(12, "×", share=0.1), Kind.INPUT, power_ratio,
               needs_recordings=True),
    ],
)  # fmt: skip
