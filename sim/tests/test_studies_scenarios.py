"""The scenarios dbs, adaptive-dbs and microstim do what their pages say."""

import numpy as np
import pytest

import neurocore


@pytest.fixture
def study(tmp_path):
    def run(name, keys=None, **options):
        setup = neurocore.configure(name, {"seed": 11} | (keys or {}))
        return neurocore.run(setup, tmp_path, engine="native", strict=True, **options)

    return run


def passed(result):
    assert result.ok, result.summary["failure"]
    return result.summary


def test_dbs_recovers_the_beta_to_a_microvolt(study):
    error = passed(study("dbs", {"duration": 2, "record.error_channels": [0, 2, 3]}))["record"][
        "error_uv_rms"
    ]
    assert error["beta"] < 1
    assert error["true"]["beta"] > 3
    assert error["raw"]["pass_band"] > 5 * error["pass_band"]


@pytest.mark.nightly
@pytest.mark.parametrize("name", ["ecog-grid", "cortex-openephys"])
def test_dbs_recovers_the_beta_of_a_real_recording(study, recordings, name):
    recording = neurocore.Input(path=recordings / name, channels="0-3")
    error = passed(study("dbs", {"duration": 3}, recording=recording))["record"]["error_uv_rms"]
    assert error["beta"] < 1


def test_adaptive_stimulation_shortens_the_bursts_with_less_charge(study):
    off = {"controller.enable": False}
    adaptive, continuous, none = (
        passed(study("adaptive-dbs", {"duration": 2} | keys))
        for keys in ({}, off, off | {"stim.pulses": 0})
    )
    assert 0 < adaptive["stim"]["charge_c"] < 0.75 * continuous["stim"]["charge_c"]
    shares = [each["tissue"]["burst_share"] for each in (continuous, adaptive, none)]
    assert shares[0] < shares[1] < 0.75 * shares[2]


def test_the_controller_does_not_follow_its_own_artifact(study):
    keys = {"duration": 1, "tissue.beta": 0, "controller.floor": "2.88mA", "record.pairs": []}
    summary = passed(study("adaptive-dbs", keys))
    assert summary["stim"]["pulses"] > 120
    assert summary["controller"]["floor_share"] == 1


def test_microstim_records_a_rising_recruitment_curve(study):
    curve = passed(study("microstim"))["tissue"]["recruitment"]
    fired, recorded = (np.array([row[name] for row in curve]) for name in ("fired", "recorded"))
    assert len(curve) == 10
    assert recorded[0] < 1 < recorded[3] < recorded[6] < recorded[9]
    assert np.abs(recorded - fired).max() < 0.5


def test_a_recruitment_curve_that_the_artifacts_spoil_is_no_pass(study):
    result = study("microstim", {"stim.gap": "600us", "stim.step_pulses": 2, "duration": 0.5})
    assert not result.ok
    assert "recruitment" in [warning["kind"] for warning in result.warnings]


@pytest.mark.parametrize(
    "keys",
    [
        {"controller.floor": "2.88mA", "stim.returns": [2]},
        {"signal.common_mode": "100mV"},
        {"controller.lower": "0.6uV", "controller.upper": "0.6uV"},
    ],
)
def test_a_controller_that_follows_an_artifact_the_mains_or_the_noise_is_no_pass(study, keys):
    result = study("adaptive-dbs", {"duration": 0.6, "tissue.beta": 0} | keys)
    assert "self-trigger" in [warning["kind"] for warning in result.warnings]


def test_a_cleaned_signal_that_is_mostly_error_is_no_pass(study):
    result = study("dbs", {"duration": 0.3, "stim.returns": [2]})
    assert "error" in [warning["kind"] for warning in result.warnings]
