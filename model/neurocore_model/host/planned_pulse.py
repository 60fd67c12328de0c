"""What a host needs to know of a pulse to choose the guards' limits."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np


class PlannedPulse(NamedTuple):
    """A pulse's nominal charges. They are infinite in voltage mode, where the load sets them."""

    #: How far the net charge rises above 0, and how far it falls below.
    anodic_swing_c: float
    cathodic_swing_c: float
    #: The sum of the magnitudes of all phases' charges.
    moved_c: float
    #: The net charge at the end of the pass; anodic is positive.
    net_c: float
    #: The integral of the net charge over the pass.
    held_coulomb_seconds: float
    longest_phase_s: float
    pass_s: float
    period_s: float
    pulses: int = 1
    #: Whether return electrodes get the opposite pulse.
    has_returns: bool = False

    @classmethod
    def of_currents(
        cls,
        currents_a: Sequence[float],
        durations_s: Sequence[float],
        longest_phase_s: float,
        period_s: float,
        pulses: int = 1,
    ) -> Self:
        charges_c = np.multiply(currents_a, durations_s)
        net_c = np.r_[0, np.cumsum(charges_c)]
        return cls(
            anodic_swing_c=float(net_c.max()),
            cathodic_swing_c=float(-net_c.min()),
            moved_c=float(np.abs(charges_c).sum()),
            net_c=float(net_c[-1]),
            held_coulomb_seconds=float(np.dot(net_c[:-1] + charges_c / 2, durations_s)),
            longest_phase_s=longest_phase_s,
            pass_s=math.fsum(durations_s),
            period_s=period_s,
            pulses=pulses,
        )

    @classmethod
    def of_voltages(
        cls, longest_phase_s: float, pass_s: float, period_s: float, pulses: int = 1
    ) -> Self:
        inf = math.inf
        return cls(inf, inf, inf, inf, 0.0, longest_phase_s, pass_s, period_s, pulses)

    @property
    def is_known(self) -> bool:
        return math.isfinite(self.moved_c)

    @property
    def run_up_c(self) -> float:
        """The charge of the largest phase, as the guards count it."""
        return self.anodic_swing_c + self.cathodic_swing_c
