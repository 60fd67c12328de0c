"""When a recording runs, and what the recording side sees of the stimulators."""

from collections import deque
from typing import NamedTuple

from neurocore_model.protocol.stream import DECIMATION_RATIO

SYNCHRONIZER_STAGES = 2


class Activity(NamedTuple):
    """The flip-flops on `spi_clk` from which the marks are made."""

    stimulating: bool = False
    blanked: int = 0
    #: This flips with the first current of each pass.
    toggle: bool = False
    had_current: bool = False

    def after_edge(self, in_pass: bool, current: bool, blanked: int) -> "Activity":
        toggle = self.toggle ^ (current and not self.had_current)
        return Activity(in_pass, blanked, toggle, in_pass and (current or self.had_current))


class Timebase:
    """Predicts `mod_clk` and `mod_run`; see "Starting and stopping" in link-format.md."""

    def __init__(self, clock_multiple: int) -> None:
        self._multiple = clock_multiple
        self.frame_clocks = DECIMATION_RATIO * clock_multiple
        #: Clocks since the first start. None before that start.
        self.count: int | None = None
        self.mod_run = self._is_stopping = False
        self._run = deque([False] * SYNCHRONIZER_STAGES)
        self._edges_in_reset = SYNCHRONIZER_STAGES

    @property
    def mod_clk(self) -> bool:
        return self.count is not None and self.count % self._multiple >= self._multiple // 2

    def rise(self, run: bool, *, are_lanes_empty: bool) -> None:
        self._run.append(run and self._edges_in_reset <= 0)
        self._edges_in_reset -= 1
        is_asked = self._run.popleft()
        if self.count is None:
            self.count, self.mod_run = (0, True) if is_asked else (None, False)
            return
        self.count += 1
        self._is_stopping |= not is_asked
        if self.count % self.frame_clocks == 0:
            self.mod_run = not self._is_stopping if self.mod_run else is_asked and are_lanes_empty
            self._is_stopping = False
