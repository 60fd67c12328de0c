"""Tissue that answers the delivered current."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from neurocore_model.analog import Tissue
from neurocore_model.analog.response import Answers, Phase, Response

STEP_S = 125e-6
ARRAY = Tissue(pitch_m=100e-6, columns=4)


def test_the_beta_has_its_rms_and_its_band_on_a_contact_and_on_a_pair():
    volts = Response(Answers(5e-6), ARRAY, 3, 1, STEP_S).volts(np.arange(200_000) / 200, 3)
    for each in (*volts.T, volts[:, 0] - volts[:, 2]):
        assert each.std() == pytest.approx(5e-6, rel=0.02)
    power, hz = np.abs(np.fft.rfft(volts[:, 0])) ** 2, np.fft.rfftfreq(len(volts), 1 / 200)
    assert power[(hz > 13) & (hz < 30)].sum() > 0.99 * power.sum()


def test_the_halving_current_halves_the_beta_until_the_pulses_stop():
    quiet, pulsed = (Response(Answers(5e-6, 13e-6), ARRAY, 1, 2, STEP_S) for _ in range(2))
    for start_s in 1 + np.arange(130) / 130:
        pulsed.deliver(Phase(0, start_s, start_s + 1e-4, 100e-9))
    times_s = np.array([0.5, 1.0, 1.9, 3.0])
    assert_allclose(pulsed.envelope(times_s) / quiet.envelope(times_s), [1, 1, 0.5, 1], atol=0.005)


@pytest.mark.parametrize("step_s", [STEP_S, 1e-3])
def test_a_phase_changes_nothing_that_a_recorder_may_have_computed(step_s):
    response = Response(Answers(5e-6, 1e-6, 1e-4), ARRAY, 16, 3, step_s)
    times_s = np.arange(0.099, 0.1 + step_s, 1e-5)
    before_v = response.volts(times_s, 16)
    response.deliver(Phase(5, 0.0999, 0.1, 1e-6))
    assert len(response.spikes) == 16
    assert_array_equal(response.volts(times_s, 16), before_v)
    assert_allclose(response.volts(np.arange(0.1, 0.105, 1e-5), 16).min(axis=0), -1e-4, rtol=0.2)


def test_a_higher_current_and_a_longer_phase_recruit_more_distant_neurons():
    def fired(current_a, phase_s):
        response = Response(Answers(spike_height_v=1e-4), ARRAY, 16, 4, STEP_S)
        response.deliver(Phase(0, 0.0, phase_s, current_a * phase_s))
        return {spike.channel for spike in response.spikes}

    assert fired(0.5e-6, 200e-6) == set()
    assert fired(5e-6, 200e-6) == {0}
    assert {0, 1, 4} <= fired(30e-6, 200e-6) < fired(120e-6, 200e-6) < set(range(16))
    assert fired(120e-6, 40e-6) < fired(120e-6, 200e-6)
