"""The safety monitor, by hand calculation."""

import numpy as np
import pytest

from neurocore_model.analog import Electrode, ElectrodeArray, SafetyMonitor
from neurocore_model.protocol.pins import ControlOutputs
from neurocore_model.safety import MATERIALS

US = 10**6
TIGHT = Electrode(r_f_ohm=1e12)


def current(*codes):
    return ControlOutputs(
        stim_code=sum(abs(code) << 5 * channel for channel, code in enumerate(codes)),
        stim_anodic=sum((code > 0) << channel for channel, code in enumerate(codes)),
        stim_cathodic=sum((code < 0) << channel for channel, code in enumerate(codes)),
    )


def judge(array, steps, material="platinum"):
    """Each step is (µs, pins)."""
    monitor, time_ps = SafetyMonitor(array, MATERIALS[material]), 0
    for length_us, pins in steps:
        array.apply(time_ps, pins)
        monitor.observe(time_ps)
        array.forget_before(time_ps)
        time_ps += length_us * US
    monitor.observe(time_ps)
    return {finding.quantity: finding for finding in monitor.findings(time_ps * 1e-12)}


def violated(findings):
    return {name for name, finding in findings.items() if finding.violated}


def test_a_biphasic_pulse_gives_each_quantity():
    steps = [(100, current(2, -10)), (20, current()), (100, current(-2, 10))]
    findings = judge(ElectrodeArray(2, Electrode(r_f_ohm=1e7)), steps)
    expected = {
        "charge per phase": (32e-9, 0.3 * 4.15e-6, "C", 1),
        "charge density": (32e-9 / 4.15e-6, 0.3, "C/m²", 1),
        "Shannon's k": (np.log10(0.032**2 / 0.0415), 1.5, "", 1),
        "water window, cathodic": (-32 / 880, -0.6, "V", 1),
        "water window, anodic": (6.4 / 880, 0.8, "V", 0),
        "mean current": (32 / 880 * 120 / 220 / 1e7, 100e-9, "A", 1),
    }
    assert list(findings) == list(expected)
    for name, (value, limit, unit, electrode) in expected.items():
        finding = findings[name]
        assert finding.value == pytest.approx(value, rel=1e-4)
        if name == "charge per phase":  # Shannon's k is the tighter limit on this area
            limit = min(limit, (10**1.5 * 0.0415) ** 0.5 * 1e-6)
        assert (finding.limit, finding.unit) == (pytest.approx(limit), unit)
        assert finding.electrode == electrode
    assert not violated(findings)


def test_gaps_and_dither_do_not_split_a_phase():
    steps = [(10, current(10)), (1, current(-1)), (5, current())] * 20
    findings = judge(ElectrodeArray(1, TIGHT), steps)
    assert findings["charge per phase"].value == pytest.approx((2000 - 19) * 32e-12)


def test_the_imbalance_of_a_train_is_no_phase_but_a_mean_current():
    steps = [(100, current(11)), (100, current(-10)), (800, current())] * 50
    findings = judge(ElectrodeArray(1, Electrode(r_f_ohm=100.0)), steps)
    assert findings["charge per phase"].value == pytest.approx(35.2e-9)
    assert findings["mean current"].value == pytest.approx(3.2e-6, rel=1e-3)
    assert violated(findings) == {"mean current"}


def test_a_discharge_and_a_balancing_current_count():
    steps = [(20_000, ControlOutputs(stim_discharge=1))]
    findings = judge(ElectrodeArray(1, TIGHT, initial_v=-0.7), steps)
    assert findings["charge per phase"].value == pytest.approx(0.7 * 880e-9)
    assert violated(findings) == {"water window, cathodic"}
    steps = [(100, current(5)), (50, ControlOutputs(cb_level=8, cb_anodic=1))]
    assert judge(ElectrodeArray(1), steps)["charge per phase"].value == pytest.approx(26e-9)


def test_a_lesser_charge_on_a_small_electrode_is_the_finding():
    cells = [TIGHT, Electrode(10e-9, 1e3, 1e12, area_m2=1e-8)]
    steps = [(100, current(30, 3))]
    findings = judge(ElectrodeArray(2, cells), steps)
    assert violated(findings) == {"charge per phase", "charge density", "water window, anodic"}
    phase = findings["charge per phase"]
    assert (phase.value, phase.limit, phase.electrode) == pytest.approx((9.6e-9, 3e-9, 1))

    findings = judge(ElectrodeArray(2, cells[::-1]), [(100, current(3, 30))], "dummy")
    assert not violated(findings)
    assert findings["charge per phase"].electrode == 1


def test_an_array_at_rest_violates_nothing():
    findings = judge(ElectrodeArray(1), [(1, current())])
    assert not violated(findings)
    assert findings["Shannon's k"].value == -np.inf
