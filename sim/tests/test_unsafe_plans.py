"""The chip stops an unsafe plan while the electrode is inside its limits, and no sound plan."""

import json
from dataclasses import replace

import pytest

from neurocore.planning import make_plan
from neurocore.studies.instruments.harness import (
    ExperimentError,
    outcome_of,
    small_plan,
    small_scenario,
)
from releases import RELEASES, unpack_folders

MULTIPOLAR = {"record.channels": 32, "duration": "1ms", "stim.pulses": 1}
SMALL_PULSE = {"stim.current": "32uA", "stim.pulses": 1, "stim.balance_cycles": 8}
#: Adaptive TBCB starts weaker than its attenuator, which would take the electrode past its window.
DRAINED = MULTIPOLAR | {
    "stim.protect": "[]", "stim.returns": "[]", "stim.shape": "monophasic", "stim.current": "100uA",
    "stim.phase": "50us", "stim.balance_current": "25uA", "electrode.c_dl": "9nF",
    "electrode.r_f": 1e8,
}  # fmt: skip
REVERSALS_UA = [-960, 32, -960, 960, -32, 960, -32, 960, -32, 960, -960, 32, -960]

#: Each has the scenario, its keys, the faults, and whether the planner can foresee them.
UNSAFE = {
    "a discharge that is too short": (
        "stim",
        {"stim.shape": "monophasic", "stim.balance": "passive", "stim.discharge_time": "1us",
         "stim.pulses": 30, "stim.period": "1ms", "duration": "40ms"},
        "account", True,
    ),
    "mismatch alone": (
        "stim",
        {"stim.balance": "none", "stim.pulses": 60, "stim.period": "1ms", "duration": "70ms"},
        "account", True,
    ),
    "a pack that is too large": (
        "stim",
        SMALL_PULSE | {"stim.balance": "charge-packs", "stim.pack_time": "500us",
                       "stim.balance_current": "375uA", "electrode.c_dl": "100nF"},
        "balance_charge", True,
    ),
    "a loop gain that is too high": (
        "stim",
        SMALL_PULSE | {"stim.adaptive": "false", "electrode.c_dl": "10nF", "stim.phase": "50us"},
        "balance_charge", False,
    ),
    # This pulse fills the corridor, so the attenuator gets no time, and a discharge replaces TBCB.
    "a wrong trim": (
        "multipolar", MULTIPOLAR | {"stim.trim": "10k", "stim.pulses": 2, "duration": "8ms"},
        "balance_charge phase_charge", True,
    ),
    "a shorted electrode": (
        "multipolar", MULTIPOLAR | {"stim.protect": "[]", "electrode.shorted": "[1]"},
        "balance_charge", False,
    ),
    "an attenuator that drains a small electrode": (
        "multipolar", DRAINED, "balance_charge", True,
    ),
    "both comparators stuck low": (
        "stim", {"events.stuck_cp1": "low", "events.stuck_cp2": "low"}, "comparator", False,
    ),
    "a comparator that fakes balanced": ("stim", {"events.stuck_cp2": "low"}, "comparator", False),
    "a high mean voltage": (
        "stim",
        {"stim.current": "1.92mA", "stim.gap": "2ms", "stim.period": "3ms", "stim.pulses": 20,
         "stim.mismatch": 0, "duration": "70ms"},
        "phase_charge", True,
    ),
    "a high mean voltage in voltage mode": (
        "voltage",
        {"stim.voltage": "3V", "stim.loop_current": "5mA", "stim.phase": "130us", "stim.gap": "3ms",
         "stim.period": "4.4ms", "stim.pulses": 13, "duration": "65ms", "stim.mismatch": 0.02},
        "swing", True,
    ),
    "a current above its ceiling": (
        "stim", {"stim.shape": "gaussian", "limits.current_ceiling": "400uA"}, "amplitude", False,
    ),
    "a charge past its ceiling": ("stim", {"limits.charge_ceiling": "50nC"}, "phase_charge", False),
    "a silent host": (
        "stim", {"limits.watchdog": "2ms", "events.host_silence": "5ms"}, "watchdog", False,
    ),
}  # fmt: skip


def kinds(summary):
    return {warning["kind"] for warning in summary["warnings"]}


@pytest.mark.parametrize("case", UNSAFE)
def test_the_chip_stops_an_unsafe_plan_in_time(run, case):
    scenario, keys, faults, is_foreseen = UNSAFE[case]
    finished = run(scenario, keys=keys)
    summary = finished.summary
    assert (finished.status, summary["stim"]["faults"]) == (1, faults.split())
    assert summary["safety"]
    assert [each["quantity"] for each in summary["safety"] if each["violated"]] == []
    assert ("unsafe-plan" in kinds(summary)) == is_foreseen


def test_brief_reversals_hide_no_phase(run):
    keys = {
        "stim.shape": "sampled", "stim.sample_interval": "100us", "stim.mismatch": 0,
        "stim.samples": [current_ua * 1e-6 for current_ua in REVERSALS_UA], "stim.pulses": 1,
        "limits.phase_charge": "100nC", "limits.net_charge": "100nC", "limits.phase_time": "200us",
    }  # fmt: skip
    finished = run("stim", keys=keys)
    assert (finished.status, finished.summary["stim"]["faults"]) == (1, ["phase_charge"])
    assert 0.113 < finished.summary["stim"]["unbalanced_v_max"] <= 100e-9 / 880e-9


@pytest.mark.parametrize(
    "keys",
    [
        # Each electrode swings to one side only, so each may use more than half of 1,146 nC.
        {"stim.returns": "[1]", "stim.current": "3.2mA", "electrode.c_dl": "5uF"},
        {"stim.shape": "monophasic", "stim.current": "1.92mA", "stim.period": "8ms"},
        {"stim.balance": "passive"},
        {"stim.balance": "none"},
        {"stim.balance": "none", "stim.mismatch": 0, "stim.pulses": 30, "stim.period": "500us"},
        {"stim.current": "2.24mA", "events.abort": "200us"},
        {"limits.watchdog": "1ms", "stim.trigger": "true"},
    ],
    ids=lambda keys: " ".join(f"{key}={value}" for key, value in keys.items()),
)
def test_a_sound_plan_does_not_trip(run, keys):
    summary = run("stim", keys={"stim.pulses": 2} | keys).passed().summary
    assert summary["stim"]["history_limits"]
    assert "unsafe-plan" not in kinds(summary)


@pytest.mark.parametrize(
    "pulses", [26, pytest.param(7800, marks=pytest.mark.nightly, id="a minute")]
)
def test_130_hz_runs_through(run, pulses):
    keys = {"stim.period": "7.692ms", "stim.pulses": pulses, "duration": pulses / 130 + 0.02}
    stim = run("bidirectional", keys=keys).passed().summary["stim"]
    assert (stim["pulses"], stim["faults"]) == (pulses, [])


@pytest.mark.parametrize(
    ("keys", "warning"),
    [
        ({"electrode.c_dl": "22nF"}, "from settling"),
        ({"electrode.c_dl": "100nF", "stim.current": "550uA"}, "leave room for"),
        ({"electrode.c_dl": "100nF"}, None),
        ({"electrode.c_dl": "22nF", "stim.balance": "passive"}, None),
    ],
)
def test_the_planner_warns_of_an_attenuator_that_the_chip_may_stop(keys, warning):
    notes = []
    pulse = {"stim.protect": [], "stim.current": "50uA", "stim.phase": "100us"}
    electrode = {"electrode.material": "platinum"}
    scenario = small_scenario("multipolar", MULTIPOLAR | pulse | electrode | keys)
    make_plan(scenario, None, waves=False, note=notes.append)
    found = [(note.kind, warning in note) for note in notes if "attenuator" in note]
    assert found == [("unsafe-plan", True)] * bool(warning)


def test_a_microelectrode_with_no_room_for_tbcb_is_told_what_works(run):
    keys = {
        "stim.current": "32uA", "stim.phase": "100us", "stim.mismatch": 0.02, "stim.pulses": 2,
        "electrode.c_dl": "20nF", "electrode.area": 1.4e-8, "electrode.r_f": 1e8,
        "electrode.r_s": "20k",
    }  # fmt: skip
    stopped = run("stim", keys=keys)
    assert stopped.summary["stim"]["faults"] == ["balance_charge"]
    assert "Choose stim.balance = passive" in stopped.stdout
    passive = run("stim", keys=keys | {"stim.balance": "passive", "stim.period": "5ms"}).passed()
    assert "unsafe-plan" not in kinds(passive.summary)


def test_a_recording_that_is_mostly_flagged_has_a_warning(run):
    keys = {"stim.balance": "passive", "stim.period": "7.7ms", "stim.pulses": 3, "stim.start": 0}
    assert "flagged" in kinds(run("stim", keys=keys).passed().summary)


def test_a_host_that_is_refused_stops_the_chip_and_reads_the_reason():
    plan = small_plan("stim", {})
    scheduled = plan.schedule[0]
    too_fast = scheduled._replace(stimulation=replace(scheduled.stimulation, period_clocks=8))
    with pytest.raises(ExperimentError, match=r"refused a command .* for the reason BAD_VALUE"):
        outcome_of(replace(plan, schedule=(too_fast,)), "native")


@pytest.mark.parametrize("release", RELEASES[:1], ids=lambda release: release.name)
def test_a_core_of_version_1_runs_with_a_warning(neurocore, release, tmp_path):
    released = unpack_folders(release, tmp_path) / "results"
    scenario = json.loads((released / "summary.json").read_text())["scenario"]
    keys = {
        "record.channels": scenario["record"]["channels"], "stim.pulses": 1, "duration": "1ms",
        "stim.channels": scenario["stim"]["channels"], "stim.phase": "50us",
    }  # fmt: skip
    flags = ["--engine=icarus", "--rtl", released / "neurocore.v", "--out", tmp_path / "out"]
    flags += [f"--set={key}={value}" for key, value in keys.items()]
    finished = neurocore("run", "stim", *flags, out=tmp_path / "out").passed()
    assert kinds(finished.summary) == {"older-core"}
    assert "warning: older-core" in finished.stdout
    stim = finished.summary["stim"]
    assert (stim["pulses"], stim["history_limits"]) == (1, None)
    assert stim["residual_v_max"] <= 2e-3
