"""Probes, pairs and impedances in a scenario, and the true artifact in a run."""

import json

import numpy as np
import probeinterface
import pytest

from neurocore.errors import InputError
from neurocore.planning.plan import make_plan
from neurocore.scenario import load_scenario
from neurocore_model.analog.parts.constant_phase import impedance_ohm

LEAD = {
    "stim.electrodes": [1], "stim.returns": [2], "stim.current": "3mA", "stim.phase": "60us",
    "electrode.area": 6e-6, "electrode.c_dl": "2uF", "tissue.pitch": "2mm", "tissue.columns": 1,
    "tissue.conductivity": 0.2, "signal.kind": "silence",
}  # fmt: skip


def planned(keys, scenario="lfp"):
    return make_plan(load_scenario(scenario, keys), None, waves=False, note=lambda _: None)


def write_probe(path, channels=(2, 0, 1)):
    probe = probeinterface.Probe(ndim=2, si_units="mm")
    sizes = [{"radius": 0.5}, {"width": 1}, {"width": 1, "height": 4}]
    probe.set_contacts([[0, 0], [0, 3], [4, 0]], ["circle", "square", "rect"], sizes)
    if channels:
        probe.set_device_channel_indices(channels)
    probeinterface.write_probeinterface(path, probe)
    return path


def test_a_probe_file_gives_each_channel_its_position_and_area(tmp_path):
    write_probe(tmp_path / "probe.json")
    (path := tmp_path / "run.toml").write_text('base = "lfp"\nelectrode.probe = "probe.json"')
    plan = planned({}, path)
    assert plan.record.stream.channels == 3
    assert plan.tissue.distances_m(3, 1)[:, 0] == pytest.approx([0, 5e-3, 3e-3])
    square, rectangle, circle = plan.electrodes[:3]
    assert [square.area_m2, rectangle.area_m2, circle.area_m2] == pytest.approx(
        [1e-6, 4e-6, np.pi / 4e6]
    )
    assert rectangle.c_dl_f / square.c_dl_f == pytest.approx(4)
    assert rectangle.r_s_ohm / square.r_s_ohm == pytest.approx(0.5)


def test_a_stored_scenario_needs_no_probe_file_and_loads_unchanged(tmp_path):
    keys = {"electrode.probe": str(write_probe(tmp_path / "p.json")), "electrode.impedance": "50k"}
    stored = load_scenario("lfp", keys).model_dump(exclude_none=True)
    (tmp_path / "p.json").unlink()
    flat = {
        f"{name}.{key}": value
        for name in ("electrode", "record")
        for key, value in stored[name].items()
    }
    assert load_scenario("lfp", flat).model_dump(exclude_none=True) == stored


def test_unwired_contacts_are_left_out_and_a_probe_without_wiring_keeps_its_order(tmp_path):
    for channels, areas in (((1, -1, 0), [4e-6, np.pi / 4e6]), (None, [np.pi / 4e6, 1e-6, 4e-6])):
        keys = {"electrode.probe": str(write_probe(tmp_path / "p.json", channels))}
        assert load_scenario("lfp", keys).electrode.areas == pytest.approx(areas)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda probe: probe.update(device_channel_indices=[0, 1, 3]), "without a gap"),
        (lambda probe: probe.update(device_channel_indices=[-1] * 3), "no contact that is wired"),
        (lambda probe: probe.update(si_units="inch"), "no probe that probeinterface can read"),
        (lambda probe: probe.pop("contact_positions"), "no probe that probeinterface can read"),
        (lambda probe: probe["contact_shape_params"][0].update(radius=0), "has no size"),
    ],
)
def test_a_damaged_probe_file_is_refused(tmp_path, change, message):
    content = json.loads((path := write_probe(tmp_path / "p.json")).read_text())
    change(content["probes"][0])
    path.write_text(json.dumps(content))
    with pytest.raises(InputError, match=message):
        load_scenario("lfp", {"electrode.probe": str(path)})


def test_a_built_in_probe_sets_only_the_keys_that_the_user_leaves_open():
    scenario = load_scenario("lfp", {"electrode.probe": "dbs-lead", "tissue.pitch": "3mm"})
    assert (scenario.tissue.pitch, scenario.tissue.space, scenario.record.channels) == (
        3e-3,
        "full",
        4,
    )


@pytest.mark.parametrize("alpha", [1, 0.8])
def test_the_electrode_has_the_impedance_that_was_asked_for(alpha):
    cell = planned({"electrode.impedance": "500k", "electrode.alpha": alpha}).electrodes[0]
    assert abs(impedance_ohm(cell, alpha, 1e3)) == pytest.approx(500e3, rel=1e-6)
    assert cell.r_s_ohm == 1e3


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"electrode.probe": "utah"}, "neither a file nor a built-in layout"),
        ({"electrode.impedance": 800}, "not above the series resistance of 1 kΩ"),
        ({"electrode.positions": [[0, 0], [0, 1e-3]]}, "the probe has 2 contacts"),
        ({"electrode.positions": [[0, 0], [0, 0, 0]]}, "have one position"),
        ({"electrode.positions": [[0, 20]]}, "A plain number is in metres"),
        ({"record.pairs": [[0, 0]]}, "two different channels"),
        ({"record.pairs": [[0, 128]]}, "from 0 to 127"),
        ({"record.pairs": [[0, 1], [0, 2]]}, "swap the contacts"),
        ({"record.pairs": [[0, 1, 2]]}, "two channels in brackets"),
        ({"tissue.suppression": "10uA"}, "without tissue.beta"),
    ],
)
def test_keys_that_cannot_be_meant_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        planned(keys)


def test_a_pair_has_the_name_of_both_contacts():
    assert planned({"record.pairs": [3, 1]}).record.channel_names[2:5] == ("2", "3-1", "4")


def test_an_artifact_does_not_depend_on_where_the_pulse_falls_in_a_step(run):
    keys = LEAD | {"stim.pulses": 1, "stim.balance": "none", "stim.mismatch": 0}
    keys |= {"record.ideal": "true", "duration": "30ms"}
    peaks_uv = [
        np.abs(
            run("bidirectional", keys=keys | {"stim.start": start})
            .passed()
            .signals["continuous_uv"][:, 0]
        ).max()
        for start in ("10.05ms", "10.08ms", "10.115ms")
    ]
    assert min(peaks_uv) > 5
    assert max(peaks_uv) < 1.2 * min(peaks_uv)


@pytest.mark.parametrize("balance", ["tbcb", "passive"])
def test_the_flags_cover_nine_tenths_of_the_artifacts_energy(run, balance):
    keys = LEAD | {"stim.pulses": 20, "stim.period": "7.692ms", "stim.balance": balance}
    keys |= {"record.ideal": "true", "duration": "0.2s", "stim.mismatch": 0.02}
    signals = run("bidirectional", keys=keys | {"stim.discharge_time": "1ms"}).passed().signals
    energy, flagged = signals["continuous_uv"][:, [0, 3]] ** 2, signals["flags"][:, 0] & 1 == 1
    assert (energy[flagged].sum(axis=0) > 0.9 * energy.sum(axis=0)).all()


def test_a_constant_phase_element_gives_its_charge_back_slowly(run):
    keys = {"stim.pulses": 2, "duration": "60ms", "stim.balance": "none", "stim.mismatch": 0}
    plain, slow = (
        run("bidirectional", keys=keys | {"electrode.alpha": alpha}).passed().summary["stim"]
        for alpha in (1, 0.8)
    )
    assert abs(plain["residual_v_max"]) < 1e-4
    assert abs(slow["residual_v_max"]) > 0.01
