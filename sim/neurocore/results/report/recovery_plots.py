"""The plots of the recovered signal beside the true signal, for one judged channel."""

import numpy as np
from numpy.typing import NDArray

from ...text.quantities import show
from ..recording_error import FEWEST_PERIODS, Trace
from ..spectra import Floats, PowerSpectrum
from ..summary import Run
from .drawing import CHIP_COLOUR, COLOURS, SECOND_COLOUR, TRUE_COLOUR, Section, line, rows

MOST_POINTS = 1000
FEWEST_SPECTRUM_FRAMES = 64
#: Band power is a mean over at least this many periods of the band's lower edge.
_AVERAGED_PERIODS = 2
_POINTS_PER_OCTAVE = 128
_ERROR_COLOUR = COLOURS[2]


def spectra(run: Run) -> Section | None:
    trace = run.error.trace
    if trace is None or len(trace.true_uv) < FEWEST_SPECTRUM_FRAMES:
        return None
    curves = [*_curves(run, trace), ("error", trace.recovered_uv - trace.true_uv, _ERROR_COLOUR)]
    spectrum = PowerSpectrum(run.link.header.rate_hz, len(trace.true_uv), len(curves))
    spectrum.feed(np.column_stack([uv for _, uv, _ in curves]))
    # Towards the top, bins are joined, so that no octave has more points than it can show.
    edges = [1]
    while edges[-1] < len(spectrum.hz):
        width = 1 << (edges[-1] // (2 * _POINTS_PER_OCTAVE)).bit_length()
        edges.append(min(edges[-1] + width, len(spectrum.hz)))
    hz, *powers = np.add.reduceat([spectrum.hz, *spectrum.finish()], edges[:-1], 1) / np.diff(edges)
    figure, top = rows(["µV/√Hz"], "frequency, Hz", row_pixels=280), 0.0
    for (name, _, colour), power in zip(curves, powers, strict=True):
        if np.nan_to_num(power).any():
            density = np.sqrt(power / spectrum.step_hz)
            figure.add_trace(line(hz, density, name, colour))
            top = max(top, float(density.max()))
    if not top:
        return None
    figure.update_xaxes(type="log").update_yaxes(type="log", autorangeoptions_clipmin=top * 1e-5)
    caption = (
        f"{_subject(run, trace)}. The true signal has passed the front end's nominal filters, and "
        "the error is what the recording has beyond it."
    )
    return Section("Spectra", caption, figure)


def band_power(run: Run) -> Section | None:
    trace, rate_hz, keys = run.error.trace, run.link.header.rate_hz, run.scenario.loop
    passed_hz = run.plan.record.mode.band_hz
    low_hz, high_hz = max(keys.low, passed_hz[0]), min(keys.high, passed_hz[1])
    if trace is None or low_hz >= high_hz or len(trace.true_uv) * low_hz < FEWEST_PERIODS * rate_hz:
        return None
    frames = len(trace.true_uv)
    step = -(-frames // MOST_POINTS)
    width = max(step, round(_AVERAGED_PERIODS * rate_hz / low_hz))
    starts = np.arange(0, frames - width + 1, step)
    titles = ["in the band, µV rms", *["pulses, µA"] * bool(run.outcome.pulses)]
    figure = rows(titles, "time from the first sample, s", row_pixels=200)
    for name, uv, colour in _curves(run, trace):
        rms_uv = _band_rms(uv, (low_hz / rate_hz, high_hz / rate_hz), starts, width)
        figure.add_trace(line((starts + width / 2) / rate_hz, rms_uv, name, colour), 1, 1)
    if run.outcome.pulses:
        dots = {"mode": "markers", "marker": {"color": SECOND_COLOUR, "size": 3}}
        times_s, peaks_a = _largest_pulses(run, frames / rate_hz)
        figure.add_trace(
            line(times_s, peaks_a * 1e6, "", SECOND_COLOUR, showlegend=False, **dots), 2, 1
        )
    figure.update_yaxes(rangemode="tozero")
    caption = (
        f"{_subject(run, trace)}, from {low_hz:g} to {show(high_hz, 'Hz')}, as means over "
        f"{show(width / rate_hz, 's', 3)}."
    )
    caption += " A dot is the peak current of the largest pulse near it." * bool(run.outcome.pulses)
    return Section("Band power" + " and amplitude" * bool(run.outcome.pulses), caption, figure)


def _curves(run: Run, trace: Trace) -> list[tuple[str, NDArray[np.float32], str]]:
    true = "true", trace.true_uv, TRUE_COLOUR
    if run.scenario.record.remove_artifacts == "none":
        return [true, ("decoded", trace.raw_uv, CHIP_COLOUR)]
    return [
        ("raw", trace.raw_uv, SECOND_COLOUR),
        true,
        ("recovered", trace.recovered_uv, CHIP_COLOUR),
    ]


def _subject(run: Run, trace: Trace) -> str:
    judged_s = show(len(trace.true_uv) / run.link.header.rate_hz, "s", 3)
    stretch = "the whole run" if len(trace.true_uv) == run.link.samples else f"the first {judged_s}"
    return f"Channel {trace.channel} over {stretch}"


def _band_rms(
    uv: NDArray[np.float32], band: tuple[float, float], starts: NDArray[np.int64], width: int
) -> Floats:
    """The rms in each window, or NaN if it is half empty. `band` is in cycles per sample."""
    frames, present = np.arange(len(uv)), np.isfinite(uv)
    if not present.any():
        return np.full(len(starts), np.nan)
    # A jump at a gap or at an end would ring in the band, so gaps are joined and ends mirrored.
    joined = np.interp(frames, frames[present], uv[present])
    lead = min(4 * width, len(uv) - 1)
    padding = lead, (1 << (len(uv) + 2 * lead).bit_length()) - len(uv) - lead
    spectrum = np.fft.rfft(np.pad(joined - joined.mean(), padding, "reflect"))
    cycles = np.linspace(0, 0.5, len(spectrum))
    passed = np.fft.irfft(spectrum * ((cycles >= band[0]) & (cycles <= band[1])))[lead:][: len(uv)]
    sums = np.pad([passed**2 * present, present], ((0, 0), (1, 0))).cumsum(axis=1)
    squares, counts = sums[:, starts + width] - sums[:, starts]
    return np.asarray(np.sqrt(squares.clip(min=0) / np.where(2 * counts > width, counts, np.nan)))


def _largest_pulses(run: Run, seconds: float) -> tuple[Floats, Floats]:
    """The times and peak currents of the largest pulse in each part of the time."""
    largest: dict[int, tuple[float, float]] = {}
    for pulse in run.outcome.pulses:
        if 0 <= (time_s := pulse.start_s - run.outcome.recording_start_s) < seconds:
            part = int(time_s / seconds * MOST_POINTS)
            largest[part] = max(largest.get(part, (0.0, 0.0)), (pulse.peak_a, time_s))
    peaks_a, times_s = np.array(list(largest.values())).reshape(-1, 2).T
    return times_s, peaks_a
