"""Columns that count the samples, and may wrap around."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .recording import Floats

#: Counters wrap at a power of two or ten. Some headsets count to 100, 128 or 200 inclusive.
USUAL_PERIODS = (*(2**n for n in range(4, 33)), *(10**n for n in range(2, 10)), 101, 129, 200, 201)


@dataclass(frozen=True)
class Counting:
    step: float
    #: Whether samples share a number, as they do where the counter counts packets.
    repeats: bool
    #: The period with which the counter was seen to wrap more than once, or else 0.
    period: float

    def is_regular(self, values: Floats) -> NDArray[np.bool_]:
        """For each value but the first, whether it follows the value before without a loss."""
        steps, landed = np.diff(values), values[1:]
        periods = self.step - steps
        restarts = ((landed >= 0) & (landed <= self.step)) | (landed == -periods / 2)
        wraps = (steps < 0) & restarts & np.isin(periods, (*USUAL_PERIODS, self.period))
        regular: NDArray[np.bool_] = (steps == self.step) | wraps | (self.repeats & (steps == 0))
        return regular


def counting_of(values: Floats) -> Counting | None:
    """How the first `values` of a column count, or None if they do not."""
    steps = np.diff(values)
    if not (np.isfinite(values).all() and (values % 1 == 0).all() and (steps > 0).any()):
        return None
    step = _commonest(steps[steps > 0])[0]
    period, wraps = _commonest(step - steps[steps < 0]) if (steps < 0).any() else (0, 0)
    counting = Counting(step, bool(np.mean(steps == 0) > 0.3), period * (wraps > 1))
    return counting if counting.is_regular(values).mean() >= 0.7 else None


def _commonest(values: Floats) -> tuple[float, int]:
    kinds, counts = np.unique(values, return_counts=True)
    return float(kinds[counts.argmax()]), int(counts.max())


def losses(blocks: Iterable[Floats], most: int) -> tuple[Counting | None, list[int]]:
    """How a column counts, and the samples before which it jumps. Stops after `most` jumps."""
    counting, before, start = None, np.empty(0), 0
    found: list[int] = []
    for block in blocks:
        counting = counting or counting_of(block)
        if counting is None or len(found) > most:
            break
        regular = counting.is_regular(np.concatenate((before, block)))
        found += (np.flatnonzero(~regular) + start + 1 - len(before)).tolist()
        before, start = block[-1:], start + len(block)
    return counting, found
