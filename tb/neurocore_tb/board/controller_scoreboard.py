"""Compares the pins `controller_direction` with the reference model, clock by clock."""

from collections import deque

import numpy as np
from numpy.typing import NDArray

from neurocore_model.protocol.controller import ControllerSettings, Direction
from neurocore_model.protocol.stream import DECIMATION_RATIO
from neurocore_model.reference.controller import ControllerReference, Turn

from .checks import CheckError


class ControllerScoreboard:
    """Checks one recording, whose first period of `rec_clk` is clock 0.

    Without `settings` the controller is off, and must never turn.
    """

    def __init__(self, settings: ControllerSettings | None, multiple: int, order: int) -> None:
        self._reference = ControllerReference(settings, multiple, order) if settings else None
        self._frame_clocks = DECIMATION_RATIO * multiple
        self._known_clocks = 0
        self._direction = int(Direction.DOWN)
        self._found: deque[tuple[int, int]] = deque()
        self._expected: deque[Turn] = deque()
        #: The turns that the pins have shown, as far as they have been checked.
        self.turns: list[Turn] = []

    def add_codes(self, codes: NDArray[np.int16], marked: NDArray[np.bool_]) -> None:
        """Call this once `observe` has been told of the clocks in which these frames began."""
        if self._reference:
            self._expected += self._reference.feed(codes, marked)
        self._known_clocks += len(codes) * self._frame_clocks
        self._compare(self._known_clocks)

    def observe(self, clock: int, direction: int) -> None:
        if direction != self._direction:
            self._direction = direction
            self._found.append((clock, direction))

    def finish(self) -> None:
        """Checks the last turns, at least two clocks after the recording's end."""
        if self._reference:
            self._expected += self._reference.stop()
            self._reference = None
        self._compare(float("inf"))

    def _compare(self, until_clock: float) -> None:
        while any(line and line[0][0] < until_clock for line in (self._found, self._expected)):
            found = self._found.popleft() if self._found else None
            expected = self._expected.popleft() if self._expected else None
            if expected is None or found != expected:
                raise CheckError(
                    f"the next change of controller_direction is {_describe(found)}, "
                    f"and should be {_describe(expected)}"
                )
            self.turns.append(expected)


def _describe(turn: tuple[int, int] | None) -> str:
    return "none" if turn is None else f"to {turn[1]:d} in clock {turn[0]} of the recording"
