"""Compares the closed loop's two pins with the reference model, clock by clock."""

from collections import deque

import numpy as np
from numpy.typing import NDArray

from neurocore_model.protocol.loop import LoopSettings
from neurocore_model.protocol.spikes import period_clocks
from neurocore_model.protocol.stream import DECIMATION_RATIO
from neurocore_model.reference.loop import LoopReference

from .checks import CheckError
from .plan import Plan

PINS = ("loop_wake", "loop_trigger")


class LoopScoreboard:
    """Checks the loop's pins. A clock is a period of `rec_clk`, from the start of the recording."""

    def __init__(self, plan: Plan) -> None:
        settings, order = plan.loop or LoopSettings(), plan.record.stream.order
        self._channel, self._multiple = settings.channel, plan.config.clock_multiple
        # Two frames are a whole number of periods of a separate spike band.
        first_period_clock = plan.record.first_frame % 2 * period_clocks(self._multiple) // 2
        self._reference = LoopReference(
            settings,
            self._multiple,
            order,
            first_period_clock=first_period_clock,
            has_spike_band=plan.config.has_spike_band,
        )
        self._levels = (False, False)
        self._found: deque[tuple[int, tuple[bool, bool]]] = deque()
        self._expected: deque[tuple[int, tuple[bool, bool]]] = deque()
        self._marked_clocks = self._checked_clocks = 0
        self._clock_hz = self._multiple * plan.record.band.modulator_hz
        #: When `loop_wake` rose, from the first sample.
        self.firings_s: list[float] = []
        self.set_stimulating = self._reference.set_stimulating

    def add_codes(self, codes: NDArray[np.int16], marked: NDArray[np.bool_]) -> None:
        """Call this once `set_stimulating` has been told of these frames."""
        self._reference.add_codes(codes[:, self._channel], marked)
        self._marked_clocks += len(codes) * DECIMATION_RATIO * self._multiple
        self._checked_clocks = min(self._marked_clocks, self._reference.known_clocks)
        for wake, trigger in self._reference.advance(self._checked_clocks):
            self._expected += [
                (wake, (True, False)),
                (trigger, (True, True)),
                (trigger + self._multiple, (False, False)),
            ]
        self._compare()

    def add_detections(self, detections: NDArray[np.bool_]) -> None:
        self._reference.add_detections(detections[:, self._channel])

    def observe(self, clock: int, levels: tuple[bool, bool]) -> None:
        if levels != self._levels:
            if levels[0] and not self._levels[0]:
                self.firings_s.append(clock / self._clock_hz)
            self._levels = levels
            self._found.append((clock, levels))

    def finish(self) -> None:
        """Checks the last changes, once the recording and any firing that it began are over."""
        self._checked_clocks = self._marked_clocks + 4 * self._multiple
        self._compare()

    def _compare(self) -> None:
        while any(line and line[0][0] < self._checked_clocks for line in self._lines):
            found, expected = (line.popleft() if line else None for line in self._lines)
            if found != expected:
                raise CheckError(
                    f"the next change of {' and '.join(PINS)} is {_describe(found)}, "
                    f"and should be {_describe(expected)}"
                )

    @property
    def _lines(self) -> tuple[deque[tuple[int, tuple[bool, bool]]], ...]:
        return self._found, self._expected


def _describe(change: tuple[int, tuple[bool, bool]] | None) -> str:
    if change is None:
        return "none"
    clock, (wake, trigger) = change
    return f"to {wake:d} and {trigger:d} in clock {clock} of the recording"
