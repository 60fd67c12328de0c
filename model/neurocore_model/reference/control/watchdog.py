"""The watchdog: it notices a host that falls silent while the chip may stimulate."""

from ...protocol import registers
from .registers import RegisterFile
from .timebase import NEVER


class Watchdog:
    def __init__(self, register_file: RegisterFile) -> None:
        self._register_file = register_file
        self._expires_at = NEVER

    @property
    def _clocks(self) -> int:
        return self._register_file.field(registers.WATCHDOG, "clocks")

    def rise(self, now: int, counts: bool) -> bool:
        """Whether the time is up at this rise. A rise that does not count starts the time anew."""
        if not (counts and self._clocks):
            self._expires_at = NEVER
        elif self._expires_at == NEVER:
            self._expires_at = now + self._clocks - 1
        return now >= self._expires_at

    def due(self, now: int, counts: bool) -> int:
        """The first rise from `now` on that changes anything, if `counts` keeps its level."""
        running = self._expires_at != NEVER
        return max(now, self._expires_at) if running == bool(counts and self._clocks) else now
