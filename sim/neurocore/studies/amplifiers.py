"""The amplifiers (Park 2016, sections 3.4.1 and 4.5.1)."""

import math
from collections.abc import Mapping
from functools import cache
from typing import Literal, NamedTuple

import numpy as np
from scipy import signal

from neurocore_model.analog.numeric import Floats
from neurocore_model.protocol.nominal import SPIKE_GAINS_DB
from neurocore_model.protocol.spikes import SPIKE_RATE_HZ
from neurocore_tb.board.plan import Plan

from .instruments import tones
from .instruments.front_end_bench import step_highpass_hz
from .instruments.harness import decoded_of, small_plan
from .instruments.spike_band import raw_run_v, spike_plan
from .published.figure import Bench, Block, Cause, Figure, Kind
from .published.targets import Near

Chain = Literal["broadband", "lfp", "spikes"]

#: The tone's peak at the converter. The modulator can follow this peak up to 20 kHz.
TONE_PEAK_V = 0.06
#: For each chain: the lowest and highest tone of a logarithmic sweep, and the run's length in s.
_SWEEPS = {
    "broadband": (200.0, 12_700.0, 0.03),
    "lfp": (20.0, 400.0, 0.3),
    "spikes": (40.0, 11_000.0, 0.1),
}
#: The first stage's noise is read from the LFP chain below this, and from the spike chain above.
SPLIT_HZ = 200.0
_NOISE_RUNS: dict[Chain, float] = {"broadband": 0.2, "lfp": 1.0, "spikes": 0.1}


class Response(NamedTuple):
    hz: Floats
    gains: Floats

    @property
    def peak_db(self) -> float:
        return float(20 * np.log10(self.gains.max()))

    def corner_hz(self, mid_band_db: float, side: Literal["low", "high"]) -> float:
        """The frequency at which the gain has fallen to half the mid-band power."""
        peak = int(self.gains.argmax())
        rising = slice(peak + 1) if side == "low" else slice(None, peak - 1 if peak else None, -1)
        gains_db = 20 * np.log10(self.gains[rising])
        wanted_db = mid_band_db - 10 * np.log10(2)
        return float(np.exp(np.interp(wanted_db, gains_db, np.log(self.hz[rising]), np.nan)))


class NoiseSpectrum(NamedTuple):
    hz: Floats
    #: The noise density, referred to the amplifier's input.
    density_v2_per_hz: Floats

    def power_v2(self, low_hz: float, high_hz: float) -> float:
        inside = (self.hz > low_hz) & (self.hz <= high_hz)
        return float(self.density_v2_per_hz[inside].sum() * self.hz[1])


@cache
def _response(bench: Bench, chain: Chain, step: int, corner_hz: float | None = None) -> Response:
    """Each channel measures one frequency, so the parts are ideal to make all channels alike."""
    low_hz, high_hz, duration_s = _SWEEPS[chain]
    keys = {"duration": duration_s, "record.ideal": True, **_keys(chain, step, corner_hz)}
    plan = _plan(chain, keys)
    hz = np.geomspace(low_hz, high_hz, plan.record.stream.channels)
    peak_v = TONE_PEAK_V / _nominal_gain(plan)
    output_v, rate_hz = _output_v(bench.engine, tones.with_tones(plan, hz, peak_v))
    settled_v = output_v[len(output_v) // 4 :]
    return Response(hz, tones.tone_peaks(settled_v, rate_hz, hz) / peak_v)


@cache
def _noise(bench: Bench, chain: Chain) -> NoiseSpectrum:
    """The output's spectrum with no signal, divided by the measured response."""
    keys = {"duration": _NOISE_RUNS[chain], "signal.kind": "silence", **_keys(chain, 3, None)}
    output_v, rate_hz = _output_v(bench.engine, _plan(chain, keys))
    hz, density = signal.periodogram(output_v, rate_hz, window="hann", axis=0)
    found = _response(bench, chain, 3)
    return NoiseSpectrum(hz, density.mean(axis=1) / np.interp(hz, found.hz, found.gains) ** 2)


def highpass_hz(engine: str) -> float:
    return step_highpass_hz(_plan("lfp", {"duration": 0.5, "record.ideal": True}), engine)


def _plan(chain: Chain, keys: Mapping[str, object]) -> Plan:
    if chain == "spikes":
        return spike_plan({"spikes.mode": "raw", **keys})
    return small_plan(chain, {"stim.pulses": 0, **keys})


def _nominal_gain(plan: Plan) -> float:
    record = plan.record
    if record.spikes:
        return float(10 ** (SPIKE_GAINS_DB[record.spikes.gain] / 20))
    return record.band.gain(0)


def _output_v(engine: str, plan: Plan) -> tuple[Floats, float]:
    """The converters' input as the chip saw it, and the sample rate of that signal."""
    if not plan.record.spikes:
        return tones.summed_bits_v(plan, decoded_of(plan, engine)), plan.record.band.modulator_hz
    # The host has divided the codes by the nominal gain.
    return raw_run_v(plan, engine) * _nominal_gain(plan), SPIKE_RATE_HZ


def _keys(chain: Chain, gain_step: int, corner_hz: float | None) -> dict[str, object]:
    """The keys for a gain step and a corner. Without a corner, the chain has its widest band."""
    if chain == "spikes":
        return {"spikes.gain_step": gain_step, "spikes.highpass": corner_hz or 85}
    return {"record.gain_step": gain_step, "record.lowpass": corner_hz or 300}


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


BLOCK = Block(
    "Amplifiers",
    "Park 2016",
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
            lambda bench: highpass_hz(bench.engine),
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
            differs="Park designed corners of 150 and 300 Hz, and measured these. The model has "
            "the designed corners, so that `record.lowpass` gives the corner that it names",
            cause=Cause.OURS,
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
    ],
)
