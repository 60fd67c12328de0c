"""A watchdog for `spi_clk`, to be wired to `halt`: the chip cannot see its own clock stop."""

from ..checks import require_count


class ClockMonitor:
    """A retriggerable timer that starts at time 0."""

    def __init__(self, timeout_ps: int = 1_000_000) -> None:
        require_count(1, timeout_ps=timeout_ps)
        self.timeout_ps = timeout_ps
        self._edge_ps = 0

    def edge(self, time_ps: int) -> None:
        """Report the clock's latest edge. Earlier edges need not be reported."""
        if time_ps < self._edge_ps:
            raise ValueError(f"time runs backwards, from {self._edge_ps} ps to {time_ps} ps")
        self._edge_ps = time_ps

    @property
    def deadline_ps(self) -> int:
        """When `halt` rises, unless an edge comes first."""
        return self._edge_ps + self.timeout_ps

    def halt(self, time_ps: int) -> bool:
        return time_ps >= self.deadline_ps
