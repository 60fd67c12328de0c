"""The adaptive controller in whole runs of the generated Verilog."""

from pathlib import Path

import pytest

import neurocore

BURSTS = Path(__file__).parents[2] / "examples" / "own_parts" / "beta_bursts.py"
SMALL = {"record.channels": 16, "stim.channels": 2}
#: The bursts have up to 71 µV rms, and fill the first half of each 0.8 s.
KEYS = SMALL | {
    "controller.enable": True, "controller.lower": "15uV", "controller.upper": "25uV",
    "controller.floor": "128uA", "controller.rise": "80ms", "controller.fall": "120ms",
    "controller.blanking": "30ms", "loop.channel": 1, "loop.time_constant": "32ms",
    "stim.electrodes": [0], "stim.current": "640uA", "stim.phase": "60us", "stim.period": "10ms",
}  # fmt: skip


def assert_passed(result):
    """What balancing leaves may clip the stimulated channel. No other warning is due."""
    assert result.ok
    assert [each for each in result.warnings if each["kind"] != "clipping"] == []


def test_the_amplitude_follows_bursts_at_the_set_rates(tmp_path):
    keys = KEYS | {"duration": 1.2, "stim.pulses": 119}
    setup = neurocore.configure("bidirectional", keys, parts=[BURSTS])
    result = neurocore.run(setup, tmp_path, engine="native")
    assert_passed(result)
    figures = result.summary["controller"]
    assert (figures["floor_a"], figures["ceiling_a"]) == pytest.approx((128e-6, 640e-6))
    # Two rises of 80 ms and one fall of 120 ms
    assert figures["ramps"] == 3
    assert figures["rising_share"] == pytest.approx(0.16 / 1.19, abs=0.02)
    assert figures["falling_share"] == pytest.approx(0.12 / 1.19, abs=0.02)
    assert sum(value for name, value in figures.items() if "share" in name) == pytest.approx(1)
    assert 0.3 < figures["ceiling_share"] < 0.5
    assert 300e-6 < figures["mean_current_a"] < 500e-6


def test_a_silent_tissue_leaves_the_amplitude_at_the_floor(run):
    """The thresholds are so low that the artifact passes them unless it is interpolated away."""
    keys = KEYS | {"duration": 0.4, "signal.kind": "silence"}
    keys |= {"stim.electrodes": 0, "controller.enable": "true", "controller.floor": "512uA"}
    keys |= {"stim.period": "40ms", "stim.pulses": 10, "stim.shape": "monophasic"}
    keys |= {"controller.lower": "3uV", "controller.upper": "4uV", "stim.discharge_time": "8ms"}
    keys["stim.balance"] = "passive"
    usual, raw = (
        run("bidirectional", keys=keys | more).passed().summary["controller"]
        for more in ({}, {"loop.interpolate": "false"})
    )
    assert (usual["floor_share"], usual["ramps"]) == (1, 0)
    assert usual["mean_current_a"] == pytest.approx(512e-6)
    assert raw["ceiling_share"] > 0.5


def test_a_live_chip_ramps_up_and_returns_to_a_floor_of_zero_without_a_recording(tmp_path):
    keys = KEYS | {"stim.pulses": 1000, "controller.floor": 0, "duration": 10}
    with neurocore.Chip(
        neurocore.configure("bidirectional", keys, parts=[BURSTS]), tmp_path
    ) as chip:
        assert chip.read("REC_BUILD")["controller"]
        chip.start_recording()
        chip.start_train()
        assert chip.read("RAMP_STATUS")["level"] == 0
        with pytest.raises(neurocore.InputError, match="the controller sets this train's"):
            chip.set_amplitude("64uA")
        chip.advance(0.3)
        assert chip.read("RAMP_STATUS")["level"] == chip.read("RAMP_SETUP")["ceiling"] == 20
        chip.stop_recording()
        chip.advance(0.06)
        assert 8 <= chip.read("RAMP_STATUS")["level"] <= 10
        chip.advance(0.07)
        assert (chip.read("RAMP_STATUS")["level"], chip.read("STATUS")["active"]) == (0, 1)
    assert_passed(chip.result)
    assert chip.result.summary["controller"]["ceiling_share"] > 0.2


def test_the_trigger_starts_trains_that_the_controller_steers(tmp_path):
    keys = KEYS | {"duration": 0.3, "stim.pulses": 10, "loop.source": "band-power"}
    setup = neurocore.configure("bidirectional", keys | {"loop.level": "30uV"}, parts=[BURSTS])
    summary = neurocore.run(setup, tmp_path, engine="native").summary
    assert summary["ok"]
    assert summary["loop"]["triggers"] >= 1
    assert summary["controller"]["rising_share"] > 0.5


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"controller.lower": "30uV"}, "is above controller.upper"),
        ({"controller.upper": "0.5V"}, "the band-pass clips above"),
        ({"controller.floor": "630uA"}, "leaves no step of 32 µA"),
        ({"controller.blanking": "40s"}, "Choose 32.7 s or less"),
        ({"controller.fall": "1000s"}, "Choose 536 s or less"),
        ({"stim.pulses": 0}, "needs a train of current pulses"),
        ({"stim.mode": "voltage"}, "needs a train of current pulses"),
        ({"stim.shape": "gaussian", "stim.phase": "300us"}, "only current pulses of one amplitude"),
        ({"loop.channel": 16}, "loop.channel = 16 is not recorded"),
    ],
)
def test_what_the_controller_cannot_do_is_refused(run, keys, words):
    usual = KEYS | {"stim.electrodes": 0, "controller.enable": "true", "duration": 0.1}
    finished = run("bidirectional", keys=usual | keys)
    assert (finished.status, words in " ".join(finished.stderr.split())) == (2, True)
