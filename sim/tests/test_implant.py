"""The radio links and the supply monitor in whole runs."""

import numpy as np
import pytest

from neurocore.planning import make_plan
from neurocore.scenario import load_scenario
from neurocore.studies import supply

SMALLEST = {"record.channels": 3, "stim.channels": 1, "duration": "1 ms"}
ON_THE_WIRE = {"record.channels": 16, "stim.channels": 1}


def assert_same_samples(first, second):
    assert first.signals["valid"].all()
    for name, values in first.signals.items():
        np.testing.assert_array_equal(values, second.signals[name], name)


@pytest.mark.parametrize("code", ["miller", "cook"])
def test_a_radio_link_delivers_what_the_wire_does(run, code):
    wire, radio = (
        run("lfp", "--engine=icarus", keys=SMALLEST | {"link.code": each}).passed()
        for each in ("nrz", code)
    )
    assert_same_samples(wire, radio)
    assert (wire.out / "link.bin").read_bytes() == (radio.out / "link.bin").read_bytes()
    assert radio.summary["link"]["code"] == code


@pytest.mark.parametrize(
    "code", ["nrz", *(pytest.param(each, marks=pytest.mark.nightly) for each in ("miller", "cook"))]
)
def test_error_correction_changes_nothing_but_the_bits_on_the_line(run, code):
    plain, coded = (
        run("lfp", "--engine=icarus", keys=SMALLEST | keys).passed()
        for keys in ({}, {"link.code": code, "link.fec": "true"})
    )
    assert_same_samples(plain, coded)
    plain_bits, coded_bits = (each.summary["link"]["bits_per_sample"] for each in (plain, coded))
    assert coded_bits == pytest.approx(plain_bits * 4640 / 4096)


@pytest.mark.nightly
@pytest.mark.parametrize(
    "keys",
    [
        {"link.code": "cook", "link.noise": 0.195, "record.channels": 128},
        {"link.code": "miller", "link.snr_db": 11.5, "record.channels": 64},
    ],
    ids=["cook", "miller"],
)
def test_error_correction_loses_nothing_at_an_error_rate_of_1e_4(run, keys):
    keys = keys | {"link.fec": "true", "stim.channels": 1, "duration": 1}
    link = run("lfp", "--strict", keys=keys).passed().summary["link"]
    assert link["fec"]["corrected_bits"] / (link["fec"]["codewords"] * 144 * 8) > 1e-4


@pytest.mark.parametrize(
    ("keys", "interval"),
    [
        ({}, 1024),
        ({"link.noise": 0.1}, 34),
        ({"link.noise": 0.1, "link.fec": True}, 1024),
        ({"link.noise": 0.1, "record.key_interval": 500}, 500),
        ({"link.code": "miller", "link.snr_db": 12, "record.channels": 78}, 137),
    ],
)
def test_a_link_that_errs_gets_the_key_frames_that_it_has_room_for(keys, interval):
    scenario = load_scenario("lfp", {"link.code": "cook"} | keys)
    assert make_plan(scenario, None, waves=False, note=print).record.stream.key_interval == interval


def test_a_link_that_delivers_nothing_has_lost_everything(run):
    keys = SMALLEST | {"link.code": "miller", "link.snr_db": -10}
    finished = run("lfp", "--engine=icarus", keys=keys).passed()
    assert "6 of 6 samples (100 %)" in finished.warning("link-loss")
    assert "link.snr_db" in finished.warning("link-loss")
    summary = finished.summary
    assert (summary["record"]["samples"], summary["link"]["lost_samples"]) == (0, 2 * 3)
    assert any("did not reach the host" in note for note in summary["notes"])


def test_spikes_that_no_later_packet_reveals_are_counted_as_lost(run):
    keys = SMALLEST | {"duration": "2 ms", "link.code": "cook", "spikes.threshold": "10uV"}
    keys |= {"spikes.raw": 1, "spikes.rates": 2, "spikes.rate_window": "1 ms"}
    keys |= {"link.noise": 10, "link.distance": "50mm"}
    drowned = run("spikes", "--engine=icarus", keys=keys).passed()
    spikes = drowned.summary["spikes"]
    # The noise crosses so low a threshold at once, and then channel 0 is deaf for 3 ms.
    assert (spikes["epochs"], spikes["lost_epochs"]) == (0, 1)
    assert (spikes["lost_raw_samples"], spikes["lost_rate_windows"]) == (50, 2)
    assert "1 of 1 snippets (100 %)" in drowned.warning("link-loss")


@pytest.mark.nightly
@pytest.mark.parametrize(
    ("engine", "keys"),
    [
        ("native", {"link.code": "miller"}),
        ("native", {"link.code": "miller", "link.subcarrier": "10 MHz"}),
        ("verilator", {"link.code": "miller", "link.subcarrier": "2 MHz"}),
        ("native", {"link.code": "cook", "link.symbols": "binary", "link.distance": "35 mm"}),
        ("verilator", {"link.code": "cook"}),
    ],
)
def test_a_real_recording_comes_through_the_air_whole(run, recordings, engine, keys):
    flags = ("--input", recordings / "cortex-openephys", "--duration=0.1")
    wire = run("lfp", *flags, keys=ON_THE_WIRE).passed()
    assert_same_samples(wire, run("lfp", *flags, f"--engine={engine}", keys=ON_THE_WIRE | keys))


@pytest.mark.nightly
@pytest.mark.parametrize(
    ("scenario", "keys"),
    [
        ("spikes", {"link.code": "cook", "link.noise": 0.18, "record.channels": 128}),
        ("lfp", {"link.code": "miller", "link.snr_db": 12, **ON_THE_WIRE}),
    ],
)
def test_noise_loses_samples_that_are_all_counted_and_spoils_none(run, scenario, keys):
    keys = keys | {"record.key_interval": 20, "duration": 0.3}
    quiet_keys = {
        key: value for key, value in keys.items() if "noise" not in key and "snr" not in key
    }
    quiet, noisy = (run(scenario, keys=each).passed() for each in (quiet_keys, keys))
    valid = noisy.signals["valid"]
    assert quiet.signals["valid"].all()
    assert 0 < noisy.summary["link"]["lost_samples"] == (~valid).sum() < valid.size
    codes = quiet.signals["continuous_codes"][: len(valid)]
    np.testing.assert_array_equal(noisy.signals["continuous_codes"][valid], codes[valid])


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"link.code": "miller", "record.channels": 128},
         "800 kb/s, and a lane is expected to carry 1.28 Mb/s"),
        ({"link.code": "cook", "record.band": "broadband", "record.channels": 64}, "carry 8 Mb/s"),
        ({"link.code": "cook", "record.channels": 129}, "carries one lane"),
        ({"link.code": "cook", "link.rate": "2 Mb/s"}, "link.rate is a setting of nrz"),
        ({"link.snr_db": 10}, "Set link.code=miller"),
        ({"link.code": "miller", "link.distance": "2 cm"}, "Set link.code=cook"),
        ({"link.code": "miller", "link.subcarrier": "3 MHz"}, "choose 2, 4, 6, 8 or 10 MHz"),
        (
            {"link.code": "miller", "record.front_end": "dual-mode", "dual_mode.mode": "base-band"},
            "needs a rec_clk of 1 MHz",
        ),
    ],
)  # fmt: skip
def test_a_plan_that_the_link_cannot_carry_is_refused(run, keys, words):
    finished = run("lfp", keys=keys)
    assert finished.status == 2
    assert words in finished.stderr


@pytest.mark.parametrize(("balance", "lasts_s"), supply.CASES)
def test_a_sag_ends_the_pulse_and_none_starts_until_the_supply_is_back(balance, lasts_s):
    outcome = supply.sag("native", balance, lasts_s)
    (low_s, back_s), (cut, later) = outcome.supplied.halt_changes_s, outcome.pulses
    assert 50e-6 < low_s - cut.start_s < 200e-6
    assert cut.start_s + cut.current_s == pytest.approx(low_s, abs=1e-9)
    assert abs(cut.unbalanced_v) > 50e-3
    assert abs(cut.residual_v) < 2e-3
    assert [result.aborted for result in outcome.stimulations] == [True, False]
    assert later.start_s > back_s > low_s + lasts_s - 100e-6


def test_a_dip_that_the_capacitor_bridges_changes_nothing(run):
    keys = {"events.supply_sag": "50 us", "events.supply_sag_for": "20 us"}
    summary = run("stim", keys=keys).passed().summary
    assert (summary["supply"]["halt_changes_s"], summary["stim"]["pulses"]) == ([], 5)
