"""The balancing loop, closed by a stand-in for the chip's controller."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from neurocore_model.analog import (
    Electrode,
    ElectrodeArray,
    Stimulator,
    StuckComparator,
    TbcbAnalog,
)
from neurocore_model.protocol.pins import ControlOutputs

US = 10**6
TICK_PS = 10 * US


def balance(array, time_ps=0, max_cycles=256):
    """Run TBCB as docs/reference/protocol.md describes it.

    Gives each channel's cycles, or −1, and V_DL.
    """
    cycles = np.full(array.channels, -1)
    enabled = (1 << array.channels) - 1
    for cycle in range(max_cycles):
        pins = ControlOutputs(cb_level=8, cb_enable=enabled)
        for tick, phase in enumerate(("cb_reset", "cb_sample", "cb_convert")):
            array.apply(time_ps + tick * TICK_PS, pins._replace(**{phase: 1}))
        now_ps, time_ps = time_ps + 3 * TICK_PS, time_ps + 8 * TICK_PS
        cp1, cp2 = array.feedback(now_ps)[:2]
        anodic, cathodic = enabled & ~cp1 & ~cp2, enabled & cp1 & cp2
        done = enabled & cp1 & ~cp2
        cycles[[channel for channel in range(array.channels) if done >> channel & 1]] = cycle + 1
        enabled &= ~done
        pins = pins._replace(cb_enable=enabled, cb_convert=1)
        while now_ps is not None and now_ps < time_ps:
            cp1, cp2 = array.feedback(now_ps)[:2]
            array.apply(now_ps, pins._replace(cb_anodic=anodic & ~cp1, cb_cathodic=cathodic & cp2))
            now_ps = array.next_feedback_change_ps(now_ps)
        if not enabled:
            break
    array.apply(time_ps, ControlOutputs())
    return cycles, array.probe(time_ps).double_layer_v


def test_default_ramp_gives_a_loop_gain_of_0_8_and_a_window_of_2_mv():
    assert TbcbAnalog().loop_gain(200e-6, 880e-9) == pytest.approx(0.8)
    assert TbcbAnalog().window_v == pytest.approx(2e-3)


def test_one_cycle_follows_the_truth_table_and_ends_at_the_true_time():
    initial_v = np.array([-6e-3, 9e-3, 1.9e-3, 0.5])
    array = ElectrodeArray(4, Electrode(r_f_ohm=1e15), tbcb=TbcbAnalog(attenuator_ohm=1e15),
                           initial_v=initial_v)  # fmt: skip
    pins = ControlOutputs(cb_level=8, cb_enable=0b0111)
    idle = (0b1111, 0b0000)
    array.apply(0, pins._replace(cb_reset=1))
    assert not array.probe(5 * US).converter_v.any()
    array.apply(10 * US, pins._replace(cb_sample=1))
    assert array.feedback(15 * US)[:2] == idle
    array.apply(20 * US, pins._replace(cb_convert=1))
    assert array.feedback(20 * US)[:2] == (0b1110, 0b0010)
    assert array.next_feedback_change_ps(20 * US) is None
    assert_allclose(array.probe(29 * US).converter_v, [30e-3, -45e-3, -9.5e-3, 0])

    array.apply(30 * US, pins._replace(cb_convert=1, cb_anodic=0b01, cb_cathodic=0b10))
    first_ps = array.next_feedback_change_ps(30 * US)
    second_ps = array.next_feedback_change_ps(first_ps)
    # The ramp covers V_X and the hysteresis, at 1 V in 704 µs.
    assert first_ps == pytest.approx((30 + 0.040 * 704) * US, abs=1.5)
    assert second_ps == pytest.approx((30 + 0.055 * 704) * US, abs=1.5)
    assert array.next_feedback_change_ps(second_ps) is None
    assert array.feedback(first_ps - 1)[:2] == (0b1110, 0b0010)
    assert array.feedback(first_ps)[:2] == (0b1111, 0b0010)
    assert array.feedback(second_ps)[:2] == idle
    assert array.probe(first_ps).converter_v[0] == pytest.approx(-10e-3, rel=1e-6)


def test_the_ramp_pauses_with_the_current_and_never_ends_a_wrong_polarity():
    array = ElectrodeArray(1, initial_v=-6e-3)
    pins = ControlOutputs(cb_level=8, cb_enable=1, cb_convert=1)
    array.apply(0, pins._replace(cb_convert=0, cb_sample=1))
    array.apply(10 * US, pins._replace(cb_anodic=1))
    unpaused_ps = array.next_feedback_change_ps(10 * US)
    array.apply(15 * US, pins)
    array.apply(22 * US, pins._replace(cb_anodic=1))
    assert array.next_feedback_change_ps(22 * US) == pytest.approx(unpaused_ps + 7 * US, abs=1)
    array.apply(25 * US, pins._replace(cb_cathodic=1))
    assert array.next_feedback_change_ps(25 * US) is None
    assert array.feedback(999 * US)[:2] == (0, 0)
    array.apply(30 * US, ControlOutputs())
    assert array.feedback(30 * US)[:2] == (1, 0)


def test_the_attenuator_loads_an_enabled_electrode_before_the_conversion():
    array = ElectrodeArray(2, initial_v=1.0)
    array.apply(0, ControlOutputs(cb_enable=1, cb_sample=1))
    assert_allclose(array.probe(0).current_a, [-1 / 2.001e6, 0])
    array.apply(US, ControlOutputs(cb_enable=1, cb_convert=1))
    assert not array.probe(US).current_a.any()


@pytest.mark.parametrize("mismatch", [-0.2, 0.0, 0.2])
def test_it_ends_within_2_mv_from_up_to_1_v_in_a_time_linear_in_the_residual(mismatch):
    initial_v = np.linspace(-1, 1, 32)
    array = ElectrodeArray(32, stimulator=Stimulator(mismatch), initial_v=initial_v)
    cycles, residual_v = balance(array)
    assert np.abs(residual_v).max() < 2e-3
    cycle_v = 200e-6 * 50e-6 / 880e-9 * np.where(initial_v < 0, 1 + mismatch, 1)
    assert_allclose(cycles, np.abs(initial_v) / cycle_v + 1.5, atol=1.5)


def test_it_balances_a_pulse_with_20_percent_mismatch():
    array = ElectrodeArray(1, stimulator=Stimulator(0.2))
    array.apply(0, ControlOutputs(stim_code=31, stim_cathodic=1))
    array.apply(200 * US, ControlOutputs(stim_code=31, stim_anodic=1))
    unbalanced_v = array.probe(400 * US).double_layer_v[0]
    assert unbalanced_v == pytest.approx(0.2 * 992e-6 * 200e-6 / 880e-9, rel=1e-3)
    cycles, residual_v = balance(array, 400 * US)
    assert cycles[0] > 0
    assert abs(residual_v[0]) < 2e-3


@pytest.mark.parametrize(("c_dl_f", "all_settle"), [(750e-9, True), (5e-6, True), (100e-9, False)])
def test_it_limit_cycles_on_electrodes_smaller_than_it_is_tuned_for(c_dl_f, all_settle):
    array = ElectrodeArray(16, Electrode(c_dl_f), initial_v=np.linspace(-0.1, 0.1, 16))
    cycles, residual_v = balance(array)
    assert (cycles > 0).all() == all_settle
    assert (np.abs(residual_v).max() < 2e-3) == all_settle


def test_the_test_trips_both_comparators_and_leaves_the_electrode_alone():
    array = ElectrodeArray(2, tbcb=TbcbAnalog(body_v=20.0))
    array.apply(0, ControlOutputs(cb_enable=0b01, cb_sample=1, cb_convert=1))
    assert array.feedback(US)[:2] == (0b10, 0b01)
    array.apply(TICK_PS, ControlOutputs())
    assert array.feedback(TICK_PS)[:2] == (0b11, 0b00)
    assert not array.probe(TICK_PS).charge_c.any()


def test_a_stuck_comparator_keeps_its_level_from_its_time_on():
    array = ElectrodeArray(2, tbcb=TbcbAnalog(stuck=(StuckComparator(1, "cp2", 0, 5e-6),)))
    array.apply(0, ControlOutputs(cb_enable=0b11, cb_sample=1, cb_convert=1))
    assert array.next_feedback_change_ps(0) == 5 * US
    assert [array.feedback(time_us * US).cb_cp2 for time_us in (4, 5)] == [0b11, 0b01]
