"""The amplifiers (Park 2016, sections 3.4.1 and 4.5.1; Haas 2019, section 3.2)."""

import math
from functools import cache

from ...experiments import amplifiers
from ...experiments.amplifiers import Chain, NoiseSpectrum, Response
from ..figure import Bench, Block, Figure, Kind
from ..targets import Near

#: Below this the first stage's noise is read from the LFP chain, and above from the spike chain.
SPLIT_HZ = 200.0
_NOISE_RUNS: dict[Chain, float] = {"broadband": 0.2, "lfp": 1.0, "spikes": 0.1}


def _keys(chain: Chain, gain_step: int, corner_hz: float | None) -> dict[str, object]:
    """Without a corner, the chain has its widest band."""
    if chain == "spikes":
        return {"spikes.gain_step": gain_step, "spikes.highpass": corner_hz or 85}
    return {"record.gain_step": gain_step, "record.lowpass": corner_hz or 300}


@cache
def _response(bench: Bench, chain: Chain, step: int, corner_hz: float | None = None) -> Response:
    return amplifiers.response(bench.engine, chain, _keys(chain, step, corner_hz))


@cache
def _noise(bench: Bench, chain: Chain) -> NoiseSpectrum:
    return amplifiers.noise(bench.engine, chain, _keys(chain, 3, None), _NOISE_RUNS[chain])


def gains_db(bench: Bench, chain: Chain, *steps: int) -> list[float]:
    return [_response(bench, chain, step).peak_db for step in steps]


def lowpass_hz(bench: Bench, chain: Chain, corner_hz: float | None = None) -> float:
    (mid_band_db,) = gains_db(bench, chain, 3)
    return _response(bench, chain, 3, corner_hz).corner_hz(mid_band_db, "high")


def spike_highpasses_hz(bench: Bench) -> list[float]:
    (mid_band_db,) = gains_db(bench, "spikes", 3)
    return [_response(bench, "spikes", 3, hz).corner_hz(mid_band_db, "low") for hz in (85, 590)]


def noise_v(bench: Bench, chain: Chain, low_hz: float, high_hz: float) -> float:
    return math.sqrt(_noise(bench, chain).power_v2(low_hz, high_hz))


def first_stage_noise_v(bench: Bench) -> float:
    return math.hypot(
        noise_v(bench, "lfp", 0.4, SPLIT_HZ), noise_v(bench, "spikes", SPLIT_HZ, 10.3e3)
    )


_NOT_MODELLED = "The models have Park's amplifiers, with only Haas's switches and low-gain mode"

BLOCK = Block(
    "Amplifiers",
    "Park 2016 and Haas 2019",
    "A tone on each channel, a step or silence, read from the summed bits or the raw spike "
    "samples. Park's gains are the sums of his two measured stages, and may be off by 1 dB. "
    "Corners and noise may be off by a tenth, which is 0.8 dB; the noise includes the converters'.",
    [
        Figure(
            "broadband gains",
            Near((37.45, 40.97, 46.72, 52.86), "dB", by=1),
            Kind.INPUT,
            lambda bench: gains_db(bench, "broadband", 0, 1, 2, 3),
        ),
        Figure(
            "LFP gains, least and most",
            Near((36.39, 47.47), "dB", by=1),
            Kind.INPUT,
            lambda bench: gains_db(bench, "lfp", 0, 3),
        ),
        Figure(
            "spike gains",
            Near((45.4, 47.7, 54.9, 60.9), "dB", by=1),
            Kind.INPUT,
            lambda bench: gains_db(bench, "spikes", 0, 1, 2, 3),
        ),
        Figure(
            "high-pass",
            Near(0.4, "Hz", share=0.1),
            Kind.INPUT,
            lambda bench: amplifiers.highpass_hz(bench.engine),
        ),
        Figure(
            "broadband low-pass",
            Near(10.9e3, "Hz", share=0.1),
            Kind.INPUT,
            lambda bench: lowpass_hz(bench, "broadband"),
        ),
        Figure(
            "LFP low-passes",
            Near((166, 298), "Hz", share=0.1),
            Kind.INPUT,
            lambda bench: [lowpass_hz(bench, "lfp", hz) for hz in (150, 300)],
            differs="The model has the corners that Park designed, 150 and 300 Hz, not those "
            "that he measured",
        ),
        Figure(
            "spike high-passes", Near((85, 590), "Hz", share=0.1), Kind.INPUT, spike_highpasses_hz
        ),
        Figure(
            "spike low-pass",
            Near(9e3, "Hz", share=0.1),
            Kind.INPUT,
            lambda bench: lowpass_hz(bench, "spikes"),
        ),
        Figure(
            "broadband noise",
            Near(3.32e-6, "V", share=0.1),
            Kind.INPUT,
            lambda bench: noise_v(bench, "broadband", 0.5, 12.7e3),
        ),
        Figure(
            "LFP and spike noise", Near(5.18e-6, "V", share=0.1), Kind.INPUT, first_stage_noise_v
        ),
        Figure(
            "Haas's LFP and spike gains",
            Near((39, 57, 45, 69), "dB", by=1),
            Kind.INPUT,
            lambda bench: gains_db(bench, "lfp", 0, 3) + gains_db(bench, "spikes", 0, 3),
            differs=_NOT_MODELLED,
        ),
        Figure(
            "Haas's outer corners",
            Near((0.2, 7.5e3), "Hz", share=0.1),
            Kind.INPUT,
            lambda bench: [amplifiers.highpass_hz(bench.engine), lowpass_hz(bench, "spikes")],
            differs=_NOT_MODELLED,
        ),
        Figure(
            "Haas's LFP and spike noise",
            Near((2.9e-6, 3.3e-6), "V", share=0.1),
            Kind.INPUT,
            lambda bench: [
                noise_v(bench, "lfp", 0.2, SPLIT_HZ),
                noise_v(bench, "spikes", SPLIT_HZ, 7.5e3),
            ],
            differs=_NOT_MODELLED,
        ),
    ],
)
