"""--require: bounds on a summary's figures, which a point must meet to count for the yield."""

import difflib
import operator
import re
from collections.abc import Collection, Mapping
from typing import NamedTuple

from ..errors import InputError, as_input_error
from ..text import quantities

_COMPARISONS = {"<=": operator.le, ">=": operator.ge, "<": operator.lt, ">": operator.gt}
#: A figure's name says its unit.
_UNITS = {
    "v": "V", "a": "A", "s": "s", "seconds": "s", "hz": "Hz", "ohm": "Ω", "f": "F", "j": "J",
    "db": "dB", "bps": "b/s", "w": "W", "c": "C",
}  # fmt: skip


class Requirement(NamedTuple):
    text: str
    figure: str
    comparison: str
    bound: float

    @classmethod
    def parse(cls, text: str) -> "Requirement":
        parts = re.fullmatch(r"\s*([\w.]+)\s*([<>]=?)(.+)", text)
        if parts is None:
            raise InputError(
                f"--require {text:.80}: write FIGURE<=BOUND or FIGURE>=BOUND in quotes, "
                "such as 'stim.residual_v_max<=2mV'"
            )
        figure, comparison, bound = parts.groups()
        with as_input_error(f"--require {text:.80}: the bound "):
            return cls(text.strip(), figure, comparison, _bound(figure, bound))

    def check_name(self, known: Collection[str]) -> None:
        if self.figure not in known:
            nearest = difflib.get_close_matches(self.figure, known, n=1, cutoff=0)
            raise InputError(
                f"--require {self.text}: no point has a value for this figure. Did you mean "
                f"{nearest[0]}? The points are kept, so the mended command ends at once"
            )

    def failure(self, figures: Mapping[str, object]) -> str | None:
        value = figures.get(self.figure)
        if not isinstance(value, int | float):
            return f"{self.text} cannot be judged: the figure has no number"
        met = _COMPARISONS[self.comparison](value, self.bound)
        return None if met else f"{self.text} is missed with {value:.4g}"


def _bound(figure: str, text: str) -> float:
    """For a figure in microvolts, a bare number is in microvolts too."""
    if "_uv_" in figure and text.rstrip().endswith("V"):
        return float(f"{quantities.parse(text, 'V') * 1e6:.15g}")
    return quantities.parse(text, unit_in(figure))


def unit_in(figure: str) -> str:
    if figure.endswith("bits_per_s"):
        return "b/s"
    words = figure.rpartition(".")[2].split("_")[1:]
    return next((_UNITS[word] for word in reversed(words) if word in _UNITS), "")
