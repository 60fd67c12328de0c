"""What is known of one chip's live session, from which the session's results are made."""

from dataclasses import dataclass, field, replace
from pathlib import Path

from neurocore_tb.board.outcome import Outcome, Take
from neurocore_tb.board.plan import Plan
from neurocore_tb.seam import PS_PER_S

from .. import running
from ..results.run_warnings import RunWarning
from ..results.summary import Run
from ..results.warning_checks import input_warnings
from ..text.quantities import show
from ..text.wording import counted
from .trains import PlannedTrain

#: A recording goes on for up to this long while the host is ending it.
CLOSING_S = 0.01


@dataclass
class SessionRecord:
    job: running.Job
    plan: Plan
    notes: list[str]
    #: The train that the chip holds, and each different train that the program has loaded.
    train: PlannedTrain | None = None
    trains: list[PlannedTrain] = field(default_factory=list)
    #: Whether the program has changed the stimulation in any other way.
    has_own_stimulation: bool = False

    def loaded(self, train: PlannedTrain) -> None:
        self.train = train
        if all(train.schedule != each.schedule for each in self.trains):
            self.trains.append(train)
            self.notes += [note for note in train.notes if note not in self.notes]

    def runs(self, outcome: Outcome, work: Path, wall_seconds: float) -> list[Run]:
        """Decodes each link file into a run, whose plan says what the host has really done."""
        job, plan = self.job, replace(self.plan, schedule=(), waveform=None, cancellation=None)
        if len(self.trains) == 1 and not self.has_own_stimulation:
            (train,) = self.trains
            keys = {"stim": train.scenario.stim, "limits": train.scenario.limits}
            job = replace(job, scenario=job.scenario.model_copy(update=keys))
            plan = replace(plan, schedule=train.schedule, waveform=train.waveform)
            if train.schedule == self.plan.schedule:
                plan = replace(plan, cancellation=self.plan.cancellation)
        notes, runs = [*self.notes, *self._input_notes(outcome)], []
        for number, take in enumerate(outcome.takes):
            is_judged = self._loop_can_be_judged(plan, outcome, take)
            if (firings := len(take.recorded.loop_firings_s)) and not is_judged:
                notes.append(
                    f"the closed loop fired {counted(firings, 'time')}. Its firings are judged "
                    "only in a session with one recording, and the setup's own loop and train"
                )
            own_plan = replace(plan, record=take.record, loop=take.loop if is_judged else None)
            own_plan = replace(own_plan, controller=take.controller)
            own = replace(
                outcome,
                recording_start_s=take.start_s,
                recording_pins=take.pins,
                recorded=take.recorded,
                input_excerpt_v=take.input_excerpt_v,
            )
            run = running.decoded_run(job, own_plan, own, (), work, wall_seconds, number)
            runs.append(replace(run, paused_frames=take.paused_frames))
        return [replace(runs[0], notes=(*notes, *runs[0].notes)), *runs[1:]]

    def _loop_can_be_judged(self, plan: Plan, outcome: Outcome, take: Take) -> bool:
        """The judgement replays the planned recording, and takes each train for the loop's."""
        is_alone = len(outcome.takes) == take.recordings == 1
        is_as_planned = take.loop == plan.loop and take.record.stream == plan.record.stream
        has_no_other_train = len(outcome.trains) <= len(take.recorded.loop_firings_s)
        return is_alone and is_as_planned and bool(plan.schedule) and has_no_other_train

    def _input_notes(self, outcome: Outcome) -> list[str]:
        recording, last = self.job.recording, outcome.takes[-1].record
        played_s = (last.first_frame + last.frames) * last.frame_ps / PS_PER_S
        if not (recording and played_s):
            return []
        notes: list[str] = list(input_warnings(recording, played_s))
        if played_s > recording.duration_s + CLOSING_S:
            text = (
                f"{recording.path.name} ended {show(recording.duration_s, 's')} after the first "
                f"sample, and the chip recorded its last value until {show(played_s, 's', 4)}"
            )
            notes.append(RunWarning("input-ended", text))
        return notes
