"""The pulses' currents, which the host knows and the chip's packets do not carry."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..protocol.stream import DECIMATION_RATIO

#: A stamp lies within this many clocks of its pulse, also where a reset has moved the frames.
_NEAR_CLOCKS = 2 * DECIMATION_RATIO
_LATEST_CLOCK = 1 << 53
_MOST_A = 1e20


@dataclass(frozen=True)
class PulseCurrents:
    """From each of these modulator clocks on, a pulse has this peak current; None if unknown."""

    changes: tuple[tuple[int, float | None], ...] = ()

    @classmethod
    def of(cls, pulses: Iterable[tuple[float, float]], rate_hz: float) -> "PulseCurrents":
        """From each pulse's start, in seconds from the first sample, and its peak in amperes."""
        changes: list[tuple[int, float | None]] = []
        clock = -math.inf
        for start_s, peak_a in pulses:
            before, clock = clock, start_s * rate_hz * DECIMATION_RATIO
            # Six digits keep the rounding errors of equal pulses from counting as changes.
            rounded_a = float(f"{peak_a:.6g}") if math.isfinite(peak_a) else None
            if not changes or rounded_a != changes[-1][1]:
                changes.append((round(max((before + clock) / 2, clock - _NEAR_CLOCKS)), rounded_a))
        return cls((*changes, (round(clock) + _NEAR_CLOCKS, None)) if changes else ())

    @classmethod
    def parse(cls, pairs: list[Any]) -> "PulseCurrents":
        """From the list in a link's description. Raises `ValueError` if that is malformed."""
        if not all(map(_is_change, pairs)) or any(a[0] > b[0] for a, b in pairwise(pairs)):
            raise ValueError("pulse_currents must be pairs of a rising clock and a current")
        return cls(tuple(map(tuple, pairs)))

    def first(self, count: int) -> "PulseCurrents":
        """Only so many changes, after which the currents are unknown."""
        if count >= len(self.changes):
            return self
        return PulseCurrents((*self.changes[:count], (self.changes[count][0], None)))

    def at(self, times_s: NDArray[np.float64], rate_hz: float) -> NDArray[np.float32]:
        """The currents of the pulses with these time stamps, with NaN for an unknown current."""
        clocks, currents_a = self._table
        places = clocks.searchsorted(times_s * rate_hz * DECIMATION_RATIO) - 1
        return np.asarray(currents_a[places], np.float32)

    @cached_property
    def _table(self) -> NDArray[np.float64]:
        return np.array([(-math.inf, None), *self.changes], np.float64).T.copy()


def _is_change(pair: object) -> bool:
    match pair:
        case [int(clock), None]:
            return abs(clock) < _LATEST_CLOCK
        case [int(clock), int(current_a) | float(current_a)]:
            return abs(clock) < _LATEST_CLOCK and 0 <= current_a <= _MOST_A
    return False
