"""When a run builds the finer ranges, and what they deliver and measure."""

import math

import pytest

from neurocore.integration.generating import sized_config

ONE_PULSE = {"stim.pulses": 1, "duration": "5ms", "stim.mismatch": 0}
#: Platinum of 500 µm² allows 0.15 nC a phase.
SMALL_CONTACT = {"stim.electrodes": "0,2", "electrode.area": "500um2"}


@pytest.mark.parametrize(
    ("keys", "is_built"),
    [
        ({}, False),
        ({"stim.current": "20uA"}, False),
        ({"stim.current": "10uA"}, True),
        ({"stim.current": "10uA", "stim.pulses": 0}, False),
        ({"stim.current": "120uA", "stim.pattern": "steps"}, True),
        ({"stim.current": "1mA", "stim.pattern": "steps"}, False),
        ({"build.fine_range": True}, True),
    ],
)
def test_the_ranges_are_built_if_they_are_asked_for_or_needed(keys, is_built):
    assert sized_config(keys).fine_range == is_built


def test_a_generated_core_brings_its_ranges_or_their_lack(neurocore, run, tmp_path):
    core, sizes = tmp_path / "core.v", ("--record-channels=32", "--stim-channels=4")
    assert neurocore("generate", "-o", core, *sizes).status == 0
    refused = run("stim", "--rtl", core, keys={"stim.current": "10uA"})
    assert (refused.status, "build.fine_range=true" in refused.stderr) == (2, True)
    assert neurocore("generate", "-o", core, *sizes, "--set=stim.current=10uA").status == 0
    finished = run("stim", "--strict", keys=ONE_PULSE | {"stim.current": "10uA"}).passed()
    assert finished.summary["stim"]["peak_current_a"] == pytest.approx(10e-6)
    assert (finished.out / "neurocore.v").read_text() == core.read_text()


def test_steps_of_4_microamperes_reach_the_electrode(run):
    keys = ONE_PULSE | {"stim.current": "116uA", "build.fine_range": "true"}
    stim = run("stim", "--strict", keys=keys).passed().summary["stim"]
    assert stim["peak_current_a"] == pytest.approx(116e-6)


def off_db(found, true):
    return abs(20 * math.log10(found / true))


@pytest.mark.parametrize(
    ("r_s", "c_dl", "r_f"), [(1e6, 300e-12, 1e9), (1e6, 200e-12, 1e6), (20e3, 150e-12, 1e9)]
)
def test_a_megohm_is_measured_within_the_limits_of_a_small_contact(run, r_s, c_dl, r_f):
    keys = {"electrode.r_s": r_s, "electrode.c_dl": c_dl, "electrode.r_f": r_f}
    sound, broken = (
        run("impedance", keys=SMALL_CONTACT | keys).passed().summary["stim"]["impedances"]
    )
    assert (sound["state"], sound["current_a"], broken["state"]) == ("ok", 125e-9, "open")
    z_ohm = abs(r_s + 1 / (1 / r_f + 2e3j * math.pi * c_dl))
    assert off_db(sound["z_1khz_ohm"], z_ohm) < 1.2
    assert off_db(sound["c_dl_f"], c_dl) < 1.2
    # R_S is resolved only if R_S · C_DL is long enough.
    assert off_db(sound["r_s_ohm"], r_s) < 1.2 if r_s * c_dl > 140e-6 else sound["r_s_ohm"] is None


@pytest.mark.parametrize(
    ("keys", "currents_a"),
    [
        ({"electrode.c_dl": 290e-9}, [4e-6, 4e-6, 125e-9, 32e-6]),
        ({"electrode.c_dl": 10e-9, "electrode.area": "2000um2"}, [2e-6, 2e-6, 125e-9, 2e-6]),
    ],
)
def test_the_host_takes_the_strongest_current_that_fits_and_is_safe(run, keys, currents_a):
    finished = run("impedance", "--strict", keys=keys | {"electrode.r_s": "20k"}).passed()
    found = finished.summary["stim"]["impedances"]
    assert [each["state"] for each in found] == ["ok", "ok", "open", "shorted"]
    assert [each["current_a"] for each in found] == currents_a
    assert off_db(found[0]["r_s_ohm"], 20e3) < 1.2
    assert off_db(found[0]["c_dl_f"], keys["electrode.c_dl"]) < 1.2


def test_a_leak_that_is_too_fast_to_follow_gives_a_warning(run):
    keys = {"electrode.r_f": "1k", "electrode.c_dl": "15nF", "electrode.material": "dummy"}
    finished = run("impedance", keys=keys | {"stim.electrodes": 0}).passed()
    assert "kΩ for 1 kΩ" in finished.summary["warnings"][-1]["text"]
