"""Gain, corners and noise of the three amplifier chains, measured through the chip."""

from collections.abc import Mapping
from functools import partial
from typing import Literal, NamedTuple

import numpy as np
from scipy import signal

from neurocore_model.protocol.nominal import SPIKE_GAINS_DB
from neurocore_model.protocol.spikes import SPIKE_RATE_HZ
from neurocore_tb.board.plan import Plan

from . import tones
from .harness import decoded_of, link_file_of, small_plan, with_source
from .spike_band import raw_spike_band_v, spike_plan
from .tones import Floats

Chain = Literal["broadband", "lfp", "spikes"]

#: At the converter. The modulator can follow this up to 20 kHz.
TONE_PEAK_V = 0.06
#: Each chain's tones lie evenly on a log scale between these, and it is run for so long.
_SWEEPS = {
    "broadband": (200.0, 12_700.0, 0.03),
    "lfp": (20.0, 400.0, 0.3),
    "spikes": (40.0, 11_000.0, 0.1),
}


class Response(NamedTuple):
    hz: Floats
    gains: Floats

    @property
    def peak_db(self) -> float:
        return float(20 * np.log10(self.gains.max()))

    def corner_hz(self, mid_band_db: float, side: Literal["low", "high"]) -> float:
        """Where the gain has fallen to half the power of the mid-band's."""
        peak = int(self.gains.argmax())
        rising = slice(peak + 1) if side == "low" else slice(None, peak - 1 if peak else None, -1)
        gains_db = 20 * np.log10(self.gains[rising])
        wanted_db = mid_band_db - 10 * np.log10(2)
        return float(np.exp(np.interp(wanted_db, gains_db, np.log(self.hz[rising]), np.nan)))


class NoiseSpectrum(NamedTuple):
    hz: Floats
    #: Referred to the input.
    density_v2_per_hz: Floats

    def power_v2(self, low_hz: float, high_hz: float) -> float:
        inside = (self.hz > low_hz) & (self.hz <= high_hz)
        return float(self.density_v2_per_hz[inside].sum() * self.hz[1])


class _Step:
    """It comes after the first sample, on which the amplifier starts settled."""

    def __init__(self, channels: int, height_v: float, rate_hz: float) -> None:
        self._channels, self._height_v, self._steps = channels, height_v, 0

    def read(self, steps: int) -> Floats:
        is_up = self._steps + np.arange(steps) > 0
        self._steps += steps
        return np.outer(is_up, np.full(self._channels, self._height_v))


def response(engine: str, chain: Chain, keys: Mapping[str, object]) -> Response:
    """Each channel has a tone of its own, so the parts are ideal and all channels alike."""
    low_hz, high_hz, duration_s = _SWEEPS[chain]
    plan = _plan(chain, {"duration": duration_s, "record.ideal": True, **keys})
    hz = np.geomspace(low_hz, high_hz, plan.record.stream.channels)
    peak_v = TONE_PEAK_V / _nominal_gain(plan)
    output_v, rate_hz = _output_v(engine, tones.with_tones(plan, hz, peak_v))
    settled_v = output_v[len(output_v) // 4 :]
    return Response(hz, tones.tone_peaks(settled_v, rate_hz, hz) / peak_v)


def noise(
    engine: str, chain: Chain, keys: Mapping[str, object], duration_s: float
) -> NoiseSpectrum:
    """The output's spectrum with no signal, over the measured response."""
    plan = _plan(chain, {"duration": duration_s, "signal.kind": "silence", **keys})
    output_v, rate_hz = _output_v(engine, plan)
    hz, density = signal.periodogram(output_v, rate_hz, window="hann", axis=0)
    found = response(engine, chain, keys)
    return NoiseSpectrum(hz, density.mean(axis=1) / np.interp(hz, found.hz, found.gains) ** 2)


def highpass_hz(engine: str) -> float:
    """From the time constant with which a step leaves the decoded LFP."""
    plan = _plan("lfp", {"duration": 0.5, "record.ideal": True})
    plan = with_source(plan, partial(_Step, plan.record.stream.channels, 1e-3))
    decoded = decoded_of(plan, engine)
    codes = decoded.codes[40:, 0].astype(float)
    slope_per_s = np.polyfit(np.arange(len(codes)) / decoded.header.rate_hz, np.log(codes), 1)[0]
    return float(-slope_per_s / (2 * np.pi))


def _plan(chain: Chain, keys: Mapping[str, object]) -> Plan:
    if chain == "spikes":
        return spike_plan({"spikes.mode": "raw", **keys})
    return small_plan(chain, {"stim.pulses": 0, **keys})


def _nominal_gain(plan: Plan) -> float:
    record = plan.record
    if record.spikes:
        return float(10 ** (SPIKE_GAINS_DB[record.spikes.gain] / 20))
    return record.band.gain(record.afe_gain)


def _output_v(engine: str, plan: Plan) -> tuple[Floats, float]:
    """The converters' input as the chip saw it, and its rate."""
    if not plan.record.spikes:
        return tones.summed_bits_v(plan, decoded_of(plan, engine)), plan.record.band.modulator_hz
    with link_file_of(plan, engine) as path:
        # The host has divided the codes by this.
        return raw_spike_band_v(path) * _nominal_gain(plan), SPIKE_RATE_HZ
