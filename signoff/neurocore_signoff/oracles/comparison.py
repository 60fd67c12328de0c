"""How far a model lies from its oracle."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]


class Comparison(NamedTuple):
    subject: str
    oracle: str
    difference: float
    tolerance: float
    unit: str

    @property
    def agrees(self) -> bool:
        """Whether the difference is within the tolerance. A NaN never agrees."""
        return self.difference <= self.tolerance

    @property
    def evidence(self) -> str:
        return f"off by {self.shown(self.difference)}, of {self.shown(self.tolerance)} allowed"

    def shown(self, value: float) -> str:
        return f"{value:.2g} {self.unit}"


def largest_difference(found: ArrayLike, expected: ArrayLike) -> float:
    return float(np.abs(np.subtract(found, expected)).max())


def decibels(gains: ArrayLike) -> Floats:
    return np.asarray(20 * np.log10(np.abs(gains)), float)
