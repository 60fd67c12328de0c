"""The plots of recording."""

import numpy as np

from neurocore_model.analog import step_rate_hz
from neurocore_model.protocol.stream import SAMPLE_INDEX_BITS, PacketKind

from ..signals import microvolts
from ..summary import Run
from .drawing import CHIP_COLOUR, SECOND_COLOUR, TRUE_COLOUR, Section, line, rows

MOST_LINK_POINTS = 300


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
        flagged = shown & (block.flags[:, channel] != 0)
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
        "The start of the first channels, with the chain's delay taken out. The true signal is "
        "drawn from its first value, and has neither the amplifier's filters nor the stimulation."
    )
    return Section("True and decoded signal", caption, figure)


def bits_per_sample(run: Run) -> Section | None:
    record = run.plan.record
    if not run.link.samples:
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
    return Section("Link use", "The continuous stream, with headers, marks, keys and CRCs.", figure)
