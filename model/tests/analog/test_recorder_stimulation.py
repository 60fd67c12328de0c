"""The recorder beside the stimulators: tissue, blanking, recovery, and running ahead."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import quad

from neurocore_model.analog import (
    ElectrodeArray,
    Silence,
    StimMeans,
    Stimulator,
    SyntheticBrain,
    Tissue,
    Tone,
)
from neurocore_model.front_ends.delta_sigma import ModulatorRecorder
from neurocore_model.protocol.pins import ControlOutputs

US = 10**6
LFP_STEP_PS = 125 * US
LFP_GAIN = 10 ** (47.6 / 20)
REST = ControlOutputs(afe_lfp_band=1, afe_lowpass=3, afe_gain=3, rec_connect=1)


def advance(recorder, steps, means=None):
    recorder.preview(steps, means)
    return recorder.commit(steps).amplifier_v


def test_the_potential_is_the_integral_of_the_field_in_a_half_space():
    transfer_ohm = Tissue(0.25, 2e-3, columns=4).transfer_ohm(20, 2)
    assert transfer_ohm.shape == (20, 2)
    # Site 19 lies four rows and three columns from site 0.
    expected_ohm, _ = quad(lambda radius_m: 1 / (2 * np.pi * radius_m**2) / 0.25, 10e-3, np.inf)
    assert transfer_ohm[19, 0] == pytest.approx(expected_ohm)
    assert transfer_ohm[0, 0] == transfer_ohm[1, 1] == 0
    assert transfer_ohm[0, 1] == transfer_ohm[1, 0] == transfer_ohm[4, 0]


@pytest.mark.parametrize(("channels", "stim_channels"), [(12, 3), (2, 5)])
def test_a_site_sees_its_own_electrode_and_the_others_currents(record, channels, stim_channels):
    rng = np.random.default_rng(0)
    means = StimMeans(*rng.normal(0, [[[1e-6]], [[1e-4]]], (2, 50, stim_channels)))
    pins = REST._replace(rec_connect=0b11111)
    recorder = ModulatorRecorder(
        channels, Silence(channels), pins=pins, stim_channels=stim_channels, ideal=True
    )
    sites_v = means.current_a @ Tissue().transfer_ohm(channels, stim_channels).T
    sites_v += means.electrode_v @ np.eye(stim_channels, channels)
    _, expected_v = record(np.vstack([np.zeros(channels), sites_v]), pins, ideal=True)
    assert_allclose(advance(recorder, 50, means), expected_v[1:], atol=1e-12)


def record_round_a_pulse(blanking, steps):
    """A mismatched pulse and 8 ms of discharge, none of it aligned with the recorder's steps."""
    during = REST._replace(stim_range=1, stim_code=31, rec_connect=int(not blanking))
    array = ElectrodeArray(1, stimulator=Stimulator(mismatch=0.2))
    array.apply(1030 * US, during._replace(stim_cathodic=1))
    array.apply(1230 * US, during._replace(stim_anodic=1))
    array.apply(1430 * US, during._replace(stim_discharge=1))
    array.apply(9430 * US, REST)
    recorder = ModulatorRecorder(
        1, Tone(1, 8000, 50, 500e-6), pins=REST, stim_channels=1, ideal=True
    )
    return advance(recorder, steps, array.step_means(0, LFP_STEP_PS, steps))[:, 0]


def test_with_blanking_the_signal_is_back_2_5_ms_after_the_discharge(record):
    output_v = record_round_a_pulse(blanking=True, steps=400)
    clean_v = record(Tone(1, 8000, 50, 500e-6).read(400), REST, ideal=True)[1][:, 0]
    assert np.abs(output_v).max() < 0.2
    assert np.abs(output_v[50:75]).max() < 1e-3
    assert_allclose(output_v[96:], clean_v[96:], atol=0.1 * 500e-6 * LFP_GAIN)


def test_without_blanking_the_amplifier_saturates_for_seconds():
    output_v = record_round_a_pulse(blanking=False, steps=32_000)
    saturated_s = np.flatnonzero(np.abs(output_v) > 0.399)[-1] / 8000
    assert 1 < saturated_s < 3.5


def test_reset_ends_a_saturation_on_its_own_channel_only(playback):
    input_v = np.vstack([np.zeros(2), np.full((400, 2), 0.1)])
    recorder = ModulatorRecorder(2, playback(input_v), pins=REST, stim_channels=1, ideal=True)
    assert_allclose(advance(recorder, 100)[-1], [0.4, 0.4], atol=1e-6)
    recorder.set_pins(REST._replace(rec_reset=1))
    advance(recorder, 1)
    recorder.set_pins(REST)
    assert_allclose(advance(recorder, 100)[-1], [0.0, 0.4], atol=1e-6)


def test_a_disconnected_amplifier_sees_ground_or_the_test_pulse():
    pins = ControlOutputs(afe_gain=0, rec_setup=1 << 11, stim_test_voltage=0b10)
    recorder = ModulatorRecorder(
        3, Tone(3, 100e3, 1e3, 0.1), pins=pins, stim_channels=2, ideal=True
    )
    output_v = advance(recorder, 30)
    gain = 10 ** (-1.05 / 20)
    assert_allclose(output_v.max(axis=0), [0.0, 0.3 * gain, 0.1 * gain], rtol=0.01)


@pytest.mark.parametrize("lfp", [0, 1])
def test_results_do_not_depend_on_previews_or_chunks(lfp):
    rate_hz = 8000 if lfp else 100_000
    step_ps = 10**12 // rate_hz
    rest = REST._replace(afe_lfp_band=lfp, rec_connect=0b11)
    pulse = rest._replace(rec_connect=0b10, stim_code=1, stim_anodic=1)
    changes = {0: rest, 300: pulse, 303: rest._replace(afe_lowpass=1, afe_gain=0), 1000: rest}
    array = ElectrodeArray(2)
    for step, pins in changes.items():
        array.apply(step * step_ps, pins)

    def run(rng):
        source = SyntheticBrain(19, rate_hz, 4)
        recorder = ModulatorRecorder(19, source, pins=rest, stim_channels=2, seed=4)
        results, step = [], 0
        while step < 1000:
            recorder.set_pins(changes[max(change for change in changes if change <= step)])
            steps = ahead = min(change for change in changes if change > step) - step
            if rng:
                recorder.preview(7, StimMeans(np.ones((7, 2)), np.ones((7, 2))))
                ahead = int(rng.integers(40))
                steps = min(steps, int(rng.choice([ahead, rng.integers(ahead + 1)])))
            bits = recorder.preview(ahead, array.step_means(step * step_ps, step_ps, ahead))
            # Pins that change after the preview must not alter the steps that it has shown.
            recorder.set_pins(rest._replace(afe_gain=1))
            results.append((bits[: 8 * steps], *recorder.commit(steps)))
            step += steps
        return [np.concatenate(parts) for parts in zip(*results, strict=True)]

    whole, chunked = run(None), run(np.random.default_rng(0))
    for expected, found in zip(whole, chunked, strict=True):
        assert_array_equal(found, expected)
    assert_array_equal(whole[2], SyntheticBrain(19, rate_hz, 4).read(1000))


def test_a_preview_can_be_committed_once_and_no_further_than_it_went():
    recorder = ModulatorRecorder(1, Silence(1), pins=REST)
    recorder.preview(4, None)
    with pytest.raises(ValueError, match="cannot commit 5 steps: the preview holds 4"):
        recorder.commit(5)
    recorder.commit(2)
    with pytest.raises(ValueError, match="the preview holds 0"):
        recorder.commit(1)


def test_sources_and_means_that_do_not_fit_are_refused(playback):
    with pytest.raises(
        ValueError, match=r"shape \((\d), 3\) when asked for \1 steps of 2 channels"
    ):
        ModulatorRecorder(2, Silence(3), pins=REST).preview(4, None)
    with pytest.raises(ValueError, match="not a finite number"):
        ModulatorRecorder(1, playback(np.full((4, 1), np.nan)), pins=REST).preview(4, None)
    with pytest.raises(ValueError, match="4 steps of 0 stimulators"):
        ModulatorRecorder(1, Silence(1), pins=REST).preview(
            4, StimMeans(np.ones((4, 1)), np.ones((4, 1)))
        )
