"""A supply that sags in mid-pulse, under each balancer."""

from dataclasses import replace

from neurocore_tb.board.outcome import Outcome

from ..quantities import show
from ..report.drawing import COLOURS, line, rows
from .harness import outcome_of, small_plan
from .plots import write_plots
from .tables import print_table

#: A balancer, and how long the source is gone. The longer time outlasts the discharge.
CASES = (("tbcb", 2e-3), ("tbcb", 12e-3), ("passive", 12e-3), ("none", 12e-3))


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


def print_topic(engine: str) -> None:
    figure, table = rows(["current, µA", "double layer, mV"], "time from the pulse's start, ms"), []
    for (balance, lasts_s), colour in zip(CASES, COLOURS, strict=True):
        outcome = sag(engine, balance, lasts_s)
        cut, trace = outcome.pulses[0], outcome.first_pulse
        low_s, back_s = (time_s - cut.start_s for time_s in outcome.supply_halts_s)
        times = (show(time_s, "s", 4) for time_s in (low_s, cut.current_s, back_s))
        volts = (show(volts, "V", 3) for volts in (cut.unbalanced_v, cut.residual_v))
        table.append((f"`{balance}`", show(lasts_s, "s"), *times, *volts, len(outcome.pulses) - 1))
        time_ms = (trace.time_s - cut.start_s) * 1e3
        for row, values in enumerate((trace.current_a * 1e6, trace.double_layer_v * 1e3), 1):
            figure.add_trace(
                line(
                    time_ms,
                    values[:, 0],
                    f"{balance}, {show(lasts_s, 's')}",
                    colour,
                    showlegend=row == 1,
                ),
                row,
                1,
            )
    header = ("`stim.balance`", "Outage", "`halt` rises", "The current ends", "`halt` falls")
    print_table("A sag in mid-pulse", (*header, "Left then", "At the end", "Later pulses"), table)
    write_plots("supply", figure)
