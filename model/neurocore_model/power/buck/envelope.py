"""The buck converter with one step in a switching cycle, whose current is taken as a triangle."""

import numpy as np

from ...kernels import float_kernel
from ...protocol.blocks import buck
from ..interface import Conditions, Converter, Floats, Levels
from . import circuit
from .circuit import PERIOD_S, REFERENCE_V, WINDOW_V
from .logic import BuckLogic

_PARTS = circuit.BuckParts()
_SOURCE_V, _HENRIES, _FINE_GAIN_PER_V = _PARTS.supply_v, _PARTS.inductor_h, _PARTS.fine_gain_per_v
_SERIES_OHM = _PARTS.inductor_ohm + _PARTS.capacitor_ohm
#: Keeps an empty output from dividing by 0.
_LEAST_V = 1e-6
_DIODE_V, _DEAD_S = _PARTS.diode_v, _PARTS.dead_time_s
_PMOS_OHM, _NMOS_OHM = _PARTS.pmos_ohm, _PARTS.nmos_ohm


class BuckEnvelope(Converter):
    BLOCK, NOMINAL_V, PERIOD_CLOCKS, HAS_COIL = buck.BLOCK, REFERENCE_V, 1, False
    #: 128 channels at 3.37 + 11.98 µW (Park 2016, section 4.5.3).
    USUAL_CORE_A = 1.965e-3

    reference: BuckLogic

    def __init__(self, storage_f: float) -> None:
        super().__init__(storage_f)
        # The output now, and as the comparators have latched it.
        self.state, self.reference = np.zeros(2), BuckLogic()

    @property
    def inputs(self) -> Levels:
        names = "buck_above", "buck_over_window", "buck_under_window"
        flags = dict(zip(names, map(int, _comparators(self.state[1])), strict=True))
        return flags | buck.Settings().pins()

    def advance(self, outputs: Levels, conditions: Conditions, periods: int) -> Floats:
        taps, lock = outputs["buck_taps"].bit_count(), bool(outputs["buck_lock"])
        output_f = _PARTS.capacitor_f + self.storage_f
        return _advance(self.state, taps, lock, output_f, periods, *map(float, conditions))

    def clock_reference(self, inputs: Levels) -> Levels:
        self.reference.clock(**inputs)
        return {name: self.reference[name] for name in buck.OUTPUTS}


@float_kernel
def _comparators(output_v: float) -> tuple[bool, bool, bool]:
    error_v = output_v - REFERENCE_V
    return error_v > 0, error_v > WINDOW_V / 2, error_v < -WINDOW_V / 2


@float_kernel
def _cycle_charge(output_v: float, taps: int, lock: bool) -> float:
    length = 1.0 * taps
    if lock:
        current = 1 + _FINE_GAIN_PER_V * (output_v - REFERENCE_V)
        length += 1 / max(current, 1 / circuit.LONGEST_LAST_TAP) - 1
    rising_v = _SOURCE_V - output_v
    on_s = length * (circuit.FORWARD_S * (_SOURCE_V - REFERENCE_V) / rising_v + circuit.TAP_LOGIC_S)
    # Units come on as the current grows, so each tap drops about what all drop at the peak.
    peak_a = rising_v * on_s / (_HENRIES + on_s * (_SERIES_OHM / 2 + _PMOS_OHM / taps))
    # A body diode carries the current through the dead time.
    left_a = max(peak_a - (output_v + _DIODE_V) * _DEAD_S / _HENRIES, 0.0)
    falling_v = output_v + left_a * (_SERIES_OHM / 2 + _NMOS_OHM / taps) + _LEAST_V
    charge = (peak_a * on_s + (peak_a + left_a) * _DEAD_S + left_a**2 * _HENRIES / falling_v) / 2
    return min(charge, peak_a * PERIOD_S)


@float_kernel
def _advance(
    state: Floats, taps: int, lock: bool, output_f: float, periods: int,
    field_v: float, load_siemens: float, load_a: float, low_v: float, high_v: float,
) -> Floats:  # fmt: skip
    output_v, latched_v = state
    before, outputs_v, done = _comparators(latched_v), np.empty(periods), 0
    while done < periods:
        charge = _cycle_charge(output_v, taps, lock) if taps and field_v else 0.0
        latched_v = output_v
        output_v += (charge - (load_siemens * output_v + load_a) * PERIOD_S) / output_f
        outputs_v[done] = output_v = max(output_v, 0.0)
        done += 1
        if _comparators(latched_v) != before or not low_v <= output_v <= high_v:
            break
    state[0], state[1] = output_v, latched_v
    return outputs_v[:done]
