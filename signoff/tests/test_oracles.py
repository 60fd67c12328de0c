"""Each oracle accepts the model as it is, and refuses one with a seeded error."""

import shutil

import numpy as np
import pytest

from neurocore_model.analog import electrode_array, lowpass, tbcb
from neurocore_model.front_ends.delta_sigma import modulator, spike_band
from neurocore_model.host import loop_design
from neurocore_model.reference import decimator
from neurocore_signoff import oracles
from neurocore_signoff.oracles.comparison import Comparison
from neurocore_tb.tools import MissingToolError

needs_ngspice = pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")


def disagreeing(comparisons):
    return {each.subject for each in comparisons if not each.agrees}


def textbook_coefficients(low, high):
    centre = np.sqrt(low * high)
    return 2 * np.sin(np.pi * centre), (high - low) / centre


def weights_one_clock_late(order, right=decimator.sinc_weights):
    return np.roll(right(order), 1, axis=1)


def test_the_filters_and_the_modulator_agree():
    assert not disagreeing([*oracles.filters.compare(), *oracles.modulator.compare()])


@pytest.mark.parametrize(
    ("module", "name", "wrong", "compare"),
    [
        (lowpass, "BROADBAND_LOWPASS_HZ", 10.7e3, oracles.filters.broadband_lowpass),
        (lowpass, "LFP_LOWPASS_HZ", (150, 200, 255, 300), oracles.filters.lfp_lowpasses),
        (spike_band, "FIRST_STAGE_LOWPASS_HZ", 9.3e3, oracles.filters.spike_band),
        (decimator, "sinc_weights", weights_one_clock_late, lambda: [oracles.filters.sinc(2)]),
        (
            loop_design,
            "_through_edges",
            textbook_coefficients,
            lambda: [oracles.filters.band_pass()],
        ),
        (modulator, "MODULATOR_STEP_V", 10.2e-3, oracles.modulator.compare),
    ],
    ids=["broadband", "lfp", "spikes", "sinc", "band-pass", "step"],
)
def test_a_seeded_error_is_found(monkeypatch, module, name, wrong, compare):
    monkeypatch.setattr(module, name, wrong)
    # The band-pass's design would refuse the wrong coefficients by itself.
    monkeypatch.setattr(loop_design, "_EDGE_TOLERANCE_DB", np.inf)
    assert disagreeing(compare())


def test_a_modulator_that_does_not_shape_its_noise_is_found(monkeypatch):
    def plain_delta_modulator(state, before_v, input_v):
        level_v, bits = np.zeros(input_v.shape[1]), []
        for target_v in np.repeat(input_v, 8, axis=0):
            bits.append(target_v >= level_v)
            level_v += 0.02 * bits[-1] - 0.01
        return np.array(bits, np.uint8)

    monkeypatch.setattr(
        "neurocore_model.front_ends.delta_sigma.recorder.modulate", plain_delta_modulator
    )
    monkeypatch.setattr(oracles.modulator, "STEPS", 1 << 12)
    wrong = disagreeing(oracles.modulator.compare())
    assert {"The modulator's noise", "The modulator's 20 dB a decade"} <= wrong


@needs_ngspice
def test_an_electrode_that_leaks_a_hundredth_more_is_found(monkeypatch, tmp_path):
    monkeypatch.setattr(oracles.electrode, "CASES", oracles.electrode.CASES[1:2])
    assert not disagreeing(oracles.electrode.compare(tmp_path))
    solve, scale = electrode_array.solve, np.array([[1], [1], [0.99]])
    monkeypatch.setattr(
        electrode_array, "solve", lambda arcs, cells, *rest: solve(arcs, cells * scale, *rest)
    )
    assert disagreeing(oracles.electrode.compare(tmp_path))


@needs_ngspice
def test_an_amplifier_that_sees_only_each_steps_mean_is_found(monkeypatch, tmp_path):
    monkeypatch.setattr(oracles.artifact, "ALIGNMENTS", (0.4,))
    assert not disagreeing(oracles.artifact.compare(tmp_path))
    waveform = electrode_array.ElectrodeArray.waveform

    def step_means(*arguments):
        means = waveform(*arguments)
        return type(means)(*map(means.pieces.step_means, means[:2]))

    monkeypatch.setattr(electrode_array.ElectrodeArray, "waveform", step_means)
    assert len(disagreeing(oracles.artifact.compare(tmp_path))) == len(oracles.artifact.CASES)


@needs_ngspice
def test_a_ramp_that_is_a_hundredth_faster_is_found(monkeypatch, tmp_path):
    monkeypatch.setattr(oracles.tbcb, "CASES", oracles.tbcb.CASES[-1:])
    assert not disagreeing(oracles.tbcb.compare(tmp_path))
    faster = 1.01 * tbcb.TbcbAnalog().ramp_v_per_s
    monkeypatch.setattr(
        oracles.tbcb, "TbcbAnalog", lambda **keys: tbcb.TbcbAnalog(ramp_v_per_s=faster, **keys)
    )
    assert disagreeing(oracles.tbcb.compare(tmp_path))


def test_a_missing_ngspice_is_named_with_its_package(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(MissingToolError, match="apt-get install ngspice"):
        oracles.run(tmp_path)


def test_a_difference_that_is_no_number_does_not_agree():
    assert not Comparison("a model", "an oracle", np.nan, 1.0, "dB").agrees
