"""The adaptive controller's level; docs/blocks/controller.md gives the rules."""

from ...protocol import registers
from ...protocol.controller import Direction
from .registers import RegisterFile
from .timebase import NEVER


class Ramp:
    def __init__(self, register_file: RegisterFile, code_bits: int) -> None:
        self._field = register_file.field
        self._largest_code = (1 << code_bits) - 1
        self.level = 0
        #: The direction now, at the latest rise, and at the one before.
        self.direction = self._latest = self._synchronised = int(Direction.DOWN)
        #: The step that is being timed, which is 1, −1 or 0, and the rise at which it is taken.
        self._step, self._step_due = 0, NEVER

    @property
    def steered(self) -> int:
        """A bit for each LCU that begins its passes with the level."""
        is_enabled = self._field(registers.RAMP_SETUP, "enable")
        return self._field(registers.RAMP_CHANNELS, "channels") if is_enabled else 0

    def rise(self, now: int, active: bool) -> None:
        """`active` is the level of `busy_o` before this rise."""
        step = self._wanted_step(active)
        if step != self._step:
            self._step, self._step_due = step, now + self._clocks(step) - 1 if step else NEVER
        if not self._runs(active):
            self.level = self._bounds[0]
        elif now == self._step_due:
            self.level += step
            self._step, self._step_due = 0, NEVER
        self._synchronised, self._latest = self._latest, self.direction

    def due(self, now: int, active: bool) -> int:
        """The first rise that can change anything while the direction keeps still."""
        is_settled = (
            self.direction == self._latest == self._synchronised
            and self._wanted_step(active) == self._step
            and (self._runs(active) or self.level == self._bounds[0])
        )
        return self._step_due if is_settled else now

    def _runs(self, active: bool) -> bool:
        return active and bool(self._field(registers.RAMP_SETUP, "enable"))

    @property
    def _bounds(self) -> tuple[int, int]:
        ceiling = min(self._field(registers.RAMP_SETUP, "ceiling"), self._largest_code)
        return min(self._field(registers.RAMP_SETUP, "floor"), ceiling), ceiling

    def _wanted_step(self, active: bool) -> int:
        if not self._runs(active):
            return 0
        floor, ceiling = self._bounds
        if self._synchronised == Direction.UP and self.level < ceiling:
            return 1
        return -1 if self._synchronised == Direction.DOWN and self.level > floor else 0

    def _clocks(self, step: int) -> int:
        return self._field(registers.RAMP_UP if step > 0 else registers.RAMP_DOWN, "clocks")
