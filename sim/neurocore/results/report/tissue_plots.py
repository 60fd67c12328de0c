"""The plot of the neurons that the pulses recruit."""

from ..summary import Run
from ..tissue_results import tissue_figures
from .drawing import CHIP_COLOUR, TRUE_COLOUR, Section, line, rows


def recruitment(run: Run) -> Section | None:
    figures = tissue_figures(run.scenario, run.plan.record, run.outcome, run.spikes)
    if not (figures and (curve := figures["recruitment"])):
        return None
    figure = rows(["channels with a spike"], "peak current, µA", row_pixels=260)
    currents_ua = [row["current_a"] * 1e6 for row in curve]
    for name, colour in (("fired", TRUE_COLOUR), ("recorded", CHIP_COLOUR)):
        trace = line(currents_ua, [row[name] for row in curve], name, colour)
        figure.add_trace(trace.update(mode="lines+markers"), 1, 1)
    caption = (
        "The mean number of channels whose neuron fired within 2 ms of a pulse, and the mean "
        "number whose raw spike samples show a trough in that time."
    )
    return Section("Recruitment", caption, figure)
