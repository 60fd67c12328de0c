"""The plots of the spike path and of the closed loop."""

import html

import numpy as np
from plotly.subplots import make_subplots

from neurocore_model.protocol.spikes import PREAMBLE_SAMPLES

from ..signals import spike_microvolts
from ..summary import Run
from .drawing import CHIP_COLOUR, COLOURS, SECOND_COLOUR, TRUE_COLOUR, Section, line, rows
from .excerpts import envelope_uv

SNIPPET_COLUMNS, MOST_SNIPPET_CHANNELS, MOST_SNIPPETS = 4, 8, 60
MOST_RAW_SAMPLES, MOST_RATE_WINDOWS, MOST_LOOP_PULSES = 5000, 1000, 2000
TIME_TITLE = "time from the first sample, s"


def snippets(run: Run) -> Section | None:
    if run.spikes is None or (block := next(run.spikes.epochs(), None)) is None:
        return None
    counts = np.bincount(block.channels)
    busiest = np.argsort(-counts, kind="stable")[:MOST_SNIPPET_CHANNELS]
    channels = sorted(int(channel) for channel in busiest if counts[channel])
    names = run.plan.record.channel_names
    grid_rows = -(-len(channels) // SNIPPET_COLUMNS)
    figure = make_subplots(
        grid_rows,
        SNIPPET_COLUMNS,
        shared_yaxes="all",
        subplot_titles=[html.escape(f"{names[c]:.14}: {counts[c]}") for c in channels],
        x_title="time from the detection, ms",
        y_title="µV",
        horizontal_spacing=0.02,
        vertical_spacing=0.18,
    )
    # The column past the window parts one snippet's line from the next.
    samples = np.arange(block.codes.shape[1] + 1)
    time_ms = (samples - PREAMBLE_SAMPLES) / run.spikes.header.rate_hz * 1e3
    codes = np.pad(block.codes, ((0, 0), (0, 1)))
    all_uv = spike_microvolts(codes, samples < block.lengths[:, None], run.spikes)
    for place, channel in enumerate(channels):
        uv = all_uv[block.channels == channel][:MOST_SNIPPETS]
        trace = line(np.tile(time_ms, len(uv)), uv.ravel(), "", CHIP_COLOUR, opacity=0.45)
        figure.add_trace(trace, place // SNIPPET_COLUMNS + 1, place % SNIPPET_COLUMNS + 1)
    figure.update_traces(line_width=0.7).update_annotations(font_size=13).update_layout(
        template="plotly_white",
        showlegend=False,
        height=100 + 190 * grid_rows,
        margin={"l": 70, "r": 20, "t": 40, "b": 60},
    )
    caption = (
        f"The channels with the most of the first {len(block.channels):,} snippets, each with its "
        f"count and up to {MOST_SNIPPETS} of them."
    )
    return Section("Spike snippets", caption, figure)


def raster(run: Run) -> Section | None:
    if run.spikes is None or (block := next(run.spikes.epochs(), None)) is None:
        return None
    figure = rows(["channel"], TIME_TITLE, row_pixels=260)
    ticks = {"symbol": "line-ns-open", "size": 6, "color": CHIP_COLOUR}
    times_s = block.positions / run.spikes.header.rate_hz
    figure.add_trace(line(times_s, block.channels, "", CHIP_COLOUR, mode="markers", marker=ticks))
    return Section("Spike times", f"The first {len(times_s):,} snippets.", figure)


def raw_samples(run: Run) -> Section | None:
    if run.spikes is None or (block := next(run.spikes.raw_blocks(), None)) is None:
        return None
    channels = run.spikes.raw_channels[: len(COLOURS)]
    uv = spike_microvolts(block.codes, block.valid, run.spikes)[:MOST_RAW_SAMPLES]
    figure = rows([f"{run.plan.record.channel_names[c]:.14}, µV" for c in channels], TIME_TITLE)
    for column in range(len(channels)):
        trace = line(np.arange(len(uv)) / run.spikes.header.rate_hz, uv[:, column], "", CHIP_COLOUR)
        figure.add_trace(trace, column + 1, 1)
    figure.update_layout(showlegend=False)
    return Section("Spike band", "The start of the first raw channels.", figure)


def firing_rates(run: Run) -> Section | None:
    if run.spikes is None or (block := next(run.spikes.rate_blocks(), None)) is None:
        return None
    window_s = run.spikes.header.settings.rate_window / run.spikes.header.rate_hz
    rates_hz = np.where(block.valid, block.counts / window_s, np.nan)[:MOST_RATE_WINDOWS]
    times_s = block.starts[:MOST_RATE_WINDOWS] / run.spikes.header.rate_hz
    figure = rows(["spikes a second"], TIME_TITLE, row_pixels=200)
    for column, (channel, colour) in enumerate(
        zip(run.spikes.rate_channels, COLOURS, strict=False)
    ):
        name = html.escape(run.plan.record.channel_names[channel])
        figure.add_trace(line(times_s, rates_hz[:, column], name, colour, line_shape="hv"))
    return Section("Firing rates", "The first windows of the first rates channels.", figure)


def closed_loop(run: Run) -> Section | None:
    if run.plan.loop is None or not run.link.samples:
        return None
    channel = run.plan.loop.channel
    times_s, extremes_uv = envelope_uv(run.link, [channel])
    figure = rows([f"{run.plan.record.channel_names[channel]:.14}, µV"], TIME_TITLE, 240)
    figure.add_trace(line(times_s, extremes_uv.ravel(), "decoded", TRUE_COLOUR))
    pulses = run.outcome.pulses[:MOST_LOOP_PULSES]
    starts_s = [pulse.start_s - run.outcome.recording_start_s for pulse in pulses]
    top_uv = np.full(len(pulses), np.nanmax(extremes_uv, initial=0))
    arrows = {"symbol": "triangle-down", "size": 9, "color": SECOND_COLOUR}
    figure.add_trace(line(starts_s, top_uv, "pulses", SECOND_COLOUR, mode="markers", marker=arrows))
    caption = "The continuous signal of the watched channel, and the pulses that the chip began."
    return Section("Closed loop", caption, figure)
