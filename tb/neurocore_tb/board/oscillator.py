"""The source of `spi_clk`, which can be made to fail, and the monitor that watches it."""

from neurocore_model.analog import ClockMonitor

from ..seam import SPI_PERIOD_PS, TURN_PS, next_input_time

HALF_PERIOD_PS = SPI_PERIOD_PS // 2


class Oscillator:
    """The oscillator can stop once in a run, for a whole number of turns of the bus."""

    def __init__(self) -> None:
        self._stop_ps = self._restart_ps = 0
        self._monitor = ClockMonitor()

    def fail(self, after_ps: int, lasts_ps: int) -> int:
        """Schedules the stop, and returns the time at which the clock restarts."""
        self._stop_ps = (after_ps // TURN_PS + 1) * TURN_PS
        self._restart_ps = self._stop_ps + max(2, lasts_ps // TURN_PS) * TURN_PS
        return self._restart_ps

    def runs(self, now_ps: int) -> bool:
        """Whether to tell the harness to run the clock. The harness acts at the end of the turn."""
        return not self._stop_ps - TURN_PS <= now_ps < self._restart_ps - TURN_PS

    def edges_by(self, time_ps: int) -> int:
        still_ps = min(max(time_ps, self._stop_ps), self._restart_ps) - self._stop_ps
        return (time_ps - still_ps) // HALF_PERIOD_PS

    def time_of_edge(self, edge: int) -> int:
        time_ps = (edge + 1) * HALF_PERIOD_PS
        return time_ps + (self._restart_ps - self._stop_ps if time_ps > self._stop_ps else 0)

    def halt(self, now_ps: int) -> bool:
        """The clock monitor's output."""
        self._monitor.edge(self.time_of_edge(self.edges_by(now_ps) - 1))
        return self._monitor.halt(now_ps)

    def deadline_ps(self, now_ps: int) -> int | None:
        """The next time at which `runs` or `halt` changes."""
        if now_ps > self._restart_ps + HALF_PERIOD_PS:
            return None
        changes_ps = [self._stop_ps - TURN_PS, self._stop_ps, self._restart_ps - TURN_PS]
        changes_ps.append(self._restart_ps + HALF_PERIOD_PS)
        if now_ps >= self._stop_ps:
            changes_ps.append(self._monitor.deadline_ps)
        return next_input_time(min(time_ps for time_ps in changes_ps if time_ps > now_ps))
