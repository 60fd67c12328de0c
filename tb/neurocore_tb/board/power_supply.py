"""The supply, whose source can be made to drop out, and the monitor that watches it."""

import numpy as np

from neurocore_model.analog import ElectrodeArray
from neurocore_model.analog.supply import SupplyMonitor

from ..seam import next_input_time


class PowerSupply:
    """The supply is simulated only in a run that has an outage, from the train's start on."""

    def __init__(self, electrodes: ElectrodeArray) -> None:
        self._electrodes = electrodes
        self._monitor: SupplyMonitor | None = None
        self._switches: list[tuple[int, bool]] = []
        #: Times at which `halt` changed.
        self.turns_ps: list[int] = []

    def fail(self, now_ps: int, from_ps: int, lasts_ps: int) -> None:
        self._monitor = SupplyMonitor()
        self._switches = [(from_ps, False), (from_ps + lasts_ps, True)]
        self.pins_changed(now_ps)

    def pins_changed(self, time_ps: int) -> None:
        if self._monitor:
            self._switch_until(self._monitor, time_ps)
            self._monitor.set_load(time_ps, np.abs(self._electrodes.probe(time_ps).current_a).sum())

    @property
    def halts(self) -> bool:
        """As of the last call of `advance`."""
        return len(self.turns_ps) % 2 == 1

    def advance(self, now_ps: int) -> None:
        if self._monitor:
            self._switch_until(self._monitor, now_ps)
            if self._monitor.halt(now_ps) != self.halts:
                self.turns_ps.append(now_ps)

    def deadline_ps(self, now_ps: int) -> int | None:
        """The next time at which the source or `halt` changes."""
        if not self._monitor:
            return None
        times_ps = [self._monitor.turn_ps, *(time_ps for time_ps, _ in self._switches)]
        coming_ps = [time_ps for time_ps in times_ps if time_ps is not None and time_ps > now_ps]
        return next_input_time(min(coming_ps)) if coming_ps else None

    def _switch_until(self, monitor: SupplyMonitor, time_ps: int) -> None:
        while self._switches and self._switches[0][0] <= time_ps:
            monitor.set_source(*self._switches.pop(0))
