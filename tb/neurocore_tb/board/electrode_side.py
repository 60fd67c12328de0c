"""The stimulators and electrodes on the board, with all that watches them."""

from neurocore_model import analog
from neurocore_model.protocol.pins import ControlOutputs

from ..seam import next_input_time
from .artifact_monitor import ArtifactMonitor
from .outcome import Delivered
from .phase_monitor import PhaseMonitor
from .plan import Plan
from .stim_meter import StimMeter
from .stim_monitor import StimMonitor


class ElectrodeSide:
    def __init__(self, plan: Plan) -> None:
        self.array = plan.electrode_array(
            plan.config.electrodes, plan.electrodes, plan.stimulator, plan.tbcb, plan.seed
        )
        self.pulses = StimMonitor(self.array, plan.traced_electrodes)
        self.artifacts = ArtifactMonitor(plan, self.array) if plan.cancellation else None
        self.response = plan.new_response()
        self.phases = PhaseMonitor(self.array, self.response) if self.response else None
        self.energy = plan.stimulator_model.energy_meter(self.array)
        self.pump = plan.pump(self.array) if plan.pump else None
        self._meter = StimMeter(self.array)
        self._safety = analog.SafetyMonitor(self.array, plan.safety)
        self._feedback = self.array.feedback(0)
        self.feedback_due_ps: int | None = None

    @property
    def delivered(self) -> Delivered:
        delivered = self._meter.delivered
        return delivered._replace(rails_j=self.energy.supplied_j()) if self.energy else delivered

    def pins_changed(self, time_ps: int, pins: ControlOutputs) -> None:
        self.array.apply(time_ps, pins)
        self._safety.observe(time_ps)
        for monitor in (self.pulses, self._meter, self.artifacts, self.energy, self.phases):
            if monitor:
                monitor.pins_changed(time_ps, pins)
        self.feedback_due_ps = due_ps = next_input_time(time_ps)
        # Most changes of the pins move no comparator, so the board need not wake for them.
        if due_ps > time_ps and self.array.feedback(due_ps) == self._feedback:
            self._wake_at_next_change(due_ps)

    def feedback(self, now_ps: int) -> analog.Feedback:
        if self.feedback_due_ps is not None and now_ps >= self.feedback_due_ps:
            self._feedback = self.array.feedback(now_ps)
            self._wake_at_next_change(now_ps)
        return self._feedback

    def _wake_at_next_change(self, after_ps: int) -> None:
        change_ps = self.array.next_feedback_change_ps(after_ps)
        self.feedback_due_ps = None if change_ps is None else next_input_time(change_ps)

    def forget_before(self, time_ps: int) -> None:
        self.array.forget_before(max(0, min(time_ps, self.pulses.changed_ps)))

    def findings(self, end_ps: int) -> tuple[analog.Finding, ...]:
        """The safety monitor's findings, for a run that ends at `end_ps`."""
        self._safety.observe(end_ps)
        return self._safety.findings()
