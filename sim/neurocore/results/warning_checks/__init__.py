"""Finds the warnings of a run. docs/guide/results.md gives each rule with its threshold."""

from collections.abc import Iterator
from typing import Any

from neurocore_tb.board.outcome import Outcome
from neurocore_tb.board.plan import Plan

from ...scenario import Scenario
from ..run_warnings import RunWarning
from . import impedance, loop, recording, stimulation, supply
from .inputs import input_warnings
from .subject import Subject

__all__ = ["input_warnings", "result_warnings"]

_CHECKS = (
    recording.clipping,
    recording.unsettled,
    recording.flagged,
    recording.saturated_rates,
    recording.link_loss,
    recording.wrong_samples,
    stimulation.late_pulses,
    stimulation.missing_pulses,
    stimulation.amplitude,
    stimulation.residual,
    impedance.unresolved,
    impedance.inaccurate,
    loop.missing_trains,
    loop.self_trigger,
    loop.start_up_trigger,
    loop.false_trigger,
    supply.over_voltage,
)


def result_warnings(
    scenario: Scenario, plan: Plan, outcome: Outcome, figures: dict[str, Any]
) -> Iterator[RunWarning]:
    """Yields the warnings of every check. `figures` has the sections of the summary."""
    # A run that a check has cut short lacks samples and pulses for that reason alone.
    if outcome.failed_check is None:
        for check in _CHECKS:
            yield from check(Subject(scenario, plan, outcome, figures))
