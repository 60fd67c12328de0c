"""The data of a finished run that each warning check receives."""

from typing import Any, NamedTuple

from neurocore_tb.board.outcome import Outcome
from neurocore_tb.board.plan import Plan

from ...scenario import Scenario


class Subject(NamedTuple):
    scenario: Scenario
    plan: Plan
    outcome: Outcome
    #: The sections of the summary, such as "record" and "stim".
    figures: dict[str, Any]

    @property
    def was_cut_short(self) -> bool:
        """Whether a fault or one of the scenario's events ended the stimulation early."""
        return bool(self.plan.is_live and self.outcome.faults) or any(
            result.failure
            # An event that comes after the train's end has changed nothing.
            or (
                result.scheduled.interruption
                and (result.aborted or result.passes < result.scheduled.passes)
            )
            for result in self.outcome.stimulations
        )
