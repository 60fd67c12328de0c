"""Checks of parameters, so that all models refuse bad values in the same words."""

import math
from numbers import Integral


def require_above(limit: float, **values: float) -> None:
    for name, value in values.items():
        if not (math.isfinite(value) and value > limit):
            raise ValueError(f"{name} must be a finite number above {limit:g}, not {value}")


def require_at_least(limit: float, **values: float) -> None:
    for name, value in values.items():
        if not (math.isfinite(value) and value >= limit):
            raise ValueError(f"{name} must be a finite number of at least {limit:g}, not {value}")


def require_count(minimum: int, **values: object) -> None:
    for name, value in values.items():
        if not (isinstance(value, Integral) and int(value) >= minimum):
            raise ValueError(f"{name} must be a whole number of at least {minimum}, not {value}")
