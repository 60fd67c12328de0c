"""The time base of voltage mode: when the comparators sample, and when the LCUs' loops step."""

from ...protocol import registers
from .lcu import LcuBank
from .registers import RegisterFile
from .timebase import NEVER

_FAST_LEAD_CLOCKS = 3


class VoltageLoop:
    def __init__(self, register_file: RegisterFile, lcus: LcuBank) -> None:
        self._register_file = register_file
        self._lcus = lcus
        self.sample = False
        self._next_tick = NEVER
        self._lead_clocks = 0
        # `vm_above` at the latest rise, and at the one before.
        self._latest = self._synchronised = 0

    def _setting(self, name: str) -> int:
        return self._register_file.field(registers.VOLTAGE_LOOP, name)

    def start_pass(self, now: int) -> None:
        if not self._lcus.any_regulates:
            return
        self._next_tick = now + self._setting("period_clocks")
        early = self._setting("fast") or self._setting("calibrate")
        self._lead_clocks = _FAST_LEAD_CLOCKS if early else 0
        if self._setting("calibrate"):
            self._lcus.clear_tuning()

    def end_pass(self) -> None:
        self._next_tick = NEVER

    def rise(self, now: int, vm_above: int, discharging: int) -> None:
        """Run one rising edge. `discharging` has the LCUs whose switches were closed before it."""
        above, self._synchronised, self._latest = self._synchronised, self._latest, vm_above
        self.sample = now == self._next_tick - self._lead_clocks
        if now == self._next_tick:
            self._next_tick += self._setting("period_clocks")
            self._lcus.step_loops(above, above & discharging if self._setting("calibrate") else 0)

    def due(self, now: int, vm_above: int) -> int:
        if self.sample or not self._latest == self._synchronised == vm_above:
            return now
        if self._next_tick == NEVER:
            return NEVER
        next_sample = self._next_tick - self._lead_clocks
        return next_sample if next_sample >= now else self._next_tick
