"""The chip's supply, whose source can be made to drop out, and the monitor that watches it."""

from abc import ABC, abstractmethod
from collections.abc import Mapping

import numpy as np

from neurocore_model.analog import ElectrodeArray
from neurocore_model.analog.supply import Supply, SupplyMonitor
from neurocore_model.protocol.pins import ControlOutputs

from ..seam import PS_PER_S, RESET_RELEASE_PS, Observation, next_input_time
from .outcome import Supplied


class PowerSupply(ABC):
    """What the board and the host need of a supply. All levels are as of the last `advance`."""

    #: An upper bound on the time that the supply takes to recover once its source is back.
    RETURN_PS: int

    def __init__(self, electrodes: ElectrodeArray) -> None:
        self._electrodes = electrodes
        #: Each time at which the source goes or comes, with whether it is there from then on.
        self._switches: list[tuple[int, bool]] = []
        #: The times at which `halt` changed, and at which the supply reset a running chip.
        self.turns_ps: list[int] = []
        self.resets_ps: list[int] = []
        #: When `resetb` rises. It is None while the supply is too low to tell.
        self.release_ps: int | None = RESET_RELEASE_PS
        #: Whether the coil is gone through which the radio links go too.
        self.coil_is_away = False
        #: What went wrong, once the supply has failed with its source in place.
        self.overload: str | None = None
        self.block_inputs: Mapping[str, int] = {}

    def fail(self, now_ps: int, from_ps: int, lasts_ps: int) -> None:
        self._switches = [(from_ps, False), (from_ps + lasts_ps, True)]

    @property
    def halts(self) -> bool:
        return len(self.turns_ps) % 2 == 1

    def holds_reset(self, now_ps: int) -> bool:
        return self.release_ps is None or now_ps < self.release_ps

    @property
    def supplied(self) -> Supplied:
        return Supplied(
            tuple(ps / PS_PER_S for ps in self.turns_ps),
            tuple(ps / PS_PER_S for ps in self.resets_ps),
        )

    @abstractmethod
    def pins_changed(self, time_ps: int, pins: ControlOutputs) -> None:
        """Call this after the electrodes have been given `pins`."""

    @abstractmethod
    def advance(self, seen: Observation) -> None: ...

    @abstractmethod
    def deadline_ps(self, now_ps: int) -> int | None:
        """The next time at which `advance` must be called."""

    @abstractmethod
    def volts(self, now_ps: int) -> float: ...


class PlainSupply(PowerSupply):
    """A source behind a resistor. It is simulated only in a run with an outage, from then on."""

    RETURN_PS = 100_000_000
    _monitor: SupplyMonitor | None = None

    def fail(self, now_ps: int, from_ps: int, lasts_ps: int) -> None:
        super().fail(now_ps, from_ps, lasts_ps)
        self._monitor = SupplyMonitor()
        self.pins_changed(now_ps, ControlOutputs())

    def pins_changed(self, time_ps: int, pins: ControlOutputs) -> None:
        if self._monitor:
            self._switch_until(self._monitor, time_ps)
            self._monitor.set_load(time_ps, np.abs(self._electrodes.probe(time_ps).current_a).sum())

    def advance(self, seen: Observation) -> None:
        if self._monitor:
            self._switch_until(self._monitor, seen.time_ps)
            if self._monitor.halt(seen.time_ps) != self.halts:
                self.turns_ps.append(seen.time_ps)

    def deadline_ps(self, now_ps: int) -> int | None:
        if not self._monitor:
            return None
        times_ps = [self._monitor.turn_ps, *(time_ps for time_ps, _ in self._switches)]
        coming_ps = [time_ps for time_ps in times_ps if time_ps is not None and time_ps > now_ps]
        return next_input_time(min(coming_ps)) if coming_ps else None

    def volts(self, now_ps: int) -> float:
        return self._monitor.volts(now_ps) if self._monitor else Supply.source_v

    def _switch_until(self, monitor: SupplyMonitor, time_ps: int) -> None:
        while self._switches and self._switches[0][0] <= time_ps:
            monitor.set_source(*self._switches.pop(0))
