"""Prints the buck-boost rectifier's tables of docs/blocks/rectifiers.md, and draws its runs."""

import numpy as np
from plotly.graph_objects import Figure

from neurocore_model.power.buck_boost_circuit import BuckBoostParameters
from neurocore_model.protocol.buck_boost import CLOCK_HZ, MODE_CODES

from ..quantities import show
from ..report.drawing import COLOURS, add_to_rows, rows
from . import buck_boost_runs as runs
from .plots import write_plots
from .tables import print_table

#: Of the clocks, one in so many is drawn.
DRAWN_EVERY = 8


def _span(run: runs.Run) -> str:
    return f"{run.output_v.min():.3f} to {run.output_v.max():.3f} V"


def _step_row(field_v: float, run: runs.Run) -> tuple[str, ...]:
    loaded = run.part(runs.HELD, 2 * runs.HELD)
    settled_v = loaded.output_v[-runs.SETTLED :]
    return (
        f"{field_v} V",
        ", ".join(list(MODE_CODES)[mode] for mode in loaded.order),
        _span(run.part(runs.HELD)),
        f"{settled_v.mean():.3f} V",
        f"{1e3 * np.ptp(settled_v):.0f} mV",
    )


def _plot(named: dict[str, runs.Run]) -> Figure:
    figure = rows(["field, V", "envelope, V", "output, V", "mode"], "time, µs")
    for (name, run), colour in zip(named.items(), COLOURS, strict=False):
        time_us = 1e6 / CLOCK_HZ * np.arange(0, len(run.mode), DRAWN_EVERY)
        add_to_rows(figure, ((time_us, values[::DRAWN_EVERY]) for values in run), name, colour)
    return figure


def print_topic(engine: str) -> None:
    """The block alone always runs in Verilator, whatever the engine."""
    sweeps = {
        "clean": runs.sweep(),
        "noisy": runs.sweep(runs.NOISE),
        "noisy, no hysteresis": runs.sweep(runs.NOISE, BuckBoostParameters(hysteresis=0)),
    }
    print_table(
        "11 dB up and down",
        ("Field", "Changes of mode", "Output"),
        ((name, len(run.order) - 1, _span(run)) for name, run in sweeps.items()),
    )
    print_table(
        "The range of the field",
        ("Load", "Range"),
        ((show(load_a, "A"), f"{runs.range_db(load_a)} dB") for load_a in (0, 20e-6, 200e-6)),
    )
    steps = {field_v: runs.load_steps(field_v) for field_v in (1.2, 1.05, 0.9)}
    print_table(
        "From 0 to 200 µA and back",
        ("Field", "Modes under load", "Output", "Settled", "Ripple"),
        (_step_row(*each) for each in steps.items()),
    )
    loaded = {f"0, 200 and 0 µA at {field_v} V": run for field_v, run in steps.items()}
    write_plots("buck_boost", _plot(sweeps), _plot(loaded))
