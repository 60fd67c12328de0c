"""The values of the inductive link. The defaults come from Ha's prototype (2019, 7.4)."""

import math
from dataclasses import dataclass

import numpy as np

from ...checks import require_positive

#: Ha measured over these distances.
DISTANCES_M = (0.01, 0.05)

_PRIMARY_H, _PRIMARY_RADIUS_M, _PRIMARY_TURNS = 5.27e-6, 0.0325, 6
_SECONDARY_H, _SECONDARY_RADIUS_M, _SECONDARY_TURNS = 2.47e-6, 0.021, 8
_MU_0_H_PER_M = 4e-7 * math.pi


def coupling_at(distance_m: float) -> float:
    """Neumann's integral for the prototype's coils, as thin rings on one axis."""
    least_m, most_m = DISTANCES_M
    if not least_m <= distance_m <= most_m:
        raise ValueError(f"the coils must be {least_m} to {most_m} m apart, not {distance_m} m")
    cosines = np.cos(np.linspace(0, 2 * np.pi, 128, endpoint=False))
    product_m2 = _PRIMARY_RADIUS_M * _SECONDARY_RADIUS_M
    squares_m2 = _PRIMARY_RADIUS_M**2 + _SECONDARY_RADIUS_M**2 + distance_m**2
    apart_m = np.sqrt(squares_m2 - 2 * product_m2 * cosines)
    rings_h = _MU_0_H_PER_M * math.pi * product_m2 * float(np.mean(cosines / apart_m))
    return _PRIMARY_TURNS * _SECONDARY_TURNS * rings_h / math.sqrt(_PRIMARY_H * _SECONDARY_H)


@dataclass(frozen=True)
class Circuit:
    """A series primary and a parallel secondary, each tuned to the carrier."""

    coupling: float
    #: Stands for the rectifier and its load: 1 mW at 1.2 V.
    load_ohm: float = 720.0
    #: The generator is set so that the idle secondary has this peak.
    tank_v: float = 1.2
    source_ohm: float = 50.0
    switch_ohm: float = 1.0
    primary_h: float = _PRIMARY_H
    primary_ohm: float = 5.92
    secondary_h: float = _SECONDARY_H
    secondary_ohm: float = 2.79
    #: The clock edge's delay after the idle tank's zero crossing. The peak is at 0.25.
    late_cycles: float = 0.0

    def __post_init__(self) -> None:
        require_positive(self, may_be_zero=("source_ohm", "late_cycles"))
        if self.coupling >= 1:
            raise ValueError(f"coupling must be below 1, not {self.coupling}")
