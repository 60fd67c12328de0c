"""Hits and false alarms of the chip's spike detectors, against known spike times."""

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

from ..report import drawing
from ..spike_results import true_spikes
from .harness import ExperimentError, link_file_of, with_source
from .plots import write_plots
from .spike_band import CHANNELS, raw_spike_band_v, spike_plan

HEIGHTS_V = (50e-6, 75e-6, 100e-6, 150e-6)
FIRING_HZ = 20.0
SIGMAS = {"threshold": (2.5, 3.0, 3.5, 4.0, 4.5, 5.0), "energy": (2.5, 3.0, 3.25, 3.5, 4.5)}
#: A detection this long before or after a trough is a hit.
TOLERANCE_S = 0.5e-3
SPIKE_SAMPLES = 75
_KEYS = {"duration": 3.0, "spikes.window": "1.28 ms"}


class Score(NamedTuple):
    #: The part of the spikes that was found, for each height.
    hits: tuple[float, ...]
    false_alarms_hz: float


def score(engine: str, keys: Mapping[str, object], heights_v: Sequence[float] = HEIGHTS_V) -> Score:
    """`keys` choose the detector and its threshold."""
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
    """In the chip's raw samples: the mean spike of each height, and the rms between spikes."""
    plan = _plan({"spikes.mode": "raw", "duration": 1.0}, heights_v)
    with link_file_of(plan, engine) as path:
        raw_v = raw_spike_band_v(path)
    true_s, channels = _true_spikes(plan)
    offsets = np.arange(-SPIKE_SAMPLES // 3, SPIKE_SAMPLES)
    rows = (np.round(true_s * SPIKE_RATE_HZ).astype(int)[:, None] + offsets).clip(0, len(raw_v) - 1)
    spikes_v = raw_v[rows, channels[:, None]]
    raw_v[rows, channels[:, None]] = np.nan
    groups = (spikes_v[channels * len(heights_v) // CHANNELS == n] for n in range(len(heights_v)))
    return np.array([group.mean(axis=0) for group in groups]), float(np.nanstd(raw_v))


def draw_curves(scores: Mapping[str, Sequence[Score]]) -> None:
    figure = drawing.rows(["hits, %"], "false alarms a second and channel", row_pixels=330)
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
    # With the channels laid end to end, one sorted search serves all.
    span_s = max(times_s.max(), other_s.max()) + 1
    events, others = times_s + span_s * channels, np.sort(other_s + span_s * other_channels)
    before, after = (others.searchsorted(events + side * TOLERANCE_S) for side in (-1, 1))
    return np.asarray(before < after)
