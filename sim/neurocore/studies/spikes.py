"""Spike snippets (Park 2016, chapter 4), and snippets and rates (Yeager 2014, chapter 4)."""

import math
from collections.abc import Mapping
from functools import cache
from typing import NamedTuple

import numpy as np

from neurocore_model.analog.numeric import Floats
from neurocore_model.host.decoder import LinkReader
from neurocore_model.host.spike_decoder import SpikeReader
from neurocore_model.protocol.spikes import RATE_BITS, SAR_BITS, SPIKE_RATE_HZ

from ..results.signals import spike_microvolts
from .instruments import tones
from .instruments.harness import ExperimentError, link_file_of
from .instruments.spike_band import CHANNELS, raw_run_v, spike_plan
from .published.figure import Aside, Bench, Block, Figure, Kind
from .published.targets import Near

RAW_BITS_PER_S = SAR_BITS * SPIKE_RATE_HZ
THRESHOLD_V = 80e-6
#: The tone's period is longer than the shortest dead time, so each trough is detected.
TONE_HZ = 500.0
_FIRING = {"duration": 0.3, "signal.firing_rate": 50, "spikes.threshold": THRESHOLD_V}


class Epochs(NamedTuple):
    #: The complete snippets, as [snippets, samples].
    samples_v: Floats
    bits_each: float


def _epochs(bench: Bench, keys: Mapping[str, object]) -> Epochs:
    with link_file_of(spike_plan(keys), bench.engine) as path:
        reader = SpikeReader(LinkReader(path))
        whole = [each.codes[each.lengths == each.codes.shape[1]] for each in reader.epochs()]
    if reader.report.lost_epochs or not reader.report.epochs:
        raise ExperimentError("snippets were lost, or none was sent")
    codes = np.concatenate(whole)
    samples_v = spike_microvolts(codes, np.ones(codes.shape, bool), reader) * 1e-6
    return Epochs(samples_v, reader.report.link_bits / reader.report.epochs)


@cache
def _firing(bench: Bench, window_s: float) -> Epochs:
    return _epochs(bench, _FIRING | {"spikes.window": window_s})


def preamble_samples(bench: Bench) -> float:
    crossed = np.abs(_firing(bench, 3e-3).samples_v) > THRESHOLD_V
    return float(np.median(crossed.argmax(axis=1)))


def window_lengths_s(bench: Bench) -> list[float]:
    return [_firing(bench, s).samples_v.shape[1] / SPIKE_RATE_HZ for s in (2.5e-3, 4e-3)]


def epoch_ratio(bench: Bench, window_s: float, firing_hz: float) -> float:
    return RAW_BITS_PER_S / (firing_hz * _firing(bench, window_s).bits_each)


def payload_ratio(bench: Bench, window_s: float, firing_hz: float) -> float:
    return SPIKE_RATE_HZ / (firing_hz * len(_firing(bench, window_s).samples_v[0]))


@cache
def _overdriven_v(bench: Bench) -> Floats:
    """A tone just past the converter's range, whose samples fall on ever new phases."""
    plan = tones.with_tones(spike_plan({"duration": 0.2, "spikes.mode": "raw"}), 1003, 0.8e-3)
    return raw_run_v(plan, bench.engine)


def threshold_sigmas(bench: Bench) -> float:
    """On a background without spikes, the detections lie just past the threshold."""
    keys = {"duration": 1.0, "signal.firing_rate": 0, "spikes.gain_step": 3, "spikes.sigmas": 4}
    magnitudes_v = np.abs(raw_run_v(spike_plan(keys | {"spikes.mode": "raw"}), bench.engine))
    # The codes are coarse, so the median is read between them.
    levels_v, counts = np.unique(magnitudes_v, return_counts=True)
    median_v = np.interp(magnitudes_v.size / 2, counts.cumsum() - counts / 2, levels_v)
    detections_v = np.abs(_epochs(bench, keys).samples_v[:, round(preamble_samples(bench))])
    return float(np.median(detections_v) / (median_v / 0.6745))


class Rates(NamedTuple):
    window_s: float
    payload_ratio: float
    framed_ratio: float


@cache
def _rates(bench: Bench) -> Rates:
    duration_s = 20 * 26.2e-3
    keys = {
        "duration": duration_s + 1e-3, "spikes.mode": "rates", "spikes.window": 1.28e-3,
        "spikes.threshold": THRESHOLD_V, "spikes.polarity": "negative",
    }  # fmt: skip
    plan = tones.with_tones(spike_plan(keys), TONE_HZ, 3 * THRESHOLD_V)
    with link_file_of(plan, bench.engine) as path:
        reader = SpikeReader(LinkReader(path))
        counts = np.concatenate([block.counts for block in reader.rate_blocks()])
    raw_bits, window_s = CHANNELS * RAW_BITS_PER_S * duration_s, float(counts.mean()) / TONE_HZ
    return Rates(window_s, raw_bits / (counts.size * RATE_BITS), raw_bits / reader.report.link_bits)


BLOCK = Block(
    "Spike snippets and firing rates",
    "Park 2016; the last three rows are from Yeager 2014",
    "The synthetic brain or a tone, on 16 channels. A ratio is 200 kb/s over the bits of the "
    "snippets or the counts, at the published firing rate. The payload is the samples or the "
    "counts alone, and the framed bits are all that the link carried. Times may be off by a "
    "sample, and the rates' window by one count in the run. The threshold is the median detection "
    "on a background without spikes, which lies up to two codes, 0.4 σ, past it.",
    [
        Figure("preamble", Near(16, "samples"), Kind.INPUT, preamble_samples),
        Figure("windows", Near((2.5e-3, 4e-3), "s", by=40e-6), Kind.INPUT, window_lengths_s),
        Figure(
            "resolution",
            Near(8, "bits"),
            Kind.INPUT,
            lambda bench: math.log2(len(np.unique(_overdriven_v(bench)))),
        ),
        Figure(
            "sample rate",
            Near(25e3, "S/s", share=0.001),
            Kind.INPUT,
            lambda bench: 1003 * tones.samples_per_period(_overdriven_v(bench)[:, 0]),
        ),
        Figure("threshold over median/0.6745", Near(4, "", by=0.4), Kind.INPUT, threshold_sigmas),
        Figure(
            "3 ms snippets at 30 spikes/s, as payload",
            Near(10.9, "×", share=0.1),
            Kind.INPUT,
            lambda bench: payload_ratio(bench, 3e-3, 30),
            aside=Aside("framed", lambda bench: epoch_ratio(bench, 3e-3, 30)),
        ),
        Figure(
            "snippets at 50 spikes/s, framed",
            Near(8.3, "×", share=0.1),
            Kind.FITTED,
            lambda bench: epoch_ratio(bench, 1.68e-3, 50),
            fitted="the snippet's length, 1.68 ms. Yeager's snippets come in packets with a time "
            "stamp, whose size he does not give",
            aside=Aside("as payload", lambda bench: payload_ratio(bench, 1.68e-3, 50)),
        ),
        Figure(
            "window of the rates",
            Near(26.2e-3, "s", by=0.1e-3),
            Kind.INPUT,
            lambda bench: _rates(bench).window_s,
        ),
        Figure(
            "compression by rates, as payload",
            Near(700, "×", share=0.1),
            Kind.FITTED,
            lambda bench: _rates(bench).payload_ratio,
            fitted="a count of 8 bits",
            aside=Aside("framed", lambda bench: _rates(bench).framed_ratio),
        ),
    ],
)
