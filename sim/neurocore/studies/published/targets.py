"""A published value, and how near a measurement must come to it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...text.quantities import show

#: One number, or several that belong together.
Value = float | Sequence[float]

#: These units take no SI prefix. Each maps to the number of decimals that are shown.
_PLAIN_UNITS = {"": 2, "bits": 2, "samples": 1, "dB": 1, "%": 2, "×": 1}


def shown(value: Value, unit: str, *, as_published: bool = False) -> str:
    """A measurement is rounded, and a published value keeps its digits."""
    numbers = np.atleast_1d(value).tolist()
    if unit not in _PLAIN_UNITS:
        return ", ".join(show(number, unit) for number in numbers)
    rounded = numbers if as_published else [round(n, _PLAIN_UNITS[unit]) + 0.0 for n in numbers]
    space = "" if unit in ("", "×") else " "
    return ", ".join(f"{number:g}" for number in rounded) + space + unit


@dataclass(frozen=True)
class Near:
    """A target that is met within `by` units or `share` of the value. With neither it is exact."""

    value: Value
    unit: str
    by: float = 0.0
    share: float = 0.0
    words: ClassVar[str] = ""

    @property
    def published(self) -> str:
        return shown(self.value, self.unit, as_published=True)

    @property
    def tolerance(self) -> str:
        if self.share:
            return f"±{100 * self.share:.2g} %"
        return f"±{shown(self.by, self.unit, as_published=True)}" if self.by else "equal"

    def met_by(self, measured: Value) -> bool:
        same_count = np.size(measured) == np.size(self.value)
        return same_count and np.allclose(measured, self.value, rtol=self.share, atol=self.by)


@dataclass(frozen=True)
class AtMost:
    limit: float
    unit: str
    #: The source's wording, if the source gives no number. The limit is then ours.
    words: str = ""

    @property
    def published(self) -> str:
        return self.words or shown(self.limit, self.unit, as_published=True)

    @property
    def tolerance(self) -> str:
        return f"≤ {shown(self.limit, self.unit, as_published=True)}"

    def met_by(self, measured: Value) -> bool:
        return bool(np.max(measured) <= self.limit)


class AtLeast(AtMost):
    @property
    def tolerance(self) -> str:
        return f"≥ {shown(self.limit, self.unit, as_published=True)}"

    def met_by(self, measured: Value) -> bool:
        return bool(np.min(measured) >= self.limit)


Target = Near | AtMost
