"""The plots of stimulation."""

import numpy as np

from neurocore_model.protocol.words import SPI_CLOCK_HZ

from ...planning.waveform import wanted_shape
from ..summary import Run
from .drawing import CHIP_COLOUR, COLOURS, SECOND_COLOUR, TRUE_COLOUR, Section, line, rows

MOST_PULSE_POINTS = 2000
MOST_MEASUREMENTS = 8
SHAPE_POINTS = 2000
_WINDOW = {"fillcolor": "#22803c", "opacity": 0.12, "line_width": 0}


def compiled_shape(run: Run) -> Section | None:
    waveform = run.plan.waveform
    if waveform is None or waveform.constant_amplitude:
        return None
    scale, unit = (1, "V") if run.scenario.stim.mode == "voltage" else (1e6, "µA")
    edges_s = np.array(waveform.edges_clocks) / SPI_CLOCK_HZ
    levels = np.array([*waveform.codes, 0])[: len(edges_s)] * waveform.step
    time_s = np.linspace(0, edges_s[-1], SHAPE_POINTS)
    wanted = wanted_shape(run.scenario.stim).at(time_s)
    figure = rows([unit], "time in the pulse, µs", row_pixels=200)
    figure.add_trace(line(time_s * 1e6, wanted * scale, "wanted", TRUE_COLOUR))
    figure.add_trace(line(edges_s * 1e6, levels * scale, "compiled", CHIP_COLOUR, line_shape="hv"))
    return Section("Compiled waveform", "What was asked for, and what the table plays.", figure)


def first_pulse(run: Run) -> Section | None:
    trace = run.outcome.first_pulse
    if not len(trace.time_s):
        return None
    time_us = (trace.time_s - trace.time_s[0]) * 1e6
    figure = rows(["current, µA", "electrode, V", "double layer, mV"], "time in the pulse, µs")
    values = (trace.current_a * 1e6, trace.electrode_v, trace.double_layer_v * 1e3)
    for row, value in enumerate(values, 1):
        for electrode, column, colour in zip(trace.electrodes, value.T, COLOURS, strict=False):
            name = f"electrode {electrode}"
            curve = line(time_us, column, name, colour, showlegend=row == 1, legendgroup=name)
            figure.add_trace(curve, row, 1)
    caption = "The first pulse and its balancing, on up to four electrodes."
    upper_v = run.plan.stimulator_model.rail_v(np.abs(trace.electrode_v).max(axis=1))
    if upper_v is not None:
        for sign in (1, -1):
            rail = line(time_us, sign * upper_v, "rails", TRUE_COLOUR, showlegend=sign > 0)
            figure.add_trace(rail, 2, 1)
    return Section("Electrode current and voltage", caption, figure)


def balancing(run: Run) -> Section | None:
    trace, pulses = run.outcome.first_pulse, run.outcome.pulses
    if not pulses or not pulses[0].balance_s:
        return None
    time_us = (trace.time_s - pulses[0].start_s - pulses[0].current_s) * 1e6
    # The trace has a point 1 ps before each change.
    shown = time_us > -0.5e-6
    figure = rows(["current, µA", "double layer, mV"], "time from the pulse's last current, µs")
    for row, value in enumerate((trace.current_a * 1e6, trace.double_layer_v * 1e3), 1):
        for electrode, column, colour in zip(trace.electrodes, value.T, COLOURS, strict=False):
            name = f"electrode {electrode}"
            curve = line(time_us[shown], column[shown], name, colour, legendgroup=name)
            figure.add_trace(curve.update(showlegend=row == 1), row, 1)
    window_mv = run.plan.tbcb.window_v * 1e3
    figure.add_hrect(-window_mv, window_mv, row=2, col=1, **_WINDOW)
    caption = f"The first pulse, after its current has ended. The band is ±{window_mv:g} mV."
    return Section("Balancing", caption, figure)


def artifact(run: Run) -> Section | None:
    plan, trace = run.plan, run.outcome.first_pulse
    if plan.cancellation is None or not len(trace.time_s):
        return None
    transfer_ohm = plan.tissue.transfer_ohm(plan.config.record_channels, plan.config.electrodes)
    site = plan.protected[0]
    parts_mv = trace.current_a * transfer_ohm[site, list(trace.electrodes)] * 1e3
    time_us = (trace.time_s - trace.time_s[0]) * 1e6
    figure = rows([f"site {site}, mV"], "time in the pulse, µs", row_pixels=200)
    figure.add_trace(line(time_us, parts_mv[:, :2].sum(axis=1), "one dipole", SECOND_COLOUR))
    figure.add_trace(line(time_us, parts_mv.sum(axis=1), "both", CHIP_COLOUR))
    caption = "The field of the simulated currents. Each electrode's balancing is not cancelled."
    return Section("Artifact cancellation", caption, figure)


def impedances(run: Run) -> Section | None:
    shown = run.measurements[:MOST_MEASUREMENTS]
    if not shown:
        return None
    figure = rows([f"{each.electrode}, mV" for each in shown], "time in the pass, ms", 130)
    for row, (_, found, samples_v, _) in enumerate(shown, 1):
        time_ms = np.arange(len(samples_v)) / run.link.header.rate_hz * 1e3
        curves = [("recorded", samples_v, CHIP_COLOUR)]
        if found is not None and found.state == "ok":
            curves.append(("fitted", found.fit_v, SECOND_COLOUR))
        for name, volts, colour in curves:
            curve = line(time_ms, volts * 1e3, name, colour, showlegend=row == 1, legendgroup=name)
            figure.add_trace(curve, row, 1)
    caption = (
        "Each electrode's response to the test voltage, and then to the test current. The scale "
        "is that of the usual gain, which the low-gain mode lowers."
    )
    return Section("Impedance", caption, figure)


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
    figure.add_hrect(-window_mv, window_mv, **_WINDOW)
    figure.update_xaxes(dtick=max(1, len(pulses) // 10))
    caption = f"The worst electrode after each pulse. The band is TBCB's ±{window_mv:g} mV."
    return Section("Charge left by each pulse", caption, figure)
