"""The buck-boost rectifier's tank, paths, feedback and two rails (Ha 2019, section 6.5)."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...checks import require_positive
from ...kernels import float_kernel
from ...protocol.blocks.buck_boost import BOOST, CLOCK_HZ, RAILS, THRESHOLDS
from ..rectifier_tank import Tank, conduct

TANK = Tank(henries=60.3e-9, quality=10.9)
#: Each rail's voltage from ground, and its capacitance.
RAIL_V, RAIL_F = 0.4, 500e-12
#: The gates' own supply voltage. Ha expects breakdown above it.
HIGHEST_PEAK_V = 1.2
_HALF_CYCLES = 9
_HALF_CYCLE_S = 1 / (CLOCK_HZ * _HALF_CYCLES)
_FLYING_F, _SAMPLING_F, _FLOATING_F = 22e-12, 3e-12, 1.2e-12
#: The sum of the currents that Ha gives for the feedback and the arbiter.
_QUIESCENT_A = 4e-6
# We chose the remaining values.
#: The resistances of the switch's segments b1, b2 and b3.
_SEGMENT_OHMS = (250.0, 250.0, 125.0)
_DETECTOR_S = 2e-6
#: The integrator's output runs from -1 to 1. It moves the comparator's level by up to `_TRIM_V`,
#: and cancels from 70 to 100 % of the threshold of the boost's diodes.
_INTEGRATOR_PER_V_S, _TRIM_V = 2e6, 0.03
_DIODE_THRESHOLD_V, _FLOATING_LEAK_S = 0.45, 100e-6
#: The share that the flying capacitor's diodes pass of the charge that it could move in a cycle.
_PUMP_SHARE = 0.5

# Rows of the state, with a column for each rail. The negative rail is held as its magnitude.
_RAIL, _INTEGRAL, _SAMPLED, _FLOATING = range(4)
_PEAK, _ENVELOPE, _TURN, _LOW = range(4)


@dataclass(frozen=True)
class BuckBoostParameters:
    """The parameters that Ha does not give."""

    #: The tank's amplitudes at which the mode rises.
    thresholds_v: tuple[float, ...] = (0.42, 0.55, 0.72, 0.94)
    #: The share by which a threshold falls once it is passed.
    hysteresis: float = 0.1

    def __post_init__(self) -> None:
        require_positive(self, may_be_zero=("hysteresis",))
        if self.hysteresis >= 1:
            raise ValueError(f"hysteresis is a share under 1, not {self.hysteresis}")
        if len(self.thresholds_v) != THRESHOLDS or not all(np.diff((0, *self.thresholds_v)) > 0):
            raise ValueError(f"four rising thresholds above 0 are needed, not {self.thresholds_v}")


class BuckBoostCircuit:
    """The rectifier's circuit, which starts with an empty tank and empty rails."""

    def __init__(self, parameters: BuckBoostParameters | None = None) -> None:
        own = parameters or BuckBoostParameters()
        rising_v = np.array(own.thresholds_v, np.float64)
        self._thresholds_v = np.array([rising_v, rising_v * (1 - own.hysteresis)])
        self._rails, self._tank = np.zeros((4, RAILS)), np.zeros(4)
        self._constants = TANK.farads, TANK.recovery
        #: The levels of the arbiter's inputs.
        self.pins = {"buck_boost_above": 0, "buck_boost_low": 0}

    @property
    def output_v(self) -> float:
        """The voltage from the negative rail to the positive one."""
        return float(self._rails[_RAIL, 0] + self._rails[_RAIL, 1])

    @property
    def envelope_v(self) -> float:
        return float(self._tank[_ENVELOPE])

    def advance(self, outputs: Mapping[str, int], field_v: float, load_a: float) -> None:
        """One clock with these outputs of the arbiter. The load is between the rails."""
        if not (0 <= field_v < math.inf and 0 <= load_a < math.inf):
            raise ValueError(f"no field of {field_v} V or load of {load_a} A is possible")
        above, low = _advance(
            self._rails, self._tank, self._thresholds_v, outputs["buck_boost_mode"],
            outputs["buck_boost_passed"], outputs["buck_boost_enable"],
            outputs["buck_boost_phases"], float(field_v), load_a + _QUIESCENT_A,
            *self._constants,
        )  # fmt: skip
        self.pins = {"buck_boost_above": above, "buck_boost_low": low}


@float_kernel
def _pump(peak_v: float, rail_v: float, floating_v: float, tank_f: float) -> tuple[float, float]:
    """A cycle of a voltage doubler: the charge for the rail, and the tank's new amplitude."""
    spare_v = 2 * (peak_v - _DIODE_THRESHOLD_V + floating_v) - rail_v
    # The tank gives the charge at both of its peaks, and each lowers the swing that is left.
    charge = _PUMP_SHARE * max(spare_v, 0.0) / (1 / _FLYING_F + 2 / tank_f)
    return charge, peak_v - 2 * charge / tank_f


@float_kernel
def _switch_capacitors(rail: NDArray[np.float64], phases: int) -> None:
    """The first phase samples the integrator, and the second lays that on the diodes' gates."""
    rail[_FLOATING] *= 1 - 1 / (CLOCK_HZ * _FLOATING_LEAK_S)
    if phases == 0b01:
        rail[_SAMPLED] = _DIODE_THRESHOLD_V * (0.85 + 0.15 * rail[_INTEGRAL])
    elif phases == 0b10:
        charge = _SAMPLING_F * rail[_SAMPLED] + _FLOATING_F * rail[_FLOATING]
        rail[_SAMPLED] = rail[_FLOATING] = charge / (_SAMPLING_F + _FLOATING_F)
    elif phases == 0b11:
        rail[_SAMPLED] = rail[_FLOATING] = 0.0  # Overlapping phases short both.


@float_kernel
def _advance(
    rails: NDArray[np.float64], tank: NDArray[np.float64], thresholds_v: NDArray[np.float64],
    mode: int, passed: int, enable: int, phases: int, field_v: float, load_a: float,
    tank_f: float, recovery: float,
) -> tuple[int, int]:  # fmt: skip
    peak_v, envelope_v, turn = tank[_PEAK], tank[_ENVELOPE], int(tank[_TURN])
    siemens, low, above = 0.0, int(tank[_LOW]), 0
    for segment, ohms in enumerate(_SEGMENT_OHMS):
        siemens += (mode >> segment + 1 & 1) / ohms
    for half_cycle in range(_HALF_CYCLES):
        # The tank's positive peaks feed one rail, and its negative peaks the other.
        turn = 1 - turn
        peak_v += recovery * (field_v - peak_v)
        envelope_v += (peak_v - envelope_v) * _HALF_CYCLE_S / _DETECTOR_S
        rail_v = rails[_RAIL, turn]
        if enable >> turn & 1 and siemens:
            charge, peak_v, _ = conduct(peak_v, rail_v, math.inf, 1 / siemens, tank_f, True)
            rails[_RAIL, turn] += charge / RAIL_F
        # We let the comparator stop the pump too, since the integrator alone stops it too late.
        if mode & BOOST and low >> turn & 1:
            charge, peak_v = _pump(peak_v, rail_v, rails[_FLOATING, turn], tank_f)
            rails[_RAIL, turn] += charge / RAIL_F
        for side in range(RAILS):
            rail_v = max(rails[_RAIL, side] - load_a * _HALF_CYCLE_S / RAIL_F, 0.0)
            step = (RAIL_V - rail_v) * _INTEGRATOR_PER_V_S * _HALF_CYCLE_S
            integral = min(max(rails[_INTEGRAL, side] + step, -1.0), 1.0)
            rails[_RAIL, side], rails[_INTEGRAL, side] = rail_v, integral
            if half_cycle == _HALF_CYCLES // 2:
                is_low = rail_v < RAIL_V + _TRIM_V * integral
                low = low | 1 << side if is_low else low & ~(1 << side)
    for side in range(RAILS):
        _switch_capacitors(rails[:, side], phases)
    for place in range(THRESHOLDS):
        if envelope_v > thresholds_v[passed >> place & 1, place]:
            above |= 1 << place
    tank[_PEAK], tank[_ENVELOPE], tank[_TURN], tank[_LOW] = peak_v, envelope_v, turn, low
    return above, low
