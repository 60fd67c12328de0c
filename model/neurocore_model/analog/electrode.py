"""The Randles cell, and its exact response to a constant drive.

A current source and a shunt to the body potential drive the cell. The double layer's voltage
then moves along an exponential, and changes to a second one if the source reaches or leaves its
compliance. It moves one way only, so there is never a third.
"""

import math
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from .checks import require_above
from .numeric import SECONDS_PER_PS, Floats, kernel


@dataclass(frozen=True)
class Electrode:
    """`r_s_ohm` in series with the double layer, which is `c_dl_f` in parallel with `r_f_ohm`."""

    c_dl_f: float = 880e-9
    r_s_ohm: float = 1e3
    r_f_ohm: float = 2e6
    #: For charge densities; the circuit does not depend on it.
    area_m2: float = 4.15e-6

    def __post_init__(self) -> None:
        require_above(0, **vars(self))


class Arc(Protocol):
    """One exponential of the double layer's voltage v. Its current is short − load · v."""

    start_s: float
    start_v: float
    start_c: float
    final_v: float
    tau_s: float
    short_a: float
    load_siemens: float


ARC = np.dtype([(name, np.float64) for name in Arc.__annotations__])
#: [channels, 2] of ARC. A second arc that is never reached starts at infinity.
Arcs = NDArray[Any]


@kernel
def _voltage(arc: Arc, time_s: float) -> float:
    # final_v can be kilovolts, so the change is computed and not the distance left.
    change = -math.expm1((arc.start_s - time_s) / arc.tau_s)
    return arc.start_v + (arc.final_v - arc.start_v) * change


@kernel
def _integrals(arc: Arc, from_s: float, to_s: float) -> tuple[float, float]:
    """The charge through the cell, and the time integral of the double layer's voltage."""
    span_s = to_s - from_s
    from_v = _voltage(arc, from_s)
    lag_s = span_s + arc.tau_s * math.expm1(-span_s / arc.tau_s)
    volt_seconds = from_v * span_s + (arc.final_v - from_v) * lag_s
    return arc.short_a * span_s - arc.load_siemens * volt_seconds, volt_seconds


@kernel
def _drive(arc: Arc, short_a: float, load_siemens: float, c_dl_f: float, r_f_ohm: float) -> None:
    total_siemens = load_siemens + 1 / r_f_ohm
    arc.short_a = short_a
    arc.load_siemens = load_siemens
    arc.final_v = short_a / total_siemens
    arc.tau_s = c_dl_f / total_siemens


@kernel
def solve(
    arcs: Arcs,
    cells: Floats,
    start_v: Floats,
    start_c: Floats,
    source_a: Floats,
    shunt_siemens: Floats,
    compliance_v: float,
) -> None:
    """Fill `arcs`. The rows of `cells` are each channel's C_DL, R_S and R_F."""
    for channel in range(len(arcs)):
        c_dl_f, r_s_ohm, r_f_ohm = cells[0, channel], cells[1, channel], cells[2, channel]
        current_a, from_v = source_a[channel], start_v[channel]
        divider = 1 + shunt_siemens[channel] * r_s_ohm
        sign = math.copysign(1.0, current_a)
        # Beyond this voltage on the double layer, the source acts as a voltage source.
        knee_v = sign * compliance_v * divider - r_s_ohm * current_a
        limited = current_a != 0 and sign * (from_v - knee_v) > 0

        first, second = arcs[channel, 0], arcs[channel, 1]
        free_arc, limited_arc = arcs[channel, int(limited)], arcs[channel, 1 - int(limited)]
        _drive(free_arc, current_a / divider, shunt_siemens[channel] / divider, c_dl_f, r_f_ohm)
        _drive(limited_arc, sign * compliance_v / r_s_ohm, 1 / r_s_ohm, c_dl_f, r_f_ohm)
        first.start_s, first.start_v, first.start_c = 0.0, from_v, start_c[channel]
        second.start_s, second.start_v, second.start_c = math.inf, knee_v, 0.0

        overshoot_v = sign * (first.final_v - knee_v)
        if current_a != 0 and (overshoot_v < 0 if limited else overshoot_v > 0):
            second.start_s = first.tau_s * math.log1p((knee_v - from_v) / (first.final_v - knee_v))
            second.start_c = first.start_c + _integrals(first, 0.0, second.start_s)[0]


@kernel
def evaluate(arcs: Arcs, r_s_ohm: Floats, time_s: float, out: Floats) -> None:
    """Fill the rows of `out`: current, electrode voltage, double layer's voltage and charge."""
    for channel in range(len(arcs)):
        arc = arcs[channel, int(time_s > arcs[channel, 1].start_s)]
        voltage_v = _voltage(arc, time_s)
        current_a = arc.short_a - arc.load_siemens * voltage_v
        out[0, channel] = current_a
        out[1, channel] = voltage_v + r_s_ohm[channel] * current_a
        out[2, channel] = voltage_v
        out[3, channel] = arc.start_c + _integrals(arc, arc.start_s, time_s)[0]


@kernel
def add_step_means(
    arcs: Arcs,
    r_s_ohm: Floats,
    first_step_ps: int,
    step_ps: int,
    end_ps: int,
    current_a: Floats,
    electrode_v: Floats,
) -> None:
    """Add what the arcs contribute to each step's mean. They hold from time 0 to `end_ps`."""
    step_s = step_ps * SECONDS_PER_PS
    for channel in range(len(arcs)):
        if arcs[channel, 0].start_v == 0 and arcs[channel, 0].short_a == 0:
            continue
        knee_s = arcs[channel, 1].start_s
        for step in range(len(current_a)):
            begin_ps = first_step_ps + step * step_ps
            begin_s = max(begin_ps, 0) * SECONDS_PER_PS
            end_s = min(begin_ps + step_ps, end_ps) * SECONDS_PER_PS
            for index in range(2):
                arc = arcs[channel, index]
                from_s = max(begin_s, arc.start_s)
                to_s = end_s if index else min(end_s, knee_s)
                if to_s > from_s:
                    charge_c, volt_seconds = _integrals(arc, from_s, to_s)
                    volt_seconds += r_s_ohm[channel] * charge_c
                    current_a[step, channel] += charge_c / step_s
                    electrode_v[step, channel] += volt_seconds / step_s
