import numpy as np
import pytest

from neurocore_model.analog import Silence, StimMeans, SyntheticBrain, Tone
from neurocore_model.front_ends.delta_sigma.spike_band import SOURCE_RATE_HZ, SpikeRecorder
from neurocore_model.protocol import nominal
from neurocore_model.protocol.pins import ControlOutputs

PINS = ControlOutputs(spike_gain=2, spike_highpass=2, rec_connect=1)


def microvolts(source, channels, steps, pins=PINS, means=None, **options):
    recorder = SpikeRecorder(channels, source, pins=pins, **options)
    return (recorder.preview(steps, means) - 127.5) * nominal.spike_uv_per_code(pins.spike_gain)


@pytest.mark.parametrize("setting", range(4))
def test_gains_and_corners_are_those_of_two_first_order_filters(setting):
    corner_hz = nominal.SPIKE_HIGHPASS_HZ[setting]
    hz = np.array([corner_hz / 5, corner_hz, 2003])
    pins = PINS._replace(spike_gain=setting, spike_highpass=setting)
    uv = microvolts(Tone(3, SOURCE_RATE_HZ, hz, 300e-6), 3, 9000, pins, ideal=True)[-25_000:]
    expected = 300 * np.abs(1j * hz / (corner_hz + 1j * hz) / (1 + 1j * hz / 9000))
    np.testing.assert_allclose(np.sqrt(2) * uv.std(axis=0), expected, rtol=0.03)


def test_the_noise_is_that_of_the_first_stage_and_the_converter():
    uv = microvolts(Silence(8), 8, 4000, PINS._replace(spike_gain=3))
    assert 4.0 < uv.std() < 5.18


def test_a_large_signal_clips_at_the_ends_of_the_codes():
    recorder = SpikeRecorder(1, Tone(1, SOURCE_RATE_HZ, 1e3, 3e-3), pins=PINS)
    codes = recorder.preview(80)
    assert (codes.min(), codes.max(), len(codes)) == (0, 255, 250)


def test_codes_do_not_depend_on_previews_or_block_sizes():
    def recorder():
        return SpikeRecorder(4, SyntheticBrain(4, SOURCE_RATE_HZ, 3), pins=PINS, seed=3)

    pieces, parts = recorder(), []
    for steps in (1, 2, 3, 7, 1, 86):
        previewed = pieces.preview(steps + 5)
        parts.append(pieces.commit(steps).samples)
        np.testing.assert_equal(previewed[: len(parts[-1])], parts[-1])
    np.testing.assert_equal(np.concatenate(parts), recorder().preview(100))
    assert [len(part) for part in parts[:3]] == [4, 6, 9]
    with pytest.raises(ValueError, match="cannot commit 1 steps"):
        pieces.commit(1)


def test_stimulation_arrives_in_its_own_step_and_blanking_keeps_it_out():
    electrode_v = np.zeros((100, 1))
    electrode_v[50:] = 300e-6
    means = StimMeans(np.zeros((100, 1)), electrode_v)
    options = {"means": means, "stim_channels": 1, "ideal": True}
    uv = microvolts(Silence(1), 1, 16, **options)[:, 0]
    assert np.flatnonzero(uv > 10)[0] == 25
    assert uv.max() > 230
    assert np.ptp(microvolts(Silence(1), 1, 16, PINS._replace(rec_connect=0), **options)) == 0
