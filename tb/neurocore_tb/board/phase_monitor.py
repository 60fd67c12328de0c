"""Tells the tissue of each cathodic phase that an electrode has carried."""

from neurocore_model.analog import ElectrodeArray
from neurocore_model.analog.response import Phase, Response
from neurocore_model.protocol.pins import ControlOutputs

from ..seam import PS_PER_S


class PhaseMonitor:
    def __init__(self, array: ElectrodeArray, response: Response) -> None:
        self._array, self._response = array, response
        #: The time of the run's first sample. The tissue answers no phase before that time.
        self.zero_ps: int | None = None
        self._cathodic = 0
        #: The time and the electrode's net charge when each phase in progress began.
        self._begun: dict[int, tuple[int, float]] = {}

    def pins_changed(self, time_ps: int, pins: ControlOutputs) -> None:
        cathodic = self._array.electrode_bus(pins, pins.stim_cathodic)
        changed, self._cathodic = cathodic ^ self._cathodic, cathodic
        if not changed:
            return
        for electrode, charge_c in enumerate(self._array.probe(time_ps).charge_c.tolist()):
            if (changed & cathodic) >> electrode & 1:
                self._begun[electrode] = time_ps, charge_c
            elif changed >> electrode & 1:
                start_ps, start_c = self._begun.pop(electrode)
                if self.zero_ps is not None and time_ps > start_ps and charge_c < start_c:
                    start_s, end_s = ((ps - self.zero_ps) / PS_PER_S for ps in (start_ps, time_ps))
                    self._response.deliver(Phase(electrode, start_s, end_s, start_c - charge_c))
