"""The report's plots. Each shows a bounded number of points, however long the run was."""

import html
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from plotly import graph_objects as go
from plotly.subplots import make_subplots

from neurocore_model.analog import step_rate_hz
from neurocore_model.protocol.stream import SAMPLE_INDEX_BITS

from ..signals import microvolts
from ..summary import Run

TRUE_COLOUR, CHIP_COLOUR, SECOND_COLOUR = "#a9b1bd", "#1459c2", "#d9730d"
MOST_LINK_POINTS = 300
MOST_PULSE_POINTS = 2000


class Section(NamedTuple):
    title: str
    caption: str
    figure: Any


def rows(y_titles: list[str], x_title: str, row_pixels: int = 170) -> Any:  # noqa: ANN401
    """Plots above each other, with one x axis."""
    figure = make_subplots(len(y_titles), 1, shared_xaxes=True, vertical_spacing=0.04)
    for row, title in enumerate(y_titles, 1):
        # Plotly reads some HTML in its labels, and channel names come from users' files.
        figure.update_yaxes(title_text=html.escape(title, quote=False), row=row)
    figure.update_xaxes(title_text=x_title, row=len(y_titles))
    return figure.update_layout(
        template="plotly_white",
        height=90 + row_pixels * len(y_titles),
        margin={"l": 70, "r": 20, "t": 30, "b": 50},
        legend={"orientation": "h", "x": 0, "xanchor": "left", "y": 1, "yanchor": "bottom"},
    )


def line(x: ArrayLike, y: ArrayLike, name: str, colour: str, **style: object) -> Any:  # noqa: ANN401
    style = {"mode": "lines", "line": {"color": colour, "width": 1.3}} | style
    return go.Scatter(x=np.asarray(x), y=np.asarray(y, np.float32), name=name, **style)


def true_and_decoded(run: Run) -> Section | None:
    record, true_v = run.plan.record, run.outcome.input_excerpt_v
    block = next(run.link.blocks(), None)
    if block is None or not len(true_v):
        return None
    true_ms = np.arange(len(true_v)) / step_rate_hz(record.band) * 1e3
    decoded_uv = microvolts(block, run.link.header.uv_per_code)
    decoded_ms = (np.arange(len(decoded_uv)) / record.band.sample_rate_hz - record.delay_s) * 1e3
    shown = decoded_ms <= true_ms[-1]
    true_shown = true_ms <= decoded_ms[-1]
    names = record.channel_names[: true_v.shape[1]]
    figure = rows([f"{name:.14}, µV" for name in names], "time from the first sample, ms")
    for channel in range(len(names)):
        true_uv = (true_v[true_shown, channel] - true_v[0, channel]) * 1e6
        for trace in (
            line(true_ms[true_shown], true_uv, "true", TRUE_COLOUR),
            line(decoded_ms[shown], decoded_uv[shown, channel], "decoded", CHIP_COLOUR),
        ):
            trace.update(showlegend=channel == 0, legendgroup=trace.name)
            figure.add_trace(trace, channel + 1, 1)
    caption = (
        "The start of the first channels, with the chain's delay taken out. The true signal is "
        "drawn from its first value, and has neither the amplifier's filters nor the stimulation."
    )
    return Section("True and decoded signal", caption, figure)


def first_pulse(run: Run) -> Section | None:
    trace = run.outcome.first_pulse
    if not len(trace.time_s):
        return None
    time_us = (trace.time_s - trace.time_s[0]) * 1e6
    figure = rows(["current, µA", "electrode, V", "double layer, mV"], "time in the pulse, µs")
    values = (trace.current_a * 1e6, trace.electrode_v, trace.double_layer_v * 1e3)
    for row, value in enumerate(values, 1):
        figure.add_trace(line(time_us, value, "", CHIP_COLOUR, showlegend=False), row, 1)
    caption = f"The first pulse on electrode {run.plan.probed_electrode}, and its balancing."
    return Section("Electrode current and voltage", caption, figure)


def residuals(run: Run) -> Section | None:
    pulses = run.outcome.pulses[:MOST_PULSE_POINTS]
    if not pulses:
        return None
    numbers = np.arange(1, len(pulses) + 1)
    figure = rows(["double layer, mV"], "pulse", row_pixels=200)
    for name, colour, volts in (
        ("before balancing", SECOND_COLOUR, [pulse.unbalanced_v for pulse in pulses]),
        ("after", CHIP_COLOUR, [pulse.residual_v for pulse in pulses]),
    ):
        figure.add_trace(line(numbers, np.array(volts) * 1e3, name, colour, mode="markers"))
    window_mv = run.plan.tbcb.window_v * 1e3
    figure.add_hrect(-window_mv, window_mv, fillcolor="#22803c", opacity=0.12, line_width=0)
    figure.update_xaxes(dtick=max(1, len(pulses) // 10))
    caption = f"The worst electrode after each pulse. The band is TBCB's ±{window_mv:g} mV."
    return Section("Charge left by each pulse", caption, figure)


def bits_per_sample(run: Run) -> Section | None:
    record = run.plan.record
    if not run.link.samples:
        return None
    bin_frames = -(-record.frames // MOST_LINK_POINTS)
    bits, samples = np.zeros((2, MOST_LINK_POINTS))
    for packet in run.link.packets():
        frame = (packet.first_sample - record.stream.first_sample) % (1 << SAMPLE_INDEX_BITS)
        if packet.frames and frame < record.frames:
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
    return Section("Link use", "Headers, key frames and CRCs are included.", figure)


SECTIONS: tuple[Callable[[Run], Section | None], ...] = (
    true_and_decoded,
    first_pulse,
    residuals,
    bits_per_sample,
)
