"""The energy operator as a spike detector (Yeager 2014, section 4.4.2)."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from neurocore_model.analog import SyntheticBrain
from neurocore_model.host.decoder import LinkReader
from neurocore_model.host.spike_decoder import SpikeReader
from neurocore_model.protocol.spikes import SETTLING_SAMPLES, SPIKE_RATE_HZ
from neurocore_tb.board.plan import Plan

from ..results.report import drawing
from ..results.spike_results import true_spikes
from ..text.quantities import show
from .instruments.harness import ExperimentError, link_file_of, with_source
from .instruments.spike_band import CHANNELS, raw_run_v, spike_plan
from .instruments.tables import print_table, write_plots
from .published.figure import Bench, Block, Cause, Figure, Kind
from .published.targets import AtLeast

HEIGHTS_V = (50e-6, 75e-6, 100e-6, 150e-6)
FIRING_HZ = 20.0
SIGMAS = {"threshold": (2.5, 3.0, 3.5, 4.0, 4.5, 5.0), "energy": (2.5, 3.0, 3.25, 3.5, 4.5)}
#: A detection this long before or after a trough is a hit.
TOLERANCE_S = 0.5e-3
SPIKE_SAMPLES = 75
_KEYS = {"duration": 3.0, "spikes.window": "1.28 ms"}


class Score(NamedTuple):
    #: The share of the spikes that were detected, for each spike height.
    hits: tuple[float, ...]
    false_alarms_hz: float


def score(engine: str, keys: Mapping[str, object], heights_v: Sequence[float] = HEIGHTS_V) -> Score:
    """Scores a detector on synthetic spikes. `keys` choose the detector and its threshold."""
    plan = _plan(keys, heights_v)
    with link_file_of(plan, engine) as path:
        reader = SpikeReader(LinkReader(path))
        blocks = list(reader.epochs())
    if reader.report.lost_epochs:
        raise ExperimentError("the link is too slow for this many detections")
    found_s = np.concatenate([block.positions for block in blocks]) / SPIKE_RATE_HZ
    found_channels = np.concatenate([block.channels for block in blocks])
    true_s, true_channels = _true_spikes(plan)
    armed_s, end_s = SETTLING_SAMPLES / SPIKE_RATE_HZ, reader.samples / SPIKE_RATE_HZ
    counted = (true_s > armed_s + TOLERANCE_S) & (true_s < end_s - TOLERANCE_S)
    hit = _near(true_s, true_channels, found_s, found_channels)[counted]
    false_alarms = np.sum(~_near(found_s, found_channels, true_s, true_channels))
    group = true_channels[counted] * len(heights_v) // CHANNELS
    return Score(
        tuple(float(hit[group == number].mean()) for number in range(len(heights_v))),
        float(false_alarms / (end_s - armed_s) / plan.record.stream.channels),
    )


def mean_spikes(
    engine: str, heights_v: Sequence[float] = HEIGHTS_V
) -> tuple[NDArray[np.float64], float]:
    """The mean spike of each height, and the rms between spikes, from the chip's raw samples."""
    plan = _plan({"spikes.mode": "raw", "duration": 1.0}, heights_v)
    raw_v = raw_run_v(plan, engine)
    true_s, channels = _true_spikes(plan)
    offsets = np.arange(-SPIKE_SAMPLES // 3, SPIKE_SAMPLES)
    rows = (np.round(true_s * SPIKE_RATE_HZ).astype(int)[:, None] + offsets).clip(0, len(raw_v) - 1)
    spikes_v = raw_v[rows, channels[:, None]]
    raw_v[rows, channels[:, None]] = np.nan
    groups = (spikes_v[channels * len(heights_v) // CHANNELS == n] for n in range(len(heights_v)))
    return np.array([group.mean(axis=0) for group in groups]), float(np.nanstd(raw_v))


def draw_curves(scores: Mapping[str, Sequence[Score]]) -> None:
    figure = drawing.rows(["hits, %"], "false alarms per second and channel", row_pixels=330)
    for detector, dash in zip(scores, ("solid", "dash"), strict=True):
        false_hz = [each.false_alarms_hz for each in scores[detector]]
        for number, (height_v, colour) in enumerate(zip(HEIGHTS_V, drawing.COLOURS, strict=True)):
            hits = [100 * each.hits[number] for each in scores[detector]]
            name = f"{detector}, {height_v * 1e6:.0f} µV"
            style = {"mode": "lines+markers", "line": {"color": colour, "dash": dash}}
            figure.add_trace(drawing.line(false_hz, hits, name, colour, **style))
    write_plots("detectors", figure.update_xaxes(type="log", dtick=1))


def _true_spikes(plan: Plan) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    known = true_spikes(plan.record)
    assert known is not None
    return known


def _plan(keys: Mapping[str, object], heights_v: Sequence[float]) -> Plan:
    plan = spike_plan(_KEYS | dict(keys))
    brain = partial(
        SyntheticBrain,
        CHANNELS,
        seed=plan.seed,
        firing_hz=FIRING_HZ,
        spike_heights_v=np.repeat(heights_v, CHANNELS // len(heights_v)),
    )
    return with_source(plan, brain)


def _near(
    times_s: NDArray[np.float64],
    channels: NDArray[np.int64],
    other_s: NDArray[np.float64],
    other_channels: NDArray[np.int64],
) -> NDArray[np.bool_]:
    """For each event, whether one of the others is on its channel and within the tolerance."""
    # With the channels laid end to end in time, one sorted search serves all channels.
    span_s = max(times_s.max(), other_s.max()) + 1
    events, others = times_s + span_s * channels, np.sort(other_s + span_s * other_channels)
    before, after = (others.searchsorted(events + side * TOLERANCE_S) for side in (-1, 1))
    return np.asarray(before < after)


def print_tables(engine: str) -> None:
    spikes_v, background_v = mean_spikes(engine)
    troughs_v = -spikes_v.min(axis=1)
    heights = [
        f"{show(height_v, 'V')}, {20 * math.log10(trough_v / background_v):.1f} dB"
        for height_v, trough_v in zip(HEIGHTS_V, troughs_v, strict=True)
    ]
    scores = {}
    for detector, thresholds in SIGMAS.items():
        keys = ({"spikes.detector": detector, "spikes.sigmas": sigmas} for sigmas in thresholds)
        scores[detector] = [score(engine, each) for each in keys]
        print_table(
            f"Hits of the {detector} detector, over a background of {show(background_v, 'V', 3)}",
            ("`spikes.sigmas`", "False alarms per second", *heights),
            (
                (sigmas, f"{false_hz:.2f}", *(f"{100 * hit:.1f} %" for hit in hits))
                for sigmas, (hits, false_hz) in zip(thresholds, scores[detector], strict=True)
            ),
        )
    draw_curves(scores)


SNR_DB, MOST_FALSE_SHARE = 4.3, 0.001
#: This spike height and this threshold give Yeager's operating point.
HEIGHT_V, POINT_SIGMAS = 83e-6, 2.44


def found_percent(bench: Bench) -> float:
    (spike_v,), background_v = mean_spikes(bench.engine, [HEIGHT_V])
    snr_db = 10 * math.log10(np.mean(spike_v[:SPIKE_SAMPLES] ** 2) / background_v**2)
    keys = {"spikes.detector": "energy", "spikes.sigmas": POINT_SIGMAS}
    (hits,), false_alarms_hz = score(bench.engine, keys, [HEIGHT_V])
    false_share = false_alarms_hz / SPIKE_RATE_HZ
    if abs(snr_db - SNR_DB) > 0.5 or false_share > MOST_FALSE_SHARE:
        raise ExperimentError(
            f"{snr_db:.1f} dB with {false_share:.3%} false samples is not Yeager's operating point"
        )
    return 100 * hits


BLOCK = Block(
    "Spike detection",
    "Yeager 2014",
    "The energy operator on about 900 synthetic spikes of 83 µV, with a threshold of 2.44 σ. The "
    "run fails unless its SNR is within 0.5 dB of Yeager's, with no more false samples.",
    [
        Figure(
            "found at 4.3 dB, with 0.1 % false samples",
            AtLeast(93.5, "%"),
            Kind.FITTED,
            found_percent,
            fitted="the SNR's definition, which he does not give: here a spike's mean power over "
            "3 ms, against the background's",
            differs="Yeager's spikes and noise are not ours, and a detector's hits depend on the "
            "shape of both. The [whole curve](../blocks/spikes.md#hits-and-false-alarms) "
            "gives the SNR by the trough, which is 8.5 dB more",
            cause=Cause.OMISSION,
        )
    ],
)

TABLES = {"detectors": print_tables}
