"""The compliance flag, the level shifter, and the pins of adaptive TBCB, by hand calculation."""

from itertools import permutations

import numpy as np
import pytest
from numpy.testing import assert_allclose

from neurocore_model.analog import ClockMonitor, Electrode, ElectrodeArray, Stimulator
from neurocore_model.protocol.pins import ControlOutputs

US = 10**6


@pytest.mark.parametrize("polarity", ["stim_anodic", "stim_cathodic"])
def test_compliance_is_flagged_from_the_knee_until_the_current_ends(polarity):
    array = ElectrodeArray(2, [Electrode(), Electrode(10e-9, 10e3, 1e12)])
    array.apply(US, ControlOutputs(stim_code=10 << 5 | 10, **{polarity: 0b11}))
    knee_ps = array.next_feedback_change_ps(US)
    # 320 µA drops 3.2 V on R_S, and needs 150 µs for the other 4.8 V.
    assert knee_ps == pytest.approx(151 * US, abs=3)
    assert array.feedback(knee_ps - 1).stim_compliance == 0
    assert array.feedback(knee_ps).stim_compliance == 0b10
    array.apply(200 * US, ControlOutputs(stim_code=10 << 5, **{polarity: 0b11}))
    assert array.feedback(200 * US).stim_compliance == 0b10
    array.apply(201 * US, ControlOutputs(**{polarity: 0b11}))
    assert array.feedback(201 * US).stim_compliance == 0
    assert array.next_feedback_change_ps(201 * US) is None
    assert array.feedback(knee_ps).stim_compliance == 0b10


def test_compliance_falls_when_the_double_layer_has_leaked_enough():
    array = ElectrodeArray(1, Electrode(100e-9, 10e3, 10e3), initial_v=7.0)
    array.apply(0, ControlOutputs(stim_code=10, stim_anodic=1))
    assert array.feedback(0).stim_compliance == 1
    # From 7 V toward 4 V with 500 µs; the source is free below 4.8 V.
    free_ps = array.next_feedback_change_ps(0)
    assert free_ps == pytest.approx(500 * US * np.log(3 / 0.8), abs=2)
    assert array.feedback(free_ps).stim_compliance == 0


def test_a_balancing_current_raises_no_compliance_flag():
    array = ElectrodeArray(1, Electrode(r_s_ohm=1e6))
    array.apply(0, ControlOutputs(cb_level=8, cb_anodic=1))
    assert array.probe(0).electrode_v[0] == pytest.approx(8.0)
    assert array.feedback(0).stim_compliance == 0


def test_the_shift_divides_each_channels_balancing_current():
    array = ElectrodeArray(3)
    array.apply(0, ControlOutputs(cb_level=8, cb_anodic=0b011, cb_cathodic=0b100, cb_shift=0o730))
    assert_allclose(array.probe(0).current_a, [200e-6, 25e-6, -200e-6 / 128])


def test_narrow_hysteresis_trips_sooner_and_a_charge_pack_outlasts_the_comparator():
    def convert(narrow):
        array = ElectrodeArray(1, initial_v=-1.9e-3)
        pins = ControlOutputs(cb_level=8, cb_enable=1, cb_narrow=narrow)
        array.apply(0, pins._replace(cb_sample=1))
        array.apply(US, pins._replace(cb_convert=1, cb_anodic=1))
        return array

    assert convert(0).feedback(US).cb_cp1 == 1
    array = convert(1)
    assert array.feedback(US).cb_cp1 == 0
    release_ps = array.next_feedback_change_ps(US)
    assert release_ps - US == pytest.approx((9.5e-3 + 9e-3) * 704 * US, rel=1e-3)
    assert array.feedback(50 * US)[:2] == (1, 0)
    assert array.probe(51 * US).charge_c[0] == pytest.approx(200e-6 * 50e-6, rel=1e-6)


def sample(array, time_ps, pins):
    array.apply(time_ps, pins)
    array.apply(time_ps + 1, pins._replace(vm_sample=1))
    return array.feedback(time_ps + 1).vm_above


@pytest.mark.parametrize("level", [1, 20, 32, 33, 63])
def test_a_tuned_level_shifter_compares_with_250_mv_steps(level):
    target_v = level * 0.25 - 8
    array = ElectrodeArray(
        2, stimulator=Stimulator(parasitic_c1=0.5), initial_v=[target_v - 1e-4, target_v + 1e-4]
    )
    assert sample(array, 0, ControlOutputs(vm_level=level << 6 | level, vm_tune=0o44)) == 0b10


@pytest.mark.parametrize(("parasitic_c1", "tuned"), [(0.2, 7), (0.4, 5), (0.9, 1)])
def test_a_grounded_electrode_reads_above_until_the_tuning_fills_c1(parasitic_c1, tuned):
    array = ElectrodeArray(1, stimulator=Stimulator(parasitic_c1=parasitic_c1))
    above = [sample(array, n * US, ControlOutputs(vm_level=32, vm_tune=n)) for n in range(8)]
    assert above == [1] * tuned + [0] * (8 - tuned)


def test_a_sample_sees_what_was_before_its_instant_in_any_order_and_holds():
    # 320 mV on R_S against a level of 12.5 mV. Each of the other changes would undo that.
    before = ControlOutputs(stim_code=10, stim_anodic=1, vm_level=32, vm_tune=5)
    for order in permutations([{"vm_sample": 1}, {"stim_code": 0}, {"vm_level": 60}]):
        array, pins = ElectrodeArray(1), before
        array.apply(0, pins)
        for change in order:
            pins = pins._replace(**change)
            array.apply(US, pins)
        array.apply(2 * US, pins._replace(vm_level=61))
        array.apply(3 * US, pins._replace(vm_sample=0))
        array.apply(4 * US, pins)
        times_ps = [US - 1, US, 2 * US, 4 * US - 1, 4 * US]
        assert [array.feedback(time_ps).vm_above for time_ps in times_ps] == [0, 1, 1, 1, 0]
        # A rise that is taken back within its instant never happened.
        array.forget_before(4 * US)
        array.apply(4 * US, pins._replace(vm_sample=0))
        assert array.feedback(4 * US).vm_above == 1


def test_an_up_down_counter_round_the_comparator_holds_the_level():
    array = ElectrodeArray(1, Electrode(68e-9, 1e3))
    pins, count, voltages_v = ControlOutputs(vm_level=36, vm_tune=5), 0, []
    for tick in range(400):
        count = np.clip(count + 1 - 2 * sample(array, tick * US, pins), -31, 31).item()
        pins = pins._replace(stim_code=abs(count), stim_anodic=count > 0, stim_cathodic=count < 0)
        array.apply(tick * US + 1, pins)
        voltages_v.append(array.probe(tick * US + US // 2).electrode_v[0])
    # Within a step's drop on R_S, and what it adds to the double layer.
    assert_allclose(voltages_v[100:], 1.0125, atol=0.04)


def test_the_clock_monitor_halts_a_timeout_after_the_last_edge():
    monitor = ClockMonitor()
    assert (monitor.halt(US - 1), monitor.halt(US)) == (False, True)
    monitor.edge(5 * US)
    assert monitor.deadline_ps == 6 * US
    assert (monitor.halt(6 * US - 1), monitor.halt(6 * US)) == (False, True)
    with pytest.raises(ValueError, match="backwards"):
        monitor.edge(4 * US)
