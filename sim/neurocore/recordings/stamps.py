"""The sample rate from a column of time stamps, which may be rounded."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .recording import Floats

#: Timestamps kept from each piece, to check that the rate stays constant.
_LANDMARKS = 64


class Step(NamedTuple):
    size: float
    line: int


class Stamps:
    """Summarizes a column of timestamps piece by piece, in the column's own unit."""

    def __init__(self, place: str = "line") -> None:
        #: What the numbers that come with the stamps count: lines or samples.
        self.place = place
        self.count = 0
        self._first = self._last = 0.0
        self._shortest, self._longest = Step(math.inf, 0), Step(-math.inf, 0)
        self._landmarks: list[Floats] = []

    def add(self, stamps: Floats, lines: Sequence[int]) -> None:
        if self.count:
            steps, step_lines = np.diff(stamps, prepend=self._last), lines
        else:
            self._first = float(stamps[0])
            steps, step_lines = np.diff(stamps), lines[1:]
        if len(steps):
            low, high = int(steps.argmin()), int(steps.argmax())
            self._shortest = min(self._shortest, Step(float(steps[low]), step_lines[low]))
            self._longest = max(self._longest, Step(float(steps[high]), step_lines[high]))
        rows = np.arange(0, len(stamps), max(1, len(stamps) // _LANDMARKS))
        marks = (self.count + rows, stamps[rows] - self._first, np.asarray(lines)[rows])
        self._landmarks.append(np.column_stack(marks))
        self.count += len(stamps)
        self._last = float(stamps[-1])

    @property
    def step(self) -> float:
        return (self._last - self._first) / max(1, self.count - 1)

    @property
    def doubt(self) -> float:
        """The relative uncertainty of the rate."""
        spread = self._longest.size - self._shortest.size
        return (spread + 2 * math.ulp(self._last)) / (self._last - self._first)

    def fault(self) -> str | None:
        """Why the timestamps are not evenly spaced, or None if they are."""
        low, high, step = self._shortest, self._longest, self.step
        if low.size < 0:
            return f"runs backwards at {self.place} {low.line}"
        if step <= 0:
            return "does not advance"
        if not math.isfinite(step):
            return "is not a number throughout"
        spread = high.size - low.size
        if spread > 0.51 * step and not self._is_rounding():
            if high.size - step >= 0.99 * (step - low.size):
                return f"has a gap before {self.place} {high.line} (a step of {high.size:.6g})"
            how = "steps unevenly" if low.size else "repeats itself"
            return f"{how} at {self.place} {low.line}"
        rows, times, lines = np.concatenate(self._landmarks).T
        errors = np.abs(times - rows * step)
        # A recorder's clock may wander by some parts in a million.
        if errors.max() > 1.01 * spread + 0.01 * step + 1e-5 * step * self.count:
            return f"changes its rate near {self.place} {int(lines[errors.argmax()])}"
        return None

    def rate_hz(self, seconds_per_unit: float) -> float:
        """The roundest rate that the stamps allow."""
        measured_hz = 1 / (self.step * seconds_per_unit)
        rounded_hz = [float(f"{measured_hz:.{digits}g}") for digits in range(1, 13)]
        rounded_hz.insert(2, 2.0 ** round(math.log2(measured_hz)))
        allowed_hz = (self.doubt + 1e-10) * measured_hz
        return next((hz for hz in rounded_hz if abs(hz - measured_hz) <= allowed_hz), measured_hz)

    def _is_rounding(self) -> bool:
        """Whether rounding explains the steps: two adjacent multiples of the last digit."""
        low, high = self._shortest.size, self._longest.size
        digit = 10.0 ** round(math.log10(high - low))
        multiple = round(low / digit)
        if max(abs(high - low - digit), abs(low - multiple * digit)) > 0.01 * digit:
            return False
        if multiple == 0 and low > 0:  # Short steps beside gaps, where rounding would give 0.
            return False
        # Among steps of one digit, a rare step of two is a lost row, and of zero a repeated row.
        long_share = (self.step - low) / (high - low)
        odd_share = {0: 1 - long_share, 1: long_share}.get(multiple, 1.0)
        return odd_share >= 0.01 and odd_share * (self.count - 1) > 3.5
