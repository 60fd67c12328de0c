"""The IR³ rectifier with one step in 1,024 cycles. The circuit's first 32 cycles stand for all."""

import math

import numpy as np

from ...kernels import float_kernel
from ...protocol.blocks import ir3
from ..interface import Conditions, Converter, Floats, Levels
from ..rectifier_tank import conduct
from . import circuit
from .circuit import TARGET_V, amplifier_a, is_good, width_of
from .reference import Ir3Reference

_PERIOD_S = ir3.PERIOD_CYCLES / ir3.CARRIER_HZ
_SAMPLED_CYCLES = max(ir3.CYCLES_PER_PULSE)
#: The added storage slows the analog loop, so the controller waits as long as it can.
_SETTLE_PERIODS = (1 << ir3.SETTLE_BITS) - 1
_PARTS = circuit.Ir3Parameters()
_OHMS, _DIODE_V, _NARROW_S = _PARTS.switch_ohms, _PARTS.diode_drop_v, _PARTS.too_narrow_s
_TANK_F, _RECOVERY = circuit.TANK.farads, circuit.TANK.recovery


class Ir3Envelope(Converter):
    BLOCK, NOMINAL_V, PERIOD_CLOCKS, HAS_COIL = ir3.BLOCK, TARGET_V, ir3.PERIOD_CYCLES, True
    #: 80 µW (Ha 2019, section 8.3).
    USUAL_CORE_A = 100e-6

    reference: Ir3Reference

    def __init__(self, storage_f: float) -> None:
        super().__init__(storage_f)
        self.state, self.reference = np.zeros(7), Ir3Reference()

    @property
    def inputs(self) -> Levels:
        names = "ir3_too_wide", "ir3_too_narrow", "ir3_supply_good"
        flags = dict(zip(names, map(int, self.state[-3:]), strict=True))
        return flags | {"ir3_settle": _SETTLE_PERIODS}

    def advance(self, outputs: Levels, conditions: Conditions, periods: int) -> Floats:
        rate = outputs["ir3_rate"]
        gap = ir3.CYCLES_PER_PULSE[rate.bit_length() - 1] if rate else 0
        output_f = circuit.OUTPUT_F + self.storage_f
        return _advance(self.state, gap, output_f, periods, *map(float, conditions))

    def clock_reference(self, inputs: Levels) -> Levels:
        return self.reference.clock(inputs)


@float_kernel
def _advance(
    state: Floats, gap: int, output_f: float, periods: int,
    field_v: float, load_siemens: float, load_a: float, low_v: float, high_v: float,
) -> Floats:  # fmt: skip
    """One cycle in `gap` is rectified. A gap of 0 is the passive start."""
    supply_v, peak_v, control_v, dominant_v, wide, narrow, good = state
    supplies_v, done = np.empty(periods), 0
    while done < periods:
        before = wide, narrow, good
        width_s, total_c = width_of(control_v), 0.0
        for half in range(2 * _SAMPLED_CYCLES):
            peak_v += _RECOVERY * (field_v - peak_v)
            if gap and half // 2 % gap == 0:
                closed_s = width_s - circuit.EDGES_S
                charge, peak_v, end_v = conduct(peak_v, supply_v, closed_s, _OHMS, _TANK_F, False)
                total_c += charge
                if half % 2 == 0:
                    wide, narrow = 1.0 * (end_v < supply_v), 1.0 * (width_s < _NARROW_S)
            charge, peak_v, _ = conduct(peak_v, supply_v + _DIODE_V, math.inf, _OHMS, _TANK_F, True)
            total_c += charge
        net_a = total_c * ir3.CARRIER_HZ / _SAMPLED_CYCLES - load_siemens * supply_v - load_a
        supply_v = max(supply_v + net_a * _PERIOD_S / output_f, 0.0)
        good = is_good(supply_v, good)
        if gap:
            # The compensation's fast pole settles within a step, which leaves its zero.
            drive_a = amplifier_a(supply_v, control_v, bool(wide))
            dominant_v += drive_a * _PERIOD_S / (circuit.DOMINANT_F + circuit.NOISE_F)
            dominant_v = min(max(dominant_v, 0.0), TARGET_V)
            control_v = min(max(dominant_v + circuit.ZERO_OHMS * drive_a, 0.0), TARGET_V)
        else:
            control_v = dominant_v = circuit.START_CONTROL_V
            wide = narrow = 0.0
        supplies_v[done] = supply_v
        done += 1
        if (wide, narrow, good) != before or not low_v <= supply_v <= high_v:
            break
    for place, value in enumerate((supply_v, peak_v, control_v, dominant_v, wide, narrow, good)):
        state[place] = value
    return supplies_v[:done]
