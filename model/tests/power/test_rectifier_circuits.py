import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from neurocore_model.power.buck_boost import circuit as buck_boost_circuit
from neurocore_model.power.buck_boost.circuit import BuckBoostCircuit, BuckBoostParameters
from neurocore_model.power.ir3 import circuit as ir3_circuit
from neurocore_model.power.ir3.circuit import Ir3Circuit, Ir3Parameters
from neurocore_model.power.rectifier_tank import CARRIER_RAD_S, Tank, conduct


@pytest.mark.parametrize(("width_s", "ohms"), [(0.4e-9, 120.0), (1.3e-9, 60.0), (2.5e-9, 120.0)])
def test_a_pulse_matches_scipys_solution_of_the_tank(width_s, ohms):
    tank, peak_v, rail_v = ir3_circuit.TANK, 1.04, 0.8

    def slopes(_, state):
        tank_v, coil_v, _ = state
        drawn = (tank_v - rail_v) / (ohms * tank.farads * CARRIER_RAD_S)
        return coil_v - drawn, -tank_v, drawn

    start = rail_v, math.sqrt(peak_v**2 - rail_v**2), 0
    tank_v, coil_v, drawn_v = solve_ivp(slopes, (0, width_s * CARRIER_RAD_S), start, rtol=1e-8).y.T[
        -1
    ]
    charge, after_v, end_v = conduct(peak_v, rail_v, width_s, ohms, tank.farads, False)
    assert charge / tank.farads == pytest.approx(drawn_v, rel=0.02)
    assert (after_v, end_v) == pytest.approx((math.hypot(tank_v, coil_v), tank_v), abs=1e-3)
    assert (charge < 0) == (width_s > 2e-9)


def test_the_buck_boost_tank_has_the_published_600_ohms():
    tank = buck_boost_circuit.TANK
    assert tank.quality / (CARRIER_RAD_S * tank.farads) == pytest.approx(600, rel=0.01)


@pytest.mark.parametrize(("field_v", "good"), [(0.8, 0), (1.0, 1)])
def test_passive_diodes_charge_to_one_drop_under_the_field(field_v, good):
    circuit, low = Ir3Circuit(), np.zeros(20_000)
    gates = {"ir3_passive": low + 1, "ir3_wake": low, "ir3_safe": low}
    assert circuit.advance(gates, field_v, math.inf)[-1] == pytest.approx(field_v - 0.4, abs=2e-3)
    assert circuit.pins == {"ir3_supply_good": good, "ir3_too_wide": 0, "ir3_too_narrow": 0}


def drive(circuit, field_v, mode=0, passed=0, enable=0, phases=(0,)):
    pins = {"buck_boost_mode": mode, "buck_boost_passed": passed, "buck_boost_enable": enable}
    for clock in range(1500):
        phase = phases[clock // 16 % len(phases)]
        circuit.advance(pins | {"buck_boost_phases": phase}, field_v, 0.0)
    return circuit


@pytest.mark.parametrize(("phases", "pumps"), [((1, 2), True), ((0,), False), ((1, 3), False)])
def test_the_boost_needs_two_phases_that_do_not_overlap(phases, pumps):
    output_v = drive(BuckBoostCircuit(), 0.3, mode=1, phases=phases).output_v
    assert output_v == pytest.approx(0.8 * pumps, abs=0.04)


def test_each_enable_charges_one_rail_to_the_peak():
    volts = [drive(BuckBoostCircuit(), 0.5, mode=14, enable=n).output_v for n in range(4)]
    assert volts == pytest.approx([0, 0.5, 0.5, 1.0], abs=0.05)


@pytest.mark.parametrize(("passed", "above"), [(0b0001, 0b0001), (0b0011, 0b0011)])
def test_a_passed_threshold_is_lowered(passed, above):
    assert drive(BuckBoostCircuit(), 0.52, passed=passed).pins["buck_boost_above"] == above


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Tank(1e-9, math.nan), "quality must be a finite number above 0"),
        (lambda: Ir3Parameters(switch_ohms=0), "switch_ohms must be a finite number above 0"),
        (lambda: Ir3Parameters(too_narrow_s=0.3e-9), "within 0.4 to 2.5 ns"),
        (lambda: Ir3Circuit().advance({}, 1.0, 0.0), "load of 0.0 Ω"),
        (lambda: BuckBoostParameters(hysteresis=-0.1), "at least 0"),
        (lambda: BuckBoostParameters(hysteresis=1), "a share under 1"),
        (lambda: BuckBoostParameters(thresholds_v=(0.4, 0.6, 0.5, 0.9)), "four rising thresholds"),
        (lambda: BuckBoostCircuit().advance({}, -1.0, 0.0), "field of -1.0 V"),
    ],
)
def test_bad_parameters_are_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()
