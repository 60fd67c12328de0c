"""Constant-phase elements, positions, pairs and common mode."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import gamma

from neurocore_model.analog import Electrode, ElectrodeArray, Silence, Tissue, Tone
from neurocore_model.analog.parts import ElectrodeModel
from neurocore_model.analog.parts.constant_phase import ConstantPhase, impedance_ohm
from neurocore_model.analog.parts.electrode import Drive
from neurocore_model.analog.wiring import Wiring, common_mode_leak
from neurocore_model.front_ends.delta_sigma import ModulatorRecorder
from neurocore_model.protocol.pins import ControlOutputs

US = 10**6
CELL = Electrode(100e-9, 2e3, 5e6)
PINS = ControlOutputs(afe_lfp_band=1, afe_lowpass=3, afe_gain=3, rec_connect=0b111)
GAIN = 10 ** (47.6 / 20)


@pytest.mark.parametrize("alpha", [0.5, 0.7, 0.85, 0.95, 0.999])
def test_the_network_has_the_impedance_of_a_constant_phase_element(alpha):
    network = ConstantPhase(CELL, alpha)
    for hz in np.geomspace(10, 1e5, 9):
        found = (network.r_ohm / (1 + 2j * np.pi * hz * network.tau_s)).sum()
        assert found == pytest.approx(impedance_ohm(CELL, alpha, hz) - CELL.r_s_ohm, rel=0.01)
    assert network.r_ohm.min() > 0
    assert network.r_ohm.sum() == pytest.approx(CELL.r_f_ohm)


def test_a_constant_current_raises_the_voltage_with_a_power_of_the_time():
    network, times_s = ConstantPhase(CELL, 0.8), np.array([0, 10e-6, 100e-6, 1e-3])
    found_v = network.respond(network.rest_state(), Drive(1e-5, 0, 0, 8), times_s).values[2]
    admittance = CELL.c_dl_f * (2e3 * np.pi) ** 0.2
    assert_allclose(found_v, 1e-5 * times_s**0.8 / (admittance * gamma(1.8)), rtol=0.005)


@pytest.mark.parametrize(
    "drive", [Drive(2e-3, 0, 0, 6), Drive(-5e-3, 0, 0, 6), Drive(0, 0.01, 0, np.inf)]
)
def test_the_closed_form_agrees_with_a_numerical_solution(drive):
    network = ConstantPhase(CELL, 0.8)

    class Numerical(ElectrodeModel):
        r_s_ohm, states = CELL.r_s_ohm, len(network.tau_s)

        def rates(self, state, current_a):
            return (current_a * network.r_ohm - state) / network.tau_s

    times_s = np.linspace(0, 1e-3, 21)
    charged = network.respond(network.rest_state(), Drive(1e-4, 0, 0, 8), times_s).states[-1]
    expected = Numerical().respond(charged, drive, times_s).values
    found = network.respond(charged, drive, times_s).values
    assert_allclose(
        found / abs(expected).max(1)[:, None], expected / abs(expected).max(1)[:, None], atol=1e-5
    )
    assert not drive.source_a or abs(found[1, -1]) == pytest.approx(6)


def test_positions_replace_the_grid_and_a_full_space_halves_the_potential():
    tissue = Tissue(0.2, positions_m=((0, 0), (3e-3, 0, 4e-3)), is_full_space=True)
    assert_allclose(tissue.transfer_ohm(3, 1)[:, 0], [0, 1 / (4 * np.pi * 0.2 * 5e-3), 0])


def outputs_v(source, wiring, means=None, steps=800):
    recorder = ModulatorRecorder(
        3,
        source,
        pins=PINS,
        tissue=Tissue(0.2, 2e-3, 1),
        stim_channels=3,
        ideal=True,
        wiring=wiring,
    )
    recorder.preview(steps, means)
    return recorder.commit(steps)


def test_a_pair_records_the_difference_and_leaves_the_other_channels_alone():
    found = outputs_v(Tone(3, 8000, 20, [5e-4, 1e-4, 2e-4]), Wiring(((0, 2),)))
    assert_allclose(found.input_v.max(axis=0), [3e-4, 1e-4, 2e-4])
    assert_allclose(found.amplifier_v.max(axis=0) / GAIN, [3e-4, 1e-4, 2e-4], rtol=0.03)


def test_a_pair_round_the_pulsed_contact_sees_only_the_leak_of_the_artifact():
    array = ElectrodeArray(3)
    array.apply(1000 * US, PINS._replace(stim_code=1 << 5 * 1, stim_cathodic=0b10))
    array.apply(9000 * US, PINS)
    means = array.waveform(0, 125 * US, 800)
    contact_v = means.current_a.min() / (2 * np.pi * 0.2 * 2e-3)
    assert contact_v < -1e-3
    assert not outputs_v(Silence(3), Wiring(((0, 2),)), means).amplifier_v[:, 0].any()
    leaky_v = outputs_v(Silence(3), Wiring(((0, 2),), (1e-3,) * 3), means).amplifier_v[:, 0]
    assert leaky_v[40] / GAIN == pytest.approx(1e-3 * contact_v, rel=0.02)


def test_the_mains_leak_in_through_the_amplifier_and_the_contacts_mismatch():
    leak = common_mode_leak(80, 0.5, 1e6, 9e6)
    assert leak == pytest.approx(1e-4 + 0.05)
    found = outputs_v(Silence(3), Wiring((), (leak, 0, 1e-4), mains_v=0.01, mains_hz=60))
    assert_allclose(found.amplifier_v.max(axis=0) / GAIN, [0.01 * leak, 0, 1e-6], rtol=0.02)
    assert not found.input_v.any()
