"""Measures any front end in the same way, on a core of 16 channels."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import signal

from neurocore_model.analog import Tissue
from neurocore_model.analog.numeric import Floats
from neurocore_model.host.decoder import Decoded
from neurocore_tb.board.plan import Plan

from ...recordings import Recording, RecordingSource
from . import tones
from .harness import decoded_of, small_plan, with_source

CHANNELS = 16
#: The samples in a spectrum. A quarter as many are run before them, so that the filters settle.
SAMPLES = 4096
#: The levels of the sweep's tones, relative to full scale.
SWEEP_DB = 3 - 1.5 * np.arange(2 * CHANNELS - 1)
ARTIFACT_PEAK_V, ARTIFACT_PHASE_S, ARTIFACT_CURRENT_A = 0.1, 4e-3, 480e-6
RECOVERED_V = 100e-6


class Function:
    """A signal source. `volts_at` takes a column of times, and gives a column for each channel."""

    def __init__(self, channels: int, volts_at: Callable[[Floats], Floats], rate_hz: float) -> None:
        self._channels, self._volts_at, self._rate_hz, self._step = channels, volts_at, rate_hz, 0

    def read(self, steps: int) -> Floats:
        self._step += steps
        time_s = np.arange(self._step - steps, self._step)[:, None] / self._rate_hz
        return np.broadcast_to(self._volts_at(time_s), (steps, self._channels)).copy()


class Artifact(NamedTuple):
    """The voltage that an artifact added to the decoded signal, against the time from its start."""

    time_s: Floats
    added_v: Floats

    @property
    def recovery_s(self) -> float:
        """The time from the pulse's end to the last sample that is off by over `RECOVERED_V`."""
        moved = np.abs(self.added_v) > RECOVERED_V
        after_end_s = float(self.time_s[moved][-1] - 2 * ARTIFACT_PHASE_S)
        return math.inf if moved[-1] else max(0.0, after_end_s)

    @property
    def followed_v(self) -> float:
        """The decoded signal's swing between the ends of the pulse's two phases."""
        ends = self.time_s.searchsorted(np.array([0.85, 1.85]) * ARTIFACT_PHASE_S)
        return float(abs(np.diff(self.added_v[ends])[0]))


def input_v(decoded: Decoded) -> Floats:
    return np.asarray(decoded.codes * decoded.header.uv_per_code * 1e-6, float)


def _step_v(time_s: Floats) -> Floats:
    """A step of 1 mV. It comes after the first sample, on which the amplifier starts settled."""
    return np.where(time_s > 0, 1e-3, 0.0)


def step_highpass_hz(plan: Plan, engine: str) -> float:
    """The high-pass corner, from the time constant with which a step decays in the decoded LFP."""
    plan = with_source(plan, partial(Function, plan.record.stream.channels, _step_v))
    decoded = decoded_of(plan, engine)
    codes = decoded.codes[40:, 0].astype(float)
    slope_per_s = np.polyfit(np.arange(len(codes)) / decoded.header.rate_hz, np.log(codes), 1)[0]
    return float(-slope_per_s / (2 * np.pi))


@dataclass(frozen=True)
class FrontEndBench:
    name: str
    engine: str
    keys: Mapping[str, object] = field(default_factory=dict)

    def having(self, keys: Mapping[str, object]) -> "FrontEndBench":
        return FrontEndBench(self.name, self.engine, {**self.keys, **keys})

    def plan(self, duration_s: float = 1.0, recording: Recording | None = None) -> Plan:
        own = {"record.front_end": self.name, "record.channels": CHANNELS, "stim.pulses": 0}
        return small_plan("broadband", own | {"duration": duration_s, **self.keys}, recording)

    @property
    def rate_hz(self) -> float:
        return self.plan().record.band.sample_rate_hz

    @property
    def band_hz(self) -> tuple[float, float]:
        return self.plan().record.mode.band_hz

    @property
    def full_scale_v(self) -> float:
        return self.plan().record.front_end.range_v

    @property
    def tone_hz(self) -> float:
        """The test tone's frequency: 1 kHz if the band has spikes, and otherwise 31 Hz."""
        return 1003.0 if self.band_hz[1] > 2e3 else 31.1

    def play(self, duration_s: float, volts_at: Callable[[Floats], Floats]) -> Floats:
        plan = with_source(self.plan(duration_s), partial(Function, CHANNELS, volts_at))
        return input_v(decoded_of(plan, self.engine))

    def tones(self, frequency_hz: ArrayLike, peak_v: ArrayLike, samples: int = SAMPLES) -> Floats:
        """Plays tones and returns the decoded volts. Give one number, or one per channel."""
        plan = tones.with_tones(self.plan(1.25 * samples / self.rate_hz), frequency_hz, peak_v)
        return input_v(decoded_of(plan, self.engine))[-samples:]

    def gains(self, frequency_hz: ArrayLike, peak_v: ArrayLike) -> Floats:
        peaks_v = tones.tone_peaks(self.tones(frequency_hz, peak_v), self.rate_hz, frequency_hz)
        return np.asarray(peaks_v / np.asarray(peak_v))

    def sndrs_db(self, peak_v: ArrayLike, tone_hz: float, band_hz: float) -> Floats:
        return tones.sndrs_db(self.tones(tone_hz, peak_v), self.rate_hz, tone_hz, band_hz)

    def noise_v(self, low_hz: float, high_hz: float) -> float:
        hz, density = signal.periodogram(self.tones(0, 0), self.rate_hz, "hann", axis=0)
        return float(np.sqrt(density[(hz >= low_hz) & (hz <= high_hz)].mean(axis=1).sum() * hz[1]))

    def sweep(self) -> tuple[float, float]:
        """The peak SNDR, and the dynamic range from idle noise to the tone that loses 1 dB."""
        peaks_v = np.append(self.full_scale_v * 10 ** (SWEEP_DB / 20), 0)
        volts = np.hstack([self.tones(self.tone_hz, half) for half in np.split(peaks_v, 2)])
        tone, rest = tones.tone_and_rest(volts, self.rate_hz, self.tone_hz, self.band_hz[1])
        gains = np.sqrt(2 * tone[:-1]) / peaks_v[:-1]
        is_linear = gains > 10 ** (-1 / 20) * np.median(gains[CHANNELS:])
        largest = tone[:-1][is_linear].max()
        return 10 * math.log10(max(tone / rest)), 10 * math.log10(largest / rest[-1])

    def artifact(self) -> Artifact:
        """Pulses an electrode, and measures the artifact on the next one over a small tone."""
        usual = Tissue()
        usual_v = ARTIFACT_CURRENT_A * usual.transfer_ohm(2, 1)[1, 0]
        keys = {
            "tissue.pitch": usual.pitch_m * usual_v / ARTIFACT_PEAK_V, "electrode.c_dl": 10e-6,
            "stim.current": ARTIFACT_CURRENT_A, "stim.phase": ARTIFACT_PHASE_S, "stim.gap": 0,
            "stim.mismatch": 0, "stim.balance": "none", "stim.start": 20e-3,
        }  # fmt: skip
        quiet, pulsed = (
            decoded_of(tones.with_tones(plan, self.tone_hz, 141e-6), self.engine)
            for pulses in (0, 1)
            for plan in [self.having(keys | {"stim.pulses": pulses}).plan(SAMPLES / self.rate_hz)]
        )
        (frame,) = np.flatnonzero(pulsed.pulses)
        start = frame + math.log2(pulsed.pulses[frame]) / 32
        time_s = (np.arange(len(pulsed.codes)) - start) / self.rate_hz
        return Artifact(time_s, (input_v(pulsed) - input_v(quiet))[:, 1])

    def record(self, recording: Recording | None, duration_s: float) -> Decoded:
        """Records and decodes `recording`, or the synthetic brain if `recording` is None."""
        return decoded_of(self.plan(duration_s, recording), self.engine)

    def fidelity(self, recording: Recording, duration_s: float) -> float:
        """The share of the decoded power in the band that a linear filter of the file explains."""
        decoded_v = input_v(self.record(recording, duration_s))
        true_v = RecordingSource(recording, self.rate_hz).read(len(decoded_v))
        settled = slice(len(decoded_v) // 10, None)
        options: dict[str, Any] = {"fs": self.rate_hz, "nperseg": len(decoded_v) // 16, "axis": 0}
        hz, coherence = signal.coherence(true_v[settled], decoded_v[settled], **options)
        power = signal.welch(decoded_v[settled], **options)[1]
        in_band = (hz > self.band_hz[0]) & (hz < self.band_hz[1])
        return float(np.average(coherence[in_band], weights=power[in_band]))


def channel_rate_bps(decoded: Decoded) -> float:
    return decoded.report.link_bits / decoded.codes.size * decoded.header.rate_hz
