"""The IR³ rectifier's tank, switches, pulse-width loop and output (Ha 2019, chapter 5)."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...checks import require_positive
from ...kernels import float_kernel
from ...protocol.blocks.ir3 import CARRIER_HZ
from ..rectifier_tank import Tank, conduct

TANK = Tank(henries=23.7e-9, quality=12.0)
TARGET_V = 0.8
OUTPUT_F = 1e-9
NARROWEST_S, WIDEST_S = 0.4e-9, 2.5e-9
_AMPLIFIER_GAIN = 10 ** (68.2 / 20)
DOMINANT_F, ZERO_OHMS, NOISE_F = 22e-12, 88.6e3, 0.6e-12
# We chose the remaining values.
_AMPLIFIER_S, _AMPLIFIER_LIMIT_A = 1e-6, 100e-9
#: A passive start leaves the control at a width of 0.8 ns.
START_CONTROL_V = (WIDEST_S - 0.8e-9) / (WIDEST_S - NARROWEST_S) * TARGET_V
#: The part of a pulse's width that the gate's edges take.
EDGES_S = 0.1e-9
_GOOD_FROM_V, _GOOD_DOWN_TO_V = 0.45, 0.35

# Places in the state, whose order `_advance` gives.
_CONTROL, _WIDE, _NARROW, _GOOD = 2, 4, 5, 6


@dataclass(frozen=True)
class Ir3Parameters:
    """The parameters that Ha does not give."""

    switch_ohms: float = 120.0
    diode_drop_v: float = 0.4
    too_narrow_s: float = 0.45e-9
    #: While "too wide" is latched, the amplifier narrows the pulse whatever the supply is.
    backs_off: bool = True

    def __post_init__(self) -> None:
        require_positive(self)
        if not NARROWEST_S < self.too_narrow_s < WIDEST_S:
            raise ValueError(f"too_narrow_s must lie within 0.4 to 2.5 ns, not {self.too_narrow_s}")


class Ir3Circuit:
    """The rectifier's circuit, which starts with an empty tank and an empty output."""

    def __init__(self, parameters: Ir3Parameters | None = None, storage_f: float = 0.0) -> None:
        self._parameters = parameters or Ir3Parameters()
        self._output_f = OUTPUT_F + storage_f
        self._state = np.zeros(7)

    @property
    def pins(self) -> dict[str, int]:
        """The levels of the controller's inputs."""
        good, wide, narrow = (int(self._state[place]) for place in (_GOOD, _WIDE, _NARROW))
        return {"ir3_supply_good": good, "ir3_too_wide": wide, "ir3_too_narrow": narrow}

    @property
    def width_s(self) -> float:
        return width_of(self._state[_CONTROL])

    def advance(
        self, outputs: Mapping[str, ArrayLike], field_v: float, load_ohms: float
    ) -> NDArray[np.float64]:
        """Takes the controller's outputs in each carrier cycle, and gives the supply after each."""
        if not (0 <= field_v < math.inf and load_ohms > 0):
            raise ValueError(f"no field of {field_v} V or load of {load_ohms} Ω is possible")
        gates = np.array([outputs[f"ir3_{pin}"] for pin in ("passive", "wake", "safe")], np.bool_)
        own = self._parameters
        return _advance(
            self._state, gates, float(field_v), float(load_ohms), TANK.farads, TANK.recovery,
            float(own.switch_ohms), float(own.diode_drop_v), own.too_narrow_s, own.backs_off,
            self._output_f,
        )  # fmt: skip


@float_kernel
def width_of(control_v: float) -> float:
    return WIDEST_S - (WIDEST_S - NARROWEST_S) * control_v / TARGET_V


@float_kernel
def is_good(supply_v: float, was_good: float) -> float:
    """The power-on detector, as 0 or 1."""
    return 1.0 * (supply_v > (_GOOD_DOWN_TO_V if was_good else _GOOD_FROM_V))


@float_kernel
def amplifier_a(supply_v: float, control_v: float, backs_off: bool) -> float:
    """The error amplifier's current into the control node, less what its finite gain takes."""
    drive = math.tanh(_AMPLIFIER_S * (supply_v - TARGET_V) / 2 / _AMPLIFIER_LIMIT_A)
    leak_a = (control_v - TARGET_V / 2) * _AMPLIFIER_S / _AMPLIFIER_GAIN
    return _AMPLIFIER_LIMIT_A * (1.0 if backs_off else drive) - leak_a


@float_kernel
def _advance(
    state: NDArray[np.float64], gates: NDArray[np.bool_], field_v: float, load_ohms: float,
    tank_f: float, recovery: float, ohms: float, diode_v: float, narrow_s: float, backs_off: bool,
    output_f: float,
) -> NDArray[np.float64]:  # fmt: skip
    peak_v, supply_v, control_v, dominant_v, wide, narrow, good = state
    kept = math.exp(-1 / (CARRIER_HZ * load_ohms * output_f))
    supplies_v = np.empty(gates.shape[1])
    for cycle in range(len(supplies_v)):
        passive, wake, safe = gates[0, cycle], gates[1, cycle], gates[2, cycle]
        width_s = width_of(control_v)
        for half in range(2):
            peak_v += recovery * (field_v - peak_v)
            if wake:
                closed_s = width_s - EDGES_S
                charge, peak_v, end_v = conduct(peak_v, supply_v, closed_s, ohms, tank_f, False)
                if safe and half == 0:
                    wide, narrow = 1.0 * (end_v < supply_v), 1.0 * (width_s < narrow_s)
                supply_v = max(supply_v + charge / output_f, 0.0)
            # A switch that is off has its gate on the supply, so it is a diode.
            charge, peak_v, _ = conduct(peak_v, supply_v + diode_v, math.inf, ohms, tank_f, True)
            supply_v += charge / output_f
        supply_v *= kept
        supplies_v[cycle] = supply_v
        good = is_good(supply_v, good)

        if passive:
            control_v = dominant_v = START_CONTROL_V
            wide = narrow = 0.0
            continue
        net_a = amplifier_a(supply_v, control_v, bool(wide) and backs_off)
        zero_a = (control_v - dominant_v) / ZERO_OHMS
        control_v += (net_a - zero_a) / (CARRIER_HZ * NOISE_F)
        control_v = min(max(control_v, 0.0), TARGET_V)
        dominant_v += zero_a / (CARRIER_HZ * DOMINANT_F)
    for place, value in enumerate((peak_v, supply_v, control_v, dominant_v, wide, narrow, good)):
        state[place] = value
    return supplies_v
