"""Finds the warnings of a run. docs/guide/results.md gives each rule with its threshold."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

from neurocore_tb.board.outcome import Outcome
from neurocore_tb.board.plan import Plan

from ...scenario import Scenario
from ..run_warnings import RunWarning
from . import host, impedance, loop, recording, stimulation, supply, tissue
from .inputs import input_warnings
from .subject import Subject

__all__ = ["input_warnings", "recording_warnings", "result_warnings"]

_RECORDING_CHECKS = (
    recording.clipping,
    recording.unsettled,
    recording.flagged,
    recording.saturated_rates,
    recording.link_loss,
    recording.wrong_samples,
    recording.drowned,
    host.odd_settings,
)
_CHECKS = (
    *_RECORDING_CHECKS,
    host.cleared_faults,
    host.refusals,
    host.empty_trains,
    stimulation.late_pulses,
    stimulation.missing_pulses,
    stimulation.amplitude,
    stimulation.residual,
    impedance.unresolved,
    impedance.inaccurate,
    loop.missing_trains,
    loop.self_trigger,
    loop.self_steering,
    loop.start_up_trigger,
    loop.false_trigger,
    supply.over_voltage,
    tissue.recruitment,
)


def result_warnings(
    scenario: Scenario, plan: Plan, outcome: Outcome, figures: dict[str, Any]
) -> Iterator[RunWarning]:
    """Yields the warnings of every check. `figures` has the sections of the summary."""
    return _warnings(_CHECKS, Subject(scenario, plan, outcome, figures))


def recording_warnings(
    scenario: Scenario, plan: Plan, outcome: Outcome, figures: dict[str, Any]
) -> Iterator[RunWarning]:
    """Yields the warnings that concern one link file."""
    return _warnings(_RECORDING_CHECKS, Subject(scenario, plan, outcome, figures))


def _warnings(
    checks: Iterable[Callable[[Subject], Iterator[RunWarning]]], run: Subject
) -> Iterator[RunWarning]:
    # A run that a check has cut short lacks samples and pulses for that reason alone.
    if run.outcome.failed_check is None:
        for check in checks:
            yield from check(run)
