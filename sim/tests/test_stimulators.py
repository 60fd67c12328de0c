"""The stimulators' figures, from co-simulation of the generated Verilog on each engine."""

import json
import math

import numpy as np
import pytest

from neurocore.studies import tbcb, voltage

each_engine = pytest.mark.parametrize(
    "engine",
    [
        "native",
        *(pytest.param(name, marks=pytest.mark.nightly) for name in ("verilator", "icarus")),
    ],
)
ONE_PULSE = {"duration": "1ms", "stim.pulses": 1}


def decibels(ratio):
    return abs(20 * math.log10(ratio))


@each_engine
def test_adaptive_tbcb_settles_where_the_published_loop_does_not(engine):
    for each in tbcb.over_sizes(engine, adaptive=True):
        assert abs(each.start_v) > 0.019
        assert abs(each.residual_v) <= 2e-3, each
        assert each.overshoot_v < abs(each.start_v), each
    published = tbcb.over_sizes(engine, adaptive=False, sizes_f=(10e-9, 47e-9, 880e-9, 5e-6))
    assert [each.residual_v is None for each in published] == [True, True, False, False]
    assert all(abs(each.residual_v) <= 2e-3 for each in published[2:])


def test_adaptive_tbcb_settles_from_10_nf_to_5_uf():
    sizes_f = np.geomspace(10e-9, 5e-6, 28).tolist()
    results = tbcb.over_sizes("native", adaptive=True, sizes_f=sizes_f)
    assert [
        each for each in results if each.residual_v is None or abs(each.residual_v) > 2e-3
    ] == []


@each_engine
def test_balancers_compare_as_their_circuits_say(engine):
    found = {each.balancer: each for each in tbcb.balancers(engine)}
    passive = found.pop("passive, 1 ms")
    assert passive.residual_v == pytest.approx(passive.start_v * math.exp(-1 / 0.968), rel=0.01)
    assert all(abs(each.residual_v) <= 2e-3 for each in found.values())
    order = ["adaptive TBCB", "charge packs of 2 nC", "passive, 3 ms"]
    assert sorted(order, key=lambda name: found[name].second_s) == order


@each_engine
def test_charge_packs_leave_the_published_errors(engine):
    left = [tbcb.units_left(engine, units) for units in (1, 2, None)]
    assert left == pytest.approx([0.4, 0.6, 0], abs=0.03)


@each_engine
@pytest.mark.parametrize("balance", ["tbcb", "none"])
def test_an_abort_on_each_clock_leaves_the_electrode_balanced(engine, balance):
    aborts = tbcb.abort_on_each_clock(engine, balance)
    # The current has 16 clocks, a gap of 4, and 16 more.
    assert [each.current_clocks for each in aborts] == [
        *range(1, 17),
        *[16] * 4,
        *range(21, 37),
        36,
    ]
    assert max(abs(each.start_v) for each in aborts) > 0.06
    assert max(abs(each.residual_v) for each in aborts) <= 2e-3


@each_engine
def test_the_voltage_loop_turns_stable_near_216_ohm(engine):
    ripples_v = [
        e.settling.ripple_v for e in voltage.step_responses(engine, 7e-9, (180, 200, 260, 400))
    ]
    assert min(ripples_v[:2]) > 3.5
    assert ripples_v[2] < 1.1
    assert ripples_v[3] < 0.25


@each_engine
def test_calibration_takes_out_the_level_shifters_parasitic(run, engine):
    keys = ONE_PULSE | {"stim.phase": "100us", "stim.balance": "passive"}
    keys["stim.discharge_time"] = "10us"
    runs = [
        run("voltage", "--engine", engine, keys=keys | {"stim.calibrate": calibrate}).passed()
        for calibrate in ("true", "false")
    ]
    assert "amplitude" not in runs[0].kinds
    assert "Set stim.calibrate=true" in runs[1].warning("amplitude")
    errors_v = [each.summary["stim"]["settling"]["error_v"] for each in runs]
    assert abs(errors_v[0]) < 0.0625
    assert abs(errors_v[1]) > 0.2


@each_engine
def test_impedance_is_found_within_1_2_db(run, engine):
    keys = {"stim.electrodes": 1, "duration": "5.2ms", "stim.start": 0, "stim.period": "5.1ms"}
    finished = run("impedance", "--engine", engine, keys=keys).passed()
    (found,) = finished.summary["stim"]["impedances"]
    assert decibels(found["r_s_ohm"] / 1e3) < 1.2
    assert decibels(found["c_dl_f"] / 290e-9) < 1.2


def test_open_and_shorted_electrodes_are_flagged(run):
    found = run("impedance", "--strict").passed().summary["stim"]["impedances"]
    assert [each["state"] for each in found] == ["ok", "ok", "open", "shorted"]


@each_engine
def test_the_multipolar_build_cancels_its_artifact_and_balances(run, engine):
    keys = ONE_PULSE | {"record.channels": 32}
    stim = run("multipolar", "--strict", "--engine", engine, keys=keys).passed().summary["stim"]
    assert stim["current_a"] == pytest.approx(10e-3)
    dipole = stim["cancellation"]
    assert 15 < dipole["suppression_db"] < dipole["predicted_db"]
    assert stim["residual_v_max"] <= 2e-3


def test_an_attenuator_that_is_not_trimmed_leaves_10_mv_a_kilohm(run):
    keys = ONE_PULSE | {"record.channels": 32, "stim.trim": 0}
    stim = run("multipolar", keys=keys).passed().summary["stim"]
    assert stim["residual_v_max"] == pytest.approx(10e-3, abs=2e-3)


@each_engine
def test_the_adiabatic_build_accounts_for_its_energy(run, engine):
    def energy(keys):
        finished = run("adiabatic", "--engine", engine, keys=ONE_PULSE | keys).passed()
        return finished.summary["stim"]["energy"]

    triphasic = energy({})
    found_nj = [triphasic[f"{name}_j"] * 1e9 for name in ("provided", "wasted", "replenished")]
    # By hand from the rails' definitions. Ha 2019 has 144, 18.1 and 27.9 nJ.
    assert found_nj == pytest.approx([144.9, 18.6, 27.5], rel=0.005)
    biphasic = energy({"stim.shape": "rectangular"})
    assert biphasic["replenished_j"] == pytest.approx(triphasic["replenished_j"] / 2, rel=0.01)


@each_engine
def test_a_clock_that_stops_in_mid_pulse_stops_the_current(run, engine):
    keys = ONE_PULSE | {"events.clock_stop": "100us", "stim.discharge_time": "100us"}
    keys |= {"events.clock_stop_for": "300us"}
    stim = run("stim", "--engine", engine, keys=keys).passed().summary["stim"]
    assert stim["aborted"]
    # 100 µs, up to 1 µs until the clock stops, and 1 µs until the monitor sees it.
    assert 99 < stim["unbalanced_v_max"] * 880e-9 / 480e-6 * 1e6 < 102
    assert stim["residual_v_max"] <= 2e-3


@pytest.mark.parametrize(
    ("keys", "pulses"), [({"stim.trigger": "true"}, 5), ({"events.stop": "3.1ms"}, 2)]
)
def test_a_train_starts_from_the_pin_and_stops_after_its_pass(run, keys, pulses):
    stim = run("stim", keys=keys).passed().summary["stim"]
    assert (stim["pulses"], stim["aborted"]) == (pulses, False)


def test_the_longest_period_is_timed_on_the_chip(run):
    keys = {"duration": "1.01s", "stim.start": "1ms", "stim.period": "1s", "stim.pulses": 2}
    assert run("stim", keys=keys).passed().summary["stim"]["pulses"] == 2


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"electrode.area": 1e-8}, "the guard on charge per phase"),
        ({"electrode.r_s": "50k"}, "compliance"),
        ({"stim.shape": "monophasic", "stim.balance": "none"}, "the guard on net charge"),
        ({"limits.phase_time": "150us"}, "the guard on a phase's time reached its limit of 150"),
        ({"limits.rest": "5ms"}, "before the shortest rest of 5000"),
        ({"stim.balance_cycles": 2}, "timed out"),
    ],
)
def test_a_fault_fails_the_run_ends_the_train_and_is_balanced(run, keys, words):
    finished = run("stim", keys=keys)
    summary = finished.summary
    assert (finished.status, summary["stim"]["pulses"]) == (1, 1)
    assert words in summary["failure"]
    assert summary["stim"]["residual_v_max"] <= 2e-3
    assert not any(each["violated"] for each in summary["safety"])


@pytest.mark.parametrize(
    ("keys", "quantities"),
    [
        ({"electrode.area": 1e-8}, ["charge per phase", "charge density", "Shannon's k"]),
        ({"electrode.c_dl": "150nF"}, ["water window, cathodic"]),
        ({"electrode.r_f": "10k"}, ["mean current"]),
    ],
)
def test_the_monitor_names_what_wide_limits_let_through(run, keys, quantities):
    finished = run("stim", keys=keys | {"limits.phase_charge": "1uC"})
    assert finished.status == 1
    assert [
        each["quantity"] for each in finished.summary["safety"] if each["violated"]
    ] == quantities
    assert quantities[0] in finished.stdout
    assert "violated" in (finished.out / "report.html").read_text()


def test_a_compiled_shape_is_what_reaches_the_electrode(run, neurocore, tmp_path):
    keys = ONE_PULSE | {"stim.shape": "gaussian", "stim.current": "900uA", "stim.mismatch": 0}
    settings = [f"--set={key}={value}" for key, value in keys.items()]
    assert neurocore("compile", "-o", tmp_path / "words.json", *settings).status == 0
    compiled = json.loads((tmp_path / "words.json").read_text())
    assert compiled["packages"][-1] == "D000 500B"
    charges_c = np.diff(compiled["times_s"]) * compiled["levels"]
    summary = run("stim", keys=keys).passed().summary
    assert summary["safety"][0]["value"] == pytest.approx(charges_c.clip(0).sum(), rel=1e-6)
    gaussian_c = 900e-6 * 50e-6 * math.sqrt(2 * math.pi) * math.erf(math.sqrt(2))
    assert summary["safety"][0]["value"] == pytest.approx(gaussian_c, rel=0.02)
