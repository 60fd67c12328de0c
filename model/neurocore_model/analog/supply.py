"""The implant's supply, and the monitor on it that is wired to `halt`. All values are ours."""

import math
from dataclasses import dataclass

from ..checks import require_above
from .numeric import SECONDS_PER_PS


@dataclass(frozen=True)
class Supply:
    """A source behind a resistance feeds a capacitor, the core, and the stimulators."""

    source_v: float = 3.3
    source_ohm: float = 10.0
    storage_f: float = 1e-6
    core_ohm: float = 1e3
    #: `halt` rises below `low_v`, and falls again above `good_v`.
    low_v: float = 3.0
    good_v: float = 3.15

    def __post_init__(self) -> None:
        require_above(0, source_ohm=self.source_ohm, storage_f=self.storage_f, low_v=self.low_v)
        require_above(0, core_ohm=self.core_ohm)
        require_above(self.low_v, good_v=self.good_v)
        require_above(self.good_v, source_v=self.source_v)


_USUAL = Supply()


class SupplyMonitor:
    """Solves the capacitor's voltage in closed form. Time must not run backwards."""

    def __init__(self, supply: Supply = _USUAL) -> None:
        self._supply = supply
        self._source_is_on, self._load_a = True, 0.0
        self._time_ps, self._halts = 0, False
        self._volts = self._settling()[0]

    def set_source(self, time_ps: int, is_on: bool) -> None:
        self._advance(time_ps)
        self._source_is_on = is_on

    def set_load(self, time_ps: int, current_a: float) -> None:
        """Set the current that the stimulators draw from now on."""
        self._advance(time_ps)
        self._load_a = current_a

    def volts(self, time_ps: int) -> float:
        end_v, constant_ps = self._settling()
        return end_v + (self._volts - end_v) * math.exp((self._time_ps - time_ps) / constant_ps)

    def halt(self, time_ps: int) -> bool:
        turn_ps = self.turn_ps
        return self._halts ^ (turn_ps is not None and time_ps >= turn_ps)

    @property
    def turn_ps(self) -> int | None:
        """When the comparator turns, if source and load stay as they were last set."""
        end_v, constant_ps = self._settling()
        threshold_v = self._supply.good_v if self._halts else self._supply.low_v
        if end_v == threshold_v or (end_v > threshold_v) != self._halts:
            return None
        ratio = max(1.0, (self._volts - end_v) / (threshold_v - end_v))
        return self._time_ps + math.ceil(constant_ps * math.log(ratio))

    def _advance(self, time_ps: int) -> None:
        self._halts, self._volts = self.halt(time_ps), self.volts(time_ps)
        self._time_ps = time_ps

    def _settling(self) -> tuple[float, float]:
        """Where the voltage is heading, and its time constant in picoseconds."""
        supply = self._supply
        source_s = self._source_is_on / supply.source_ohm
        total_s = source_s + 1 / supply.core_ohm
        end_v = (supply.source_v * source_s - self._load_a) / total_s
        return end_v, supply.storage_f / total_s / SECONDS_PER_PS
