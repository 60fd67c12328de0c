"""The safety monitor, by hand calculation."""

import numpy as np
import pytest

from neurocore_model.analog import Electrode, ElectrodeArray, SafetyMonitor, Stimulator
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
    return {finding.quantity: finding for finding in monitor.findings()}


def violated(findings):
    return {name for name, finding in findings.items() if finding.violated}


def test_a_biphasic_pulse_gives_each_quantity():
    steps = [(100, current(2, -10)), (20, current()), (100, current(-2, 10))]
    findings = judge(ElectrodeArray(2, Electrode(r_f_ohm=1e10)), steps)
    expected = {
        "charge per phase": (32e-9, 0.3 * 4.15e-6, "C", 1),
        "charge density": (32e-9 / 4.15e-6, 0.3, "C/m²", 1),
        "Shannon's k": (np.log10(0.032**2 / 0.0415), 1.5, "", 1),
        "water window, cathodic": (-32 / 880, -0.6, "V", 1),
        "water window, anodic": (6.4 / 880, 0.8, "V", 0),
        "mean current": (32 / 880 * 120 / 50_000 / 1e10, 100e-9, "A", 1),
        "mean voltage": (32 / 880 * 120 / 50_000, 0.2, "V", 1),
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


@pytest.mark.parametrize("duration_s", [0.02, 0.1, 2, 3600])
def test_the_charge_that_is_left_fails_whenever_the_run_ends(duration_s):
    pulse = [(200, current(-15)), (20, current()), (200, current(15)), (2580, current())]
    steps = [*pulse * 5, (round(duration_s * 1e6) - 15_000, current())]
    findings = judge(ElectrodeArray(1, stimulator=Stimulator(mismatch=0.5)), steps)
    assert violated(findings) == {"mean current", "mean voltage"}
    # Five times 48 nC on 880 nF, which decay with 1.76 s until the middle of the worst window.
    left_v = 5 * 48 / 880 * np.exp(-(0.025 + 0.0063) / 1.76)
    assert findings["mean voltage"].value == pytest.approx(left_v, rel=1e-3)
    assert findings["mean current"].value == pytest.approx(left_v / 2e6, rel=1e-3)


@pytest.mark.parametrize("r_f_ohm", [1e7, 1e15])
def test_a_high_faradaic_resistance_does_not_excuse_the_voltage_that_is_left(r_f_ohm):
    steps = [(200, current(-15)), (2800, current())] * 5
    findings = judge(ElectrodeArray(1, Electrode(r_f_ohm=r_f_ohm)), steps)
    assert violated(findings) == {"mean voltage"}
    assert findings["mean voltage"].value == pytest.approx(5 * 96 / 880, rel=5e-3)
    assert not violated(judge(ElectrodeArray(1, Electrode(r_f_ohm=r_f_ohm)), steps, "dielectric"))


def test_a_later_discharge_or_opposite_charge_does_not_undo_a_violation():
    held = [(500, current(15)), (200_000, current())]
    for undoing in [(20_000, ControlOutputs(stim_discharge=1)), (900, current(-15))]:
        steps = [*held, undoing, (10_000_000, current())]
        assert "mean current" in violated(judge(ElectrodeArray(1), steps))


def test_a_long_balanced_train_has_the_mean_voltage_of_its_pulses_alone():
    pulse = [(200, current(-15)), (20, current()), (200, current(15)), (7272, current())]
    findings = judge(ElectrodeArray(1, TIGHT), pulse * 260)
    # Seven pulses at 130 Hz fit into a window.
    assert findings["mean voltage"].value == pytest.approx(7 * 96 / 880 * 220 / 50_000)
    assert not violated(findings)


@pytest.mark.parametrize("seed", range(4))
def test_the_means_equal_a_moving_average_of_the_whole_voltage(seed):
    rng = np.random.default_rng(seed)
    cell = Electrode(r_f_ohm=10 ** rng.uniform(4, 7))
    steps = []
    for _ in range(5):
        steps.append((10 * int(rng.integers(1, 40)), current(int(rng.integers(-15, 16)))))
        rest = ControlOutputs(stim_discharge=int(rng.random() < 0.3))
        steps.append((10 * int(10 ** rng.uniform(1, 4.5)), rest))
    steps.append((10, current()))
    array = ElectrodeArray(1, cell)
    times_us = np.cumsum([0, *(length_us for length_us, _ in steps)]).tolist()
    for time_us, (_, pins) in zip(times_us, steps, strict=False):
        array.apply(time_us * US, pins)
    means = array.step_means(0, 1000 * US, times_us[-1] // 1000 + 200)
    double_layer_v = (means.electrode_v - cell.r_s_ohm * means.current_a)[:, 0]
    expected_v = np.abs(np.convolve(double_layer_v, np.ones(50) / 50)).max()
    found = judge(ElectrodeArray(1, cell), steps)["mean voltage"]
    assert found.value == pytest.approx(expected_v, rel=1e-6), f"repeat with seed {seed}"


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
    assert violated(findings) == {
        "charge per phase", "charge density", "water window, anodic", "mean voltage",
    }  # fmt: skip
    phase = findings["charge per phase"]
    assert (phase.value, phase.limit, phase.electrode) == pytest.approx((9.6e-9, 3e-9, 1))

    findings = judge(ElectrodeArray(2, cells[::-1]), [(100, current(3, 30))], "dummy")
    assert not violated(findings)
    assert findings["charge per phase"].electrode == 1


def test_an_array_at_rest_violates_nothing():
    findings = judge(ElectrodeArray(1), [(1, current())])
    assert not violated(findings)
    assert findings["Shannon's k"].value == -np.inf
