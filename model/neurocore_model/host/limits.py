"""Derives LIMITS from the electrode, and tightens them to the pulse that is planned."""

import math
from typing import NamedTuple

from ..analog.electrode import Electrode
from ..protocol.words import WORD_BITS
from ..safety import SafetyLimits
from .commands import Limits

#: LIMITS leaves this much room round the planned pulse.
MARGIN = 1.25
LARGEST_LIMIT = (1 << WORD_BITS) - 1


class PlannedPulse(NamedTuple):
    #: The charges are infinite in voltage mode, where the electrode decides them.
    phase_charge_c: float
    net_charge_c: float
    longest_phase_s: float
    rest_s: float
    period_s: float
    balanced: bool


def allowed_phase_charge_c(electrode: Electrode, safety: SafetyLimits, mismatch: float) -> float:
    """The most nominal charge that keeps the real one within all of the limits."""
    anodic_gain = max(1.0, 1 + mismatch)
    return min(
        safety.phase_charge_c(electrode.area_m2) / anodic_gain,
        safety.window_high_v * electrode.c_dl_f / anodic_gain,
        -safety.window_low_v * electrode.c_dl_f,
    )


def derive_limits(
    electrode: Electrode, safety: SafetyLimits, mismatch: float, pulse: PlannedPulse
) -> Limits:
    phase_c = allowed_phase_charge_c(electrode, safety, mismatch)
    # What no balancer takes away ends up as Faradaic current.
    net_c = phase_c if pulse.balanced else min(phase_c, safety.mean_current_a * pulse.period_s)
    return Limits(
        phase_charge_nc=min(rounded_down(phase_c * 1e9), _with_margin(pulse.phase_charge_c * 1e9)),
        net_charge_nc=min(rounded_down(net_c * 1e9), _with_margin(abs(pulse.net_charge_c) * 1e9)),
        longest_phase_us=_with_margin(pulse.longest_phase_s * 1e6),
        shortest_rest_us=rounded_down(pulse.rest_s * 1e6 / MARGIN),
    )


def rounded_down(value: float) -> int:
    """As a word of LIMITS. The first rounding keeps 528 from becoming 527."""
    return math.floor(round(min(value, LARGEST_LIMIT), 6))


def _with_margin(value: float) -> int:
    return max(1, math.ceil(min(value * MARGIN, LARGEST_LIMIT)))
