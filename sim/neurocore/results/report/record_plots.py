"""The plots of recording."""

import math

import numpy as np

from neurocore_model.analog import step_rate_hz
from neurocore_model.protocol.stream import SAMPLE_INDEX_BITS, PacketKind

from ...text.quantities import show
from ..summary import Run
from .drawing import CHIP_COLOUR, SECOND_COLOUR, TRUE_COLOUR, Section, line, rows
from .excerpts import Excerpt, envelope_uv, first_frames

MOST_LINK_POINTS = 300


def true_and_decoded(run: Run) -> Section | None:
    record, true_v = run.plan.record, run.outcome.input_excerpt_v
    if not run.link.samples or not len(true_v) or run.link.header.content:
        return None
    true_ms = np.arange(len(true_v)) / step_rate_hz(record.band) * 1e3
    decoded_uv, flags = _decoded_excerpt(run)
    decoded_ms = (
        np.arange(len(decoded_uv)) / record.band.sample_rate_hz - record.mode.delay_s
    ) * 1e3
    shown = decoded_ms <= true_ms[-1]
    true_shown = true_ms <= decoded_ms[-1]
    names = record.channel_names[: true_v.shape[1]]
    figure = rows([f"{name:.14}, µV" for name in names], "time from the first sample, ms")
    keeps_offset = record.mode.band_hz[0] == 0
    for channel in range(len(names)):
        true_uv = (true_v[true_shown, channel] - true_v[0, channel] * (not keeps_offset)) * 1e6
        flagged = shown & (flags[:, channel] != 0)
        dots = {"mode": "markers", "marker": {"color": SECOND_COLOUR, "size": 4}}
        for trace in (
            line(true_ms[true_shown], true_uv, "true", TRUE_COLOUR),
            line(decoded_ms[shown], decoded_uv[shown, channel], "decoded", CHIP_COLOUR),
            line(
                decoded_ms[flagged], decoded_uv[flagged, channel], "flagged", SECOND_COLOUR, **dots
            ),
        ):
            trace.update(showlegend=channel == 0, legendgroup=trace.name)
            figure.add_trace(trace, channel + 1, 1)
    caption = (
        "The start of the first channels, with the chain's delay taken out. The true signal "
        f"{'' if keeps_offset else 'is drawn from its first value, and '}"
        "has neither the amplifier's filters nor the stimulation."
    )
    return Section("True and decoded signal", caption, figure)


def whole_run(run: Run) -> Section | None:
    record, channels = run.plan.record, range(run.outcome.input_excerpt_v.shape[1])
    content = run.link.header.content
    if run.link.samples <= (0 if content else _excerpt_frames(run)):
        return None
    times_s, uv = envelope_uv(run.link, channels)
    names = [f"{record.channel_names[channel]:.14}, µV" for channel in channels]
    figure = rows(names, "time from the first sample, s", row_pixels=110)
    for channel in channels:
        trace = line(times_s, uv[:, channel], "", CHIP_COLOUR, showlegend=False)
        figure.add_trace(trace, channel + 1, 1)
    caption = "The extremes of the same channels over the whole run. Lost samples leave gaps."
    caption += f" They are the {content}." if content else ""
    return Section("The whole run", caption, figure)


def bits_per_sample(run: Run) -> Section | None:
    record = run.plan.record
    if not run.link.samples or run.outcome.unframed_link:
        return None
    bin_frames = -(-record.frames // MOST_LINK_POINTS)
    bits, samples = np.zeros((2, MOST_LINK_POINTS))
    for packet in run.link.packets():
        frame = (packet.first_sample - record.stream.first_sample) % (1 << SAMPLE_INDEX_BITS)
        if packet.kind != PacketKind.SPIKES and frame < record.frames:
            channels = len(record.channel_names[record.stream.lane_slice(packet.lane)])
            bits[frame // bin_frames] += packet.link_bits
            samples[frame // bin_frames] += packet.frames * channels
    used = np.flatnonzero(samples)
    time_ms = used * bin_frames / record.band.sample_rate_hz * 1e3
    figure = rows(["bits a sample"], "time from the first sample, ms", row_pixels=200)
    figure.add_trace(
        line(time_ms, bits[used] / samples[used], "", CHIP_COLOUR, mode="lines+markers")
    )
    figure.update_yaxes(rangemode="tozero").update_traces(marker_size=3)
    lane_bps = run.plan.lane_rate_bps
    spike_bits = run.spikes.report.link_bits if run.spikes else 0
    lanes = record.stream.lanes * (1 + run.plan.config.spike_lane)
    capacity_bits = lanes * lane_bps * run.link.samples / record.band.sample_rate_hz
    caption = (
        "The continuous stream, with headers, marks, keys and CRCs. All packets together took "
        f"{100 * (run.link.report.link_bits + spike_bits) / capacity_bits:.0f} % of the link, "
        f"which has {show(lane_bps, 'b/s')} a lane."
    )
    return Section("Link use", caption, figure)


def _excerpt_frames(run: Run) -> int:
    """The number of frames for which the true signal is kept."""
    band = run.plan.record.band
    return math.ceil(len(run.outcome.input_excerpt_v) * band.sample_rate_hz / step_rate_hz(band))


def _decoded_excerpt(run: Run) -> Excerpt:
    return first_frames(run.link, _excerpt_frames(run), run.outcome.input_excerpt_v.shape[1])
