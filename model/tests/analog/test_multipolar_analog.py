"""The fabric, the segmented DAC and the attenuator of Pu et al., against their equations."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from neurocore_model.analog import Electrode, ElectrodeArray, Stimulator, TbcbAnalog
from neurocore_model.protocol.config import StimulatorKind
from neurocore_model.protocol.pins import ControlOutputs

US = 10**6


def multipolar(electrode=None, tbcb=None, initial_v=0.0, seed=0, **errors):
    stimulator = Stimulator(compliance_v=20.0, kind=StimulatorKind.MULTIPOLAR, **errors)
    return ElectrodeArray(
        16, electrode or Electrode(), stimulator, tbcb or TbcbAnalog(), seed, initial_v
    )


def fabric(*electrodes):
    return sum(1 << 16 * source + at for source, at in enumerate(electrodes) if at is not None)


def coded(*codes, **pins):
    return ControlOutputs(
        stim_code=sum(code << 8 * source for source, code in enumerate(codes)),
        dac_unary=sum((1 << (code >> 6)) - 1 << 3 * source for source, code in enumerate(codes)),
        **pins,
    )


def test_sources_reach_their_electrodes_and_an_open_one_is_at_its_compliance():
    array = multipolar()
    pins = coded(255, 64, 7, 130, stim_anodic=0b0101, stim_cathodic=0b1010)
    pins = pins._replace(fabric=fabric(15, 0, None, 6))
    array.apply(0, pins)
    expected_a = np.zeros(16)
    expected_a[[15, 0, 6]] = 12.75e-3, -3.2e-3, -6.5e-3
    assert_allclose(array.probe(US).current_a, expected_a)
    assert_allclose(array.step_means(0, US, 1).current_a[0], expected_a)
    assert array.feedback(US) == (0b1111, 0, 0b0100, 0)
    assert array.electrode_bus(pins, 0b1101) == 1 << 15 | 1 << 6
    assert ElectrodeArray(4).electrode_bus(pins, 0b1101) == 0b1101
    # Source 0 has 7.25 V left for 880 nF.
    knee_ps = array.next_feedback_change_ps(0)
    assert knee_ps == pytest.approx(7.25 * 880e-9 / 12.75e-3 * 1e12, rel=1e-3)
    assert array.feedback(knee_ps).stim_compliance == 0b0101


def test_the_upper_bits_act_only_through_the_unary_lines():
    array = multipolar()
    array.apply(0, ControlOutputs(stim_code=0xC1, dac_unary=0b100, stim_anodic=1, fabric=1))
    assert array.probe(0).current_a[0] == pytest.approx(65 * 50e-6)


def test_mismatch_goes_with_the_source():
    array = multipolar(mismatch_sigma=0.015)
    assert len(set(array.anodic_gains)) == 4
    for time_ps, electrodes in enumerate([(0, 1, 2, 3), (9, 3, 0, 12)]):
        array.apply(time_ps, coded(20, 20, 20, 20, stim_anodic=15, fabric=fabric(*electrodes)))
        assert_allclose(array.probe(time_ps).current_a[[*electrodes]], 1e-3 * array.anodic_gains)


def test_dac_errors_grow_with_the_root_of_the_units_that_switch():
    codes, steps = (1, 127, 128, 255), []
    for seed in range(100):
        array = multipolar(dac_sigma=0.01, seed=seed)
        for time_ps, code in enumerate(codes):
            array.apply(time_ps, coded(*[code] * 4, stim_cathodic=15, fabric=fabric(0, 1, 2, 3)))
        steps.append([array.probe(time_ps).current_a[:4] / -50e-6 for time_ps in range(4)])
    one, below, above, full = np.concatenate(steps, axis=1)
    # At 128 the 63 binary units go off and 64 come on; a binary DAC would switch 255.
    sigmas = [one.std(), (above - below).std(), full.std()]
    assert_allclose(sigmas, 0.01 * np.sqrt([1, 127, 255]), rtol=0.12)
    assert full.mean() == pytest.approx(255, abs=0.03)


@pytest.mark.parametrize(
    ("switches", "message"),
    [
        (0b101, r"shorts electrodes \[0, 2\]"),
        (fabric(3, None, 3), "sources 0 and 2 to electrode 3"),
    ],
)
def test_a_short_in_the_fabric_is_refused_and_changes_nothing(switches, message):
    array = multipolar()
    for _ in range(2):
        with pytest.raises(ValueError, match=message):
            array.apply(US, coded(9, stim_anodic=1, fabric=switches))
    assert not array.probe(2 * US).charge_c.any()


def test_the_attenuator_drains_the_connected_electrode_as_in_equations_6_and_8():
    array = multipolar(Electrode(10e-9, 1e3, 1e12), TbcbAnalog(body_v=20.0), initial_v=0.1)
    pins = ControlOutputs(cb_enable=0b0110, fabric=fabric(2, 5))
    array.apply(0, pins._replace(cb_reset=1))
    array.apply(10 * US, pins._replace(cb_sample=1))
    array.apply(20 * US, pins._replace(cb_convert=1))
    over_ground_v = 20.1 * np.exp(-20e-6 / (2.001e6 * 10e-9))
    probe = array.probe(20 * US)
    assert_allclose(probe.double_layer_v[[2, 5]], [0.1, over_ground_v - 20], rtol=1e-6)
    held_v = 100 * (1.0 - 1e5 / 2.001e6 * over_ground_v)
    assert_allclose(probe.converter_v, held_v * (np.arange(16) == 5), rtol=1e-6)
    # Source 1 finds its electrode positive, and source 2 has none to balance.
    assert array.feedback(20 * US)[:2] == (0b1111, 0b0010)


def test_the_drain_shows_in_the_means_of_an_empty_electrode():
    array = multipolar(tbcb=TbcbAnalog(body_v=20.0))
    array.apply(0, ControlOutputs(cb_enable=1, cb_reset=1, fabric=1))
    assert array.step_means(0, US, 1).current_a[0, 0] == pytest.approx(-20 / 2.001e6, rel=1e-5)


@pytest.mark.parametrize(("r_s_ohm", "trim_ohm"), [(1e3, 1e3), (1e3, 0.0), (500.0, 2e3)])
def test_the_window_lies_where_equation_10_puts_it(r_s_ohm, trim_ohm):
    reference_v = 20 * 1e5 / (2e6 + trim_ohm)
    ratio = (2e6 + r_s_ohm) / 1e5
    edges_v = ratio * reference_v - 20 + ratio * 10e-3 / 100 * np.array([-1.01, -0.99, 0.99, 1.01])
    tbcb = TbcbAnalog(body_v=20.0, trim_ohm=trim_ohm)
    array = multipolar(Electrode(r_s_ohm=r_s_ohm), tbcb, np.resize(edges_v, 16))
    pins = ControlOutputs(cb_enable=15, fabric=fabric(0, 1, 2, 3))
    array.apply(0, pins._replace(cb_sample=1))
    array.apply(1, pins._replace(cb_convert=1))
    assert array.feedback(1)[:2] == (0b1110, 0b1000)


def test_the_compliance_holds_while_the_attenuator_draws():
    array = multipolar(Electrode(10e-9), TbcbAnalog(attenuator_ohm=0.5e6, body_v=20.0))
    array.apply(0, coded(10, stim_anodic=1, cb_enable=1, cb_reset=1, fabric=1))
    knee_ps = array.next_feedback_change_ps(0)
    assert array.probe(knee_ps - 1).electrode_v[0] == pytest.approx(20.0, abs=1e-6)
