"""The Randles cell, and its exact response to a constant drive.

A current source and a shunt to a fixed potential drive the cell. The double layer's voltage
then moves along an exponential, and changes to a second one if the source reaches or leaves its
compliance. It moves one way only, so there is never a third.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from ..checks import require_above
from ..kernels import float_kernel
from .numeric import SECONDS_PER_PS, Floats

SHORTEST_PIECE_S = 0.25e-6


@dataclass(frozen=True)
class Electrode:
    """`r_s_ohm` in series with the double layer, which is `c_dl_f` in parallel with `r_f_ohm`."""

    c_dl_f: float = 880e-9
    r_s_ohm: float = 1e3
    r_f_ohm: float = 2e6
    #: The area is used only for charge densities. The circuit does not depend on it.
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
    #: 1 if the source is at its compliance, else 0.
    limited: float


ARC = np.dtype([(name, np.float64) for name in Arc.__annotations__])
#: [channels, 2] of ARC. A second arc that is never reached starts at infinity.
Arcs = NDArray[Any]


@float_kernel
def _voltage(arc: Arc, time_s: float) -> float:
    # final_v can be kilovolts, so for precision compute the change and not the distance left.
    change = -math.expm1((arc.start_s - time_s) / arc.tau_s)
    return arc.start_v + (arc.final_v - arc.start_v) * change


@float_kernel
def _integrals(arc: Arc, from_s: float, to_s: float) -> tuple[float, float]:
    """The charge through the cell, and the time integral of the double layer's voltage."""
    span_s = to_s - from_s
    from_v = _voltage(arc, from_s)
    lag_s = span_s + arc.tau_s * math.expm1(-span_s / arc.tau_s)
    volt_seconds = from_v * span_s + (arc.final_v - from_v) * lag_s
    return arc.short_a * span_s - arc.load_siemens * volt_seconds, volt_seconds


class Stretch(NamedTuple):
    """A part of one arc, with times on the arc's scale. The electrode's voltage moves one way."""

    arc: Arc
    r_s_ohm: float
    from_s: float
    to_s: float

    def electrode_v(self, time_s: float) -> float:
        double_layer_v = _voltage(self.arc, time_s)
        current_a = self.arc.short_a - self.arc.load_siemens * double_layer_v
        return float(double_layer_v + self.r_s_ohm * current_a)

    def integrals(self) -> tuple[float, float]:
        """The charge, and the electrode's mean voltage."""
        if self.to_s <= self.from_s:
            return 0.0, 0.0
        charge_c, volt_seconds = _integrals(self.arc, self.from_s, self.to_s)
        return charge_c, (volt_seconds + self.r_s_ohm * charge_c) / (self.to_s - self.from_s)

    def beyond(self, level_v: float, sign: int) -> "Stretch":
        """The part, maybe empty, in which `sign` times the voltage exceeds the level."""
        first_v, last_v = sign * self.electrode_v(self.from_s), sign * self.electrode_v(self.to_s)
        if (first_v > level_v) == (last_v > level_v):
            return self if first_v > level_v else self._replace(to_s=self.from_s)
        # The voltage has covered the same share of its way as the exponential's decay has.
        tau_s = float(self.arc.tau_s)
        decay = (
            (level_v - first_v) / (last_v - first_v) * math.expm1((self.from_s - self.to_s) / tau_s)
        )
        cross_s = self.from_s - tau_s * math.log1p(decay) if decay > -1 else self.to_s
        return self._replace(to_s=cross_s) if first_v > level_v else self._replace(from_s=cross_s)


@float_kernel
def _drive(arc: Arc, short_a: float, load_siemens: float, c_dl_f: float, r_f_ohm: float) -> None:
    total_siemens = load_siemens + 1 / r_f_ohm
    arc.short_a = short_a
    arc.load_siemens = load_siemens
    arc.final_v = short_a / total_siemens
    arc.tau_s = c_dl_f / total_siemens


@float_kernel
def solve(
    arcs: Arcs,
    cells: Floats,
    state: Floats,
    source_a: Floats,
    shunts: Floats,
    compliance_v: float,
) -> tuple[bool, bool]:
    """Fill `arcs`, and tell whether all is at rest and whether a source will be at its compliance.

    The rows of `cells` are C_DL, R_S and R_F, and the rows of `state` are as in `evaluate`. The
    rows of `shunts` are the conductance, and the current that it gives at the body potential.
    """
    at_rest, any_limited = True, False
    for channel in range(len(arcs)):
        c_dl_f, r_s_ohm, r_f_ohm = cells[0, channel], cells[1, channel], cells[2, channel]
        current_a, from_v, shunt_siemens = source_a[channel], state[2, channel], shunts[0, channel]
        total_a = current_a + shunts[1, channel]
        divider = 1 + shunt_siemens * r_s_ohm
        sign = math.copysign(1.0, current_a)
        # Beyond this voltage on the double layer, the source acts as a voltage source.
        knee_v = sign * compliance_v * divider - r_s_ohm * total_a
        limited = current_a != 0 and sign * (from_v - knee_v) > 0

        first, second = arcs[channel, 0], arcs[channel, 1]
        free_arc, limited_arc = arcs[channel, int(limited)], arcs[channel, 1 - int(limited)]
        _drive(free_arc, total_a / divider, shunt_siemens / divider, c_dl_f, r_f_ohm)
        _drive(limited_arc, sign * compliance_v / r_s_ohm, 1 / r_s_ohm, c_dl_f, r_f_ohm)
        free_arc.limited, limited_arc.limited = 0.0, 1.0
        first.start_s, first.start_v, first.start_c = 0.0, from_v, state[3, channel]
        second.start_s, second.start_v, second.start_c = math.inf, knee_v, 0.0

        overshoot_v = sign * (first.final_v - knee_v)
        if current_a != 0 and (overshoot_v < 0 if limited else overshoot_v > 0):
            second.start_s = first.tau_s * math.log1p((knee_v - from_v) / (first.final_v - knee_v))
            second.start_c = first.start_c + _integrals(first, 0.0, second.start_s)[0]
        at_rest = at_rest and from_v == 0 and total_a == 0
        any_limited = any_limited or limited or second.start_s < math.inf
    return at_rest, any_limited


@float_kernel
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


@float_kernel
def _piece_end_ps(arcs: Arcs, from_ps: int, shortest_tau_s: float) -> float:
    """Pieces are short where an exponential begins, and grow as the exponential dies away."""
    from_s, began_s, end_ps = from_ps * SECONDS_PER_PS, 0.0, math.inf
    for channel in range(len(arcs)):
        first, second = arcs[channel, 0], arcs[channel, 1]
        if first.start_v == 0 and first.short_a == 0:
            continue
        if from_s > second.start_s:
            began_s = max(began_s, second.start_s)
            shortest_tau_s = min(shortest_tau_s, second.tau_s)
        else:
            end_ps = min(end_ps, max(second.start_s / SECONDS_PER_PS, from_ps) + 2)
            shortest_tau_s = min(shortest_tau_s, first.tau_s)
    length_s = max(shortest_tau_s / 4, (from_s - began_s) / 8, SHORTEST_PIECE_S)
    return min(end_ps, from_ps + length_s / SECONDS_PER_PS)


@float_kernel
def add_pieces(
    arcs: Arcs,
    r_s_ohm: Floats,
    zero_ps: int,
    to_ps: int,
    step_ps: int,
    is_driven: bool,
    shortest_tau_s: float,
    edges_ps: NDArray[np.int64],
    means: Floats,
    count: int,
) -> int:
    """Add pieces to the `count` that there are, up to `to_ps` or until `means` is full.

    Times count from the first step, and the arcs begin at `zero_ps`. `means` has the current and
    the electrode's voltage, as [2, pieces, channels]. `shortest_tau_s` stands for what the arcs do
    not describe. The result is the new count.
    """
    first, is_slow, has_knee = count, False, False
    for channel in range(len(arcs)):
        has_knee = has_knee or arcs[channel, 1].start_s < math.inf
    while edges_ps[count] < to_ps and count < means.shape[1]:
        begin_ps = edges_ps[count]
        into_ps = begin_ps % step_ps
        # No step of a pulse stays whole, so that all of the pulse takes the continuous filter.
        end_ps = begin_ps + step_ps // 2 if is_driven and not into_ps else to_ps
        end_ps = min(max(end_ps, begin_ps + 1), to_ps, begin_ps + step_ps - into_ps)
        if not is_slow:
            longest_ps = _piece_end_ps(arcs, begin_ps - zero_ps, shortest_tau_s)
            end_ps = zero_ps + int(min(end_ps - zero_ps, longest_ps))
            is_slow = longest_ps >= begin_ps - zero_ps + step_ps and not has_knee
        count += 1
        edges_ps[count] = end_ps

    for channel in range(len(arcs)):
        if arcs[channel, 0].start_v == 0 and arcs[channel, 0].short_a == 0:
            continue
        knee_s = arcs[channel, 1].start_s
        for piece in range(first, count):
            begin_s = (edges_ps[piece] - zero_ps) * SECONDS_PER_PS
            end_s = (edges_ps[piece + 1] - zero_ps) * SECONDS_PER_PS
            length_s = (edges_ps[piece + 1] - edges_ps[piece]) * SECONDS_PER_PS
            for index in range(2):
                arc = arcs[channel, index]
                from_s = max(begin_s, arc.start_s)
                to_s = end_s if index else min(end_s, knee_s)
                if to_s > from_s:
                    charge_c, volt_seconds = _integrals(arc, from_s, to_s)
                    volt_seconds += r_s_ohm[channel] * charge_c
                    means[0, piece, channel] += charge_c / length_s
                    means[1, piece, channel] += volt_seconds / length_s
    return count
