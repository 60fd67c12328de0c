"""Checks of parameters, so that all models refuse bad values in the same words."""

import math
from dataclasses import fields
from numbers import Integral
from typing import Any


def require_above(limit: float, **values: float) -> None:
    for name, value in values.items():
        if not (math.isfinite(value) and value > limit):
            raise ValueError(f"{name} must be a finite number above {limit:g}, not {value}")


def require_at_least(limit: float, **values: float) -> None:
    for name, value in values.items():
        if not (math.isfinite(value) and value >= limit):
            raise ValueError(f"{name} must be a finite number of at least {limit:g}, not {value}")


def require_positive(parameters: Any, may_be_zero: tuple[str, ...] = ()) -> None:  # noqa: ANN401
    """Check each field of a dataclass that is declared a float."""
    for name in (field.name for field in fields(parameters) if field.type is float):
        require = require_at_least if name in may_be_zero else require_above
        require(0, **{name: getattr(parameters, name)})


def require_count(minimum: int, **values: object) -> None:
    for name, value in values.items():
        if not (isinstance(value, Integral) and int(value) >= minimum):
            raise ValueError(f"{name} must be a whole number of at least {minimum}, not {value}")
