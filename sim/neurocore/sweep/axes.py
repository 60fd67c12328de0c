"""What --vary and --draws ask for, as the keys that each point sets."""

import itertools
import math
import re
import zlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..errors import InputError, as_input_error
from ..scenario.loading import parse_value, require_key, unit_of_key
from ..text import quantities

MOST_POINTS = 100_000
LAWS = ("normal", "uniform", "loguniform")
#: A value ends at a comma that is in no list and no string.
_VALUE = re.compile(r"""(?:\[[^\]]*\]|"[^"]*"|'[^']*'|[^,])+""")


class Distribution(NamedTuple):
    law: str
    first: float
    second: float

    def draw(self, rng: np.random.Generator) -> float:
        if self.law == "normal":
            value = rng.normal(self.first, self.second)
        elif self.law == "uniform":
            value = rng.uniform(self.first, self.second)
        else:
            value = math.exp(rng.uniform(math.log(self.first), math.log(self.second)))
        # Six digits keep the value readable in the command that repeats the point.
        return float(f"{value:.6g}")


class Axes:
    def __init__(self, varied: Sequence[str], draws: int | None) -> None:
        self.grid: dict[str, Sequence[object]] = {}
        self.drawn: dict[str, Distribution] = {}
        self._draws = draws
        for assignment in varied:
            with as_input_error(f"--vary {assignment:.80}: "):
                self._add(assignment)
        if draws is None and not self.grid and not self.drawn:
            raise InputError("nothing varies. Give --vary KEY=V1,V2,... or --draws N")
        if draws is None and self.drawn:
            raise InputError("a distribution needs --draws N, the number of draws")
        if draws is not None and draws < 1:
            raise InputError(f"--draws {draws} gives no point. Choose 1 or more")
        count = math.prod(map(len, self.grid.values())) * (draws or 1)
        if count > MOST_POINTS:
            raise InputError(
                f"the sweep has {count:,} points, and the most is {MOST_POINTS:,}. Split it"
            )

    @property
    def keys(self) -> list[str]:
        return [*self.grid, *self.drawn, *["seed"] * self._draws_seeds]

    def points(self, seed: int) -> list[dict[str, object]]:
        """The keys of each point. Draw n is the same at each grid point, whatever --draws is."""
        draws = [self._draw(seed, number) for number in range(self._draws or 1)]
        return [
            dict(zip(self.grid, values, strict=True)) | draw
            for values in itertools.product(*self.grid.values())
            for draw in draws
        ]

    @property
    def _draws_seeds(self) -> bool:
        return self._draws is not None and "seed" not in self.grid

    def _draw(self, seed: int, number: int) -> dict[str, object]:
        values: dict[str, object] = {
            key: law.draw(np.random.default_rng([seed, number, zlib.crc32(key.encode())]))
            for key, law in self.drawn.items()
        }
        return values | ({"seed": seed + number} if self._draws_seeds else {})

    def _add(self, assignment: str) -> None:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not (key and equals and text):
            raise ValueError("write KEY=V1,V2,..., such as stim.current=100uA,200uA")
        require_key(key)
        if key in self.grid or key in self.drawn:
            raise ValueError("this key is varied twice. Give all its values at once")
        if call := re.fullmatch(r"(\w+)\s*\((.*)\)", text):
            self.drawn[key] = _distribution(key, call[1].lower(), call[2].split(","))
        elif span := re.fullmatch(r"(\d{1,18})\s*\.\.\s*(\d{1,18})", text):
            self.grid[key] = range(int(span[1]), int(span[2]) + 1)
        else:
            self.grid[key] = [parse_value(value.strip()) for value in _VALUE.findall(text)]
        if key in self.grid and not self.grid[key]:
            raise ValueError("there is no value. A range runs upwards, as in 1..20")


def _distribution(key: str, law: str, arguments: list[str]) -> Distribution:
    if law not in LAWS or len(arguments) != 2:
        raise ValueError("write normal(MEAN,SD), uniform(LOW,HIGH) or loguniform(LOW,HIGH)")
    unit = unit_of_key(key)
    if unit is None:
        raise ValueError("only a quantity can be drawn. List this key's values instead")
    try:
        first, second = (quantities.parse(argument, unit) for argument in arguments)
    except ValueError as error:
        raise ValueError(f"a parameter {error}") from None
    if law == "normal" and second < 0:
        raise ValueError("the standard deviation is negative")
    if law != "normal" and first > second:
        raise ValueError("the lower bound must come first")
    if law == "loguniform" and first <= 0:
        raise ValueError("both bounds must be above 0")
    return Distribution(law, first, second)
