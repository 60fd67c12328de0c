"""Plays tones into the chip, and analyses them as a bench's spectrum analyser would."""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy import signal

from neurocore_model.analog import STEP_CLOCKS, Tone
from neurocore_model.analog.numeric import Floats
from neurocore_model.host.decoder import Decoded
from neurocore_model.protocol.nominal import MODULATOR_STEP_V
from neurocore_model.protocol.pins import ControlOutputs
from neurocore_model.protocol.stream import DECIMATION_RATIO
from neurocore_model.reference.decimator import CodeSummer, Decimator
from neurocore_tb.board.plan import Plan
from neurocore_tb.board.recorders import open_recorders

from .harness import ExperimentError, with_source

#: The window's side lobes lie 150 dB down. Its main lobe spans this many bins to each side.
_WINDOW, _LOBE_BINS = ("kaiser", 20.0), 8


def with_tones(plan: Plan, frequency_hz: ArrayLike, peak_v: ArrayLike) -> Plan:
    """Gives the plan tones as its signal. Give one frequency and peak, or one per channel."""
    channels = plan.record.stream.channels
    return with_source(plan, partial(_tones, channels, frequency_hz, peak_v))


def _tones(channels: int, frequency_hz: ArrayLike, peak_v: ArrayLike, rate_hz: float) -> Tone:
    """The LFP chain reads the spike chain's tones too, so tones past half its rate are dropped."""
    fits = np.asarray(frequency_hz) < rate_hz / 2
    return Tone(channels, rate_hz, np.where(fits, frequency_hz, 0), peak_v)


def summed_bits_v(plan: Plan, decoded: Decoded) -> Floats:
    """The converter's input, as running sums of the bits that the chip read in a pulseless run.

    The chip does not send those bits. So the front end is run again, and its bits count only if
    they give every sample that the chip did send.
    """
    record, stream = plan.record, plan.record.stream
    request = record.front_end.request
    pins = ControlOutputs(
        afe_lfp_band=request.lfp, afe_gain=request.gain_step, afe_lowpass=request.lowpass,
        rec_connect=(1 << plan.config.electrodes) - 1,
    )  # fmt: skip
    recorder, _ = open_recorders(plan, pins)
    bits = recorder.preview(record.frames * DECIMATION_RATIO // STEP_CLOCKS)
    counts = Decimator(stream.channels, stream.order).feed(bits)
    if not np.array_equal(CodeSummer(stream.channels, stream.order).feed(counts), decoded.codes):
        raise ExperimentError("the front end's bits do not give the samples that the chip sent")
    return np.asarray(MODULATOR_STEP_V * np.cumsum(2.0 * bits - 1, axis=0), float)


def tone_and_rest(
    samples: Floats, rate_hz: float, tone_hz: float, band_hz: float
) -> tuple[Floats, Floats]:
    """For each column, the power of the tone and of all else from its offset up to `band_hz`."""
    hz, density = signal.periodogram(samples, rate_hz, window=_WINDOW, axis=0)
    lobe_hz = _LOBE_BINS * hz[1]
    is_tone = np.abs(hz - tone_hz) < lobe_hz
    is_rest = ~is_tone & (hz > lobe_hz) & (hz <= band_hz)
    return density[is_tone].sum(axis=0) * hz[1], density[is_rest].sum(axis=0) * hz[1]


def sndrs_db(samples: Floats, rate_hz: float, tone_hz: float, band_hz: float) -> Floats:
    tone, rest = tone_and_rest(samples, rate_hz, tone_hz, band_hz)
    return 10 * np.log10(tone / rest)


def tone_peaks(samples: Floats, rate_hz: float, tones_hz: ArrayLike) -> Floats:
    """The peak of each column's own tone, fitted beside an offset and a drift."""
    time_s = np.arange(len(samples)) / rate_hz
    peaks = []
    for column, tone_hz in zip(samples.T, np.broadcast_to(tones_hz, samples.shape[1]), strict=True):
        angle = 2 * np.pi * tone_hz * time_s
        basis = np.column_stack([np.sin(angle), np.cos(angle), np.ones_like(angle), time_s])
        peaks.append(np.hypot(*np.linalg.lstsq(basis, column)[0][:2]))
    return np.array(peaks)


def samples_per_period(samples: Floats) -> float:
    """The period of a clean tone in samples, from its rising zero crossings."""
    rises = np.flatnonzero((samples[:-1] < 0) & (samples[1:] >= 0))
    if len(rises) < 2:
        raise ExperimentError("the tone did not come through")
    return float(np.diff(rises).mean())
