"""Prints the IR³ rectifier's tables of docs/blocks/rectifiers.md, and draws its two loops."""

import numpy as np
from plotly.graph_objects import Figure

from neurocore_model.power.ir3_circuit import Ir3Parameters
from neurocore_model.protocol.ir3 import SETTLE_PERIODS

from ..quantities import show
from ..report.drawing import COLOURS, add_to_rows, rows
from . import ir3_runs as runs
from .plots import write_plots
from .tables import print_table

#: The field, `ir3_settle`, and whether the amplifier backs off.
STEP_CASES = (
    (runs.FIELD_V, SETTLE_PERIODS, True),
    (runs.FIELD_V, 0, True),
    (0.92, SETTLE_PERIODS, True),
    (0.92, 0, True),
    (runs.FIELD_V, SETTLE_PERIODS, False),
)


def _states(run: runs.Run) -> str:
    names = [f"Q{state}" for state in run.order]
    return " ".join(names if len(names) <= 6 else [*names[:6], "…"])


def _load_row(load_a: float) -> tuple[str, ...]:
    run = runs.settled(load_a)
    return (
        show(load_a, "A"),
        _states(run),
        show(run.pulse_hz, "Hz"),
        show(run.width_s[-1], "s", 2),
        f"{1e3 * run.mean_v.mean():.1f} mV",
        f"{1e3 * run.ripple_v:.1f} mV",
    )


def _step_row(field_v: float, settle: int, backs_off: bool) -> tuple[str, ...]:
    run = runs.load_steps(field_v, settle, Ir3Parameters(backs_off=backs_off))
    up, down = run.part(runs.HELD, 2 * runs.HELD), run.part(2 * runs.HELD)

    def recovery(part: runs.Run) -> str:
        return "never" if part.part(-runs.SETTLED).recovery_s else show(part.recovery_s, "s", 2)

    return (
        f"{field_v} V",
        f"{settle}" + ("" if backs_off else ", no backing off"),
        *(_states(up), f"{up.lowest_v.min():.2f} V", recovery(up)),
        *(_states(down), f"{down.highest_v.max():.2f} V", recovery(down)),
    )


def _plot(named: dict[str, runs.Run]) -> Figure:
    figure = rows(["field, V", "supply, V", "width, ns", "state"], "time, ms")
    for (name, run), colour in zip(named.items(), COLOURS, strict=False):
        time_ms = 1e3 * runs.PERIOD_S * np.arange(len(run.state))
        drawn = (run.field_v, run.mean_v, 1e9 * run.width_s, run.state)
        add_to_rows(figure, ((time_ms, values) for values in drawn), name, colour)
    return figure


def print_topic(engine: str) -> None:
    """The block alone always runs in Verilator, whatever the engine."""
    header = ("Load", "State", "Pulse rate", "Width", "Supply", "Ripple")
    print_table("Settled loads", header, map(_load_row, runs.STATE_LOADS_A))
    print_table(
        "Load steps",
        ("Field", "`ir3_settle`", "To 80 µA", "Lowest", "Recovery", "To 8 µA", "Highest",
         "Recovery"),
        (_step_row(*case) for case in STEP_CASES),
    )  # fmt: skip
    envelopes = {
        f"{low} to {high} V": runs.under_envelope(low, high)
        for low, high in ((0.98, 1.1), (0.95, 1.3))
    }
    print_table(
        "An envelope of 0.4 kHz",
        ("Envelope", "States", "Largest error"),
        (
            (name, _states(run), show(run.part(runs.SETTLED).error_v, "V", 2))
            for name, run in envelopes.items()
        ),
    )
    steps = {"8, 80 and 8 µA": runs.load_steps(), "with no settling": runs.load_steps(settle=0)}
    write_plots("ir3", _plot(steps), _plot(envelopes))
