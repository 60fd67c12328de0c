"""A supply that sags in mid-pulse, under each balancer."""

from dataclasses import replace

import numpy as np

from neurocore_tb.board.outcome import Outcome

from ..results.report.drawing import COLOURS, add_to_rows, rows
from ..text.quantities import show
from .instruments.harness import outcome_of, small_plan
from .instruments.tables import print_table, write_plots

#: Each case is a balancer and the length of the outage. The longer outage outlasts the discharge.
CASES = (("tbcb", 2e-3), ("tbcb", 12e-3), ("passive", 12e-3), ("none", 12e-3))
HEADER = (
    "`stim.balance`", "Outage", "`halt` rises", "Current ends", "Voltage when the current ends",
    "Voltage after the discharge", "`halt` falls", "Later pulses",
)  # fmt: skip


def sag(engine: str, balance: str, lasts_s: float) -> Outcome:
    """The source drops out in the first of three pulses. A fourth is asked for later."""
    keys = {"stim.pulses": 3, "stim.period": 8e-3, "stim.balance": balance, "duration": 30e-3}
    plan = small_plan(
        "stim",
        keys | {"stim.start": 1e-3, "events.supply_sag": 50e-6, "events.supply_sag_for": lasts_s},
    )
    (train,) = plan.schedule
    later = train._replace(
        stimulation=replace(train.stimulation, passes=1), start_ps=20 * 10**9, interruption=None
    )
    return outcome_of(replace(plan, schedule=(train, later)), engine)


def print_tables(engine: str) -> None:
    figure = rows(["halt", "current, µA", "double layer, mV"], "time from the pulse's start, ms")
    table = []
    for (balance, lasts_s), colour in zip(CASES, COLOURS, strict=True):
        outcome, outage = sag(engine, balance, lasts_s), show(lasts_s, "s")
        cut, trace = outcome.pulses[0], outcome.first_pulse
        low_s, back_s = (time_s - cut.start_s for time_s in outcome.supplied.halt_changes_s)
        low, ends, back = (show(time_s, "s", 4) for time_s in (low_s, cut.current_s, back_s))
        left, residual = (show(volts, "V", 3) for volts in (cut.unbalanced_v, cut.residual_v))
        later_pulses = len(outcome.pulses) - 1
        table.append((f"`{balance}`", outage, low, ends, left, residual, back, later_pulses))
        time_ms = (trace.time_s - cut.start_s) * 1e3
        curves = (
            (np.array([0, low_s, low_s, back_s, back_s]) * 1e3, np.array([0, 0, 1, 1, 0])),
            (time_ms, trace.current_a[:, 0] * 1e6),
            (time_ms, trace.double_layer_v[:, 0] * 1e3),
        )
        add_to_rows(figure, curves, f"{balance}, {outage}", colour)
    print_table("A sag in mid-pulse", HEADER, table)
    write_plots("supply", figure)


TABLES = {"supply": print_tables}
