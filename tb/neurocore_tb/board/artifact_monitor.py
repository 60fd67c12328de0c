"""What an oscilloscope at the protected sites would show while the stimulators drive."""

import numpy as np

from neurocore_model.analog import ElectrodeArray
from neurocore_model.protocol.pins import ControlOutputs

from .outcome import Artifact
from .plan import Plan


class ArtifactMonitor:
    """The tissue is linear, so omitting the dipole's currents gives the uncancelled artifact."""

    def __init__(self, plan: Plan, electrodes: ElectrodeArray) -> None:
        assert plan.cancellation is not None
        self._electrodes = electrodes
        transfer_ohm = plan.tissue.transfer_ohm(plan.config.record_channels, plan.config.electrodes)
        self._with_ohm = transfer_ohm[list(plan.protected)]
        self._without_ohm = self._with_ohm.copy()
        self._without_ohm[:, [plan.cancellation.source, plan.cancellation.sink]] = 0
        self.artifact = Artifact(0.0, 0.0)

    def pins_changed(self, time_ps: int, pins: ControlOutputs) -> None:
        if pins.stim_anodic | pins.stim_cathodic:
            current_a = self._electrodes.probe(time_ps).current_a
            now_v = (np.abs(ohm @ current_a).max() for ohm in (self._without_ohm, self._with_ohm))
            self.artifact = Artifact._make(map(float, map(max, self.artifact, now_v)))
