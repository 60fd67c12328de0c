"""`record.error_uv_rms`, `pulse_current_a` and `power`, in whole runs."""

import csv
import re
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import neurocore as api
from artifact_links import band_rms, beta_uv
from neurocore.planning import make_plan
from neurocore.results import recording_error
from neurocore.results.power import measured_core, power_figures
from neurocore.results.spectra import PowerSpectrum
from neurocore.scenario import load_scenario
from neurocore.studies.instruments.front_end_bench import Function
from neurocore.studies.instruments.harness import small_plan, with_source
from neurocore.sweep.requirements import Requirement
from neurocore_model.front_ends.linear_chain import LinearRecorder
from neurocore_model.protocol.pins import ControlOutputs
from neurocore_model.protocol.words import AMPL_GAIN
from neurocore_model.reference.decimator import CodeSummer
from neurocore_tb.board.outcome import Delivered
from neurocore_tb.board.recorders import FrameReference, open_recorders
from test_report import plots_of, values

SMALL_BUILD = {"record.channels": 20, "stim.channels": 4}
DOCS = Path(__file__).parents[2] / "docs"
#: A deep-brain lead at 3 mA and 130 Hz.
LEAD = {
    "stim.electrodes": [1], "stim.returns": [2], "stim.current": "3mA", "stim.phase": "60us",
    "stim.period": 1 / 130, "electrode.area": 6e-6, "electrode.c_dl": "2uF", "tissue.pitch": "2mm",
    "tissue.columns": 1, "tissue.conductivity": 0.2,
}  # fmt: skip
SHORT_TRAIN = {"duration": "30ms", "stim.start": "2ms", "stim.period": "5ms", "stim.pulses": 4}


class Beta(api.SignalModel):
    def volts(self, time_s, channels):
        return np.repeat(beta_uv(time_s)[:, None] * 1e-6, channels, axis=1)


def simulate(folder, name, keys, *parts):
    return api.run(api.configure(name, SMALL_BUILD | keys, parts=parts), folder, engine="native")


def error_of(result):
    return result.summary["record"]["error_uv_rms"]


@pytest.fixture(scope="module")
def lead(tmp_path_factory):
    keys = {"duration": 2, "stim.pulses": 255, "record.error_channels": [0, 3]}
    keys |= {"record.remove_artifacts": "interpolate"}
    return simulate(tmp_path_factory.mktemp("lead"), "bidirectional", LEAD | keys, Beta)


@pytest.mark.filterwarnings("ignore:.*no cleaned value")
@pytest.mark.parametrize("method", ["interpolate", "template"])
def test_beta_is_recovered_beside_a_deep_brain_lead(lead, method):
    arrays = api.decode(lead.folder / "link.bin", remove_artifacts=method)
    true_uv = beta_uv(np.arange(4000) / 2000 - lead.summary["record"]["delay_s"])
    errors_uv = [band_rms(arrays["cleaned_uv"][:, each] - true_uv, 13, 30) for each in (0, 3)]
    assert max(errors_uv) < 1
    if method == "interpolate":
        np.testing.assert_equal(arrays, lead.signals())
        error = error_of(lead)
        assert error["beta"] == pytest.approx(max(errors_uv), rel=0.15)
        assert error["true"]["beta"] == pytest.approx(band_rms(true_uv, 13, 30), rel=0.05)
        assert error["raw"]["during_pulses"] > 5 * error["during_pulses"]
        assert (error["channels"], error["delta"], error["spikes"]) == (2, None, None)


def test_the_report_has_the_spectra_the_band_power_and_the_amplitude(lead):
    plots = plots_of((lead.folder / "report.html").read_text())
    names = [trace["name"] for trace in plots["Spectra"]["data"]]
    assert names == ["raw", "true", "recovered", "error"]
    _, true, recovered, pulses = (values(t["y"]) for t in plots["Band power and amplitude"]["data"])
    assert np.sqrt(np.mean(true**2)) == pytest.approx(error_of(lead)["true"]["beta"], rel=0.1)
    assert abs(recovered - true).max() < 1.5 < np.ptp(true)
    np.testing.assert_allclose(pulses, lead.signals()["pulse_current_a"] * 1e6, rtol=1e-5)


def test_an_ideal_chain_has_no_error_but_its_rounding(tmp_path):
    result = simulate(tmp_path, "lfp", {"record.ideal": True})
    error = error_of(result)
    assert error["beta"] < 0.001 * error["true"]["beta"]
    assert error["between_pulses"] < 0.6 * result.signals()["uv_per_code"]
    assert (error["during_pulses"], error["channels"], error["missing_share"]) == (None, 20, 0)


@pytest.mark.parametrize(
    "keys",
    [
        {"record.band": "lfp", "record.lowpass": 150, "record.decimator_order": 3},
        {},
        {"record.front_end": "sar", "sar.average": True},
        {"record.front_end": "sar", "record.band": "lfp", "sar.highpass": 30},
        {"record.front_end": "incremental"},
        {"record.front_end": "incremental", "incremental.paths": "spikes"},
        {"record.front_end": "incremental", "record.band": "lfp"},
        {"record.front_end": "dual-mode", "dual_mode.mode": "full-band"},
        {"record.front_end": "autoranging"},
        {"record.front_end": "vco"},
        {"record.front_end": "vco", "vco.highpass": 0},
    ],
    ids=str,
)
def test_each_front_ends_nominal_response_is_that_of_its_ideal_circuit(keys):
    """On a tone at a twentieth of the sample rate, where one step of delay is an error of 8 %."""

    plan = small_plan(
        "broadband",
        {"record.channels": 16, "record.ideal": True, "stim.pulses": 0, "duration": 1} | keys,
    )
    front_end, rate_hz = plan.record.front_end, plan.record.band.sample_rate_hz
    tones = partial(_tones, rate_hz / 20, min(front_end.range_v / 3, 1e-3))
    source = partial(Function, 16, tones)
    samples_v = _ideal_samples_v(with_source(plan, source), 200)
    nominal_v = LinearRecorder(front_end.linear_chain(), range(16)).feed(
        source(front_end.source_rate_hz).read(800)
    )
    assert ((samples_v - nominal_v)[70:].std(axis=0) < 0.025 * nominal_v[70:].std(axis=0)).all()


def _tones(hz, peak_v, time_s):
    return peak_v * np.sin(2 * np.pi * hz * time_s + np.arange(16) * 0.4)


def _ideal_samples_v(plan, frames):
    """From the analog models and the references, which other tests hold the Verilog to."""

    front_end, request, mode = (
        plan.record.front_end,
        plan.record.front_end.request,
        plan.record.mode,
    )
    pins = ControlOutputs(
        afe_lfp_band=int(request.lfp),
        afe_gain=request.gain_step,
        afe_lowpass=request.lowpass,
        adc_setup=sum(f.bits.put(int(mode.setup.get(f.name, 0))) for f in front_end.spec.setup),
        rec_setup=mode.global_setup or 0,
        rec_gain=sum((mode.lcu_gain or 0) << n * AMPL_GAIN.width for n in range(32)),
        rec_connect=(1 << 32) - 1,
    )
    counts = FrameReference(plan).feed(open_recorders(plan, pins)[0].preview(4 * frames)).counts
    codes = CodeSummer(16, front_end.order, front_end.spec.code_bits).feed(counts)
    return codes * mode.uv_per_code * 1e-6


def test_a_spectrum_counts_each_sample_once_and_a_gap_not_at_all():
    rng = np.random.default_rng(0)
    uv = rng.standard_normal((5300, 3)) + 100
    uv[3, 1] += 300
    uv[1000:3000, 2] = np.nan
    spectrum = PowerSpectrum(1000.0, len(uv), 3)
    for block in np.array_split(uv, 7):
        spectrum.feed(block)
    np.testing.assert_allclose(spectrum.finish().sum(axis=1), np.nanvar(uv, axis=0), rtol=0.01)


def test_stimulated_channels_count_only_if_asked_for(tmp_path):
    usual = error_of(simulate(tmp_path, "bidirectional", SHORT_TRAIN))
    own = error_of(
        simulate(tmp_path, "bidirectional", SHORT_TRAIN | {"record.error_channels": [0]})
    )
    assert (usual["channels"], own["worst_channel"]["pass_band"], usual["beta"]) == (19, 0, None)
    assert usual["worst_channel"]["pass_band"] != 0
    for keys, words in (
        ({"record.error_channels": [20]}, "from 0 to 19"),
        ({"record.artifact_margin": 2}, "needs record.remove_artifacts"),
    ):
        with pytest.raises(api.InputError, match=words):
            simulate(tmp_path, "bidirectional", keys)


def test_a_removal_that_blanks_the_signal_earns_no_figure(tmp_path):
    keys = {"record.remove_artifacts": "interpolate", "record.artifact_margin": 100}
    error = error_of(simulate(tmp_path, "bidirectional", SHORT_TRAIN | keys))
    assert error["pass_band"] is None
    assert "have no recovered value" in error["note"]
    assert error["raw"]["pass_band"] > 0


def test_a_long_run_is_judged_in_part_and_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(recording_error, "MOST_FRAMES", 100)
    monkeypatch.setattr(recording_error, "MOST_CHANNELS", 5)
    error = error_of(simulate(tmp_path, "lfp", {"duration": 0.1}))
    assert (error["judged_s"], error["channels"]) == (0.05, 5)
    assert re.search("first 5 of 20 channels.*first 50 ms", error["note"])


def test_a_live_chip_is_judged_over_pauses_and_files_and_tells_its_currents(tmp_path):
    keys = SMALL_BUILD | SHORT_TRAIN | {"record.ideal": True, "stim.mismatch": 0}
    keys |= {
        "record.error_channels": [19],
        "tissue.pitch": 1,
        "stim.pulses": 2,
        "stim.balance": "passive",
    }
    pieces = []
    with api.Chip(api.configure("bidirectional", keys), tmp_path) as chip:
        for current in ("320uA", "160uA", "96uA"):
            if current == "96uA":
                chip.reset()
            chip.start_train({"stim.current": "64uA"})
            chip.wait_for_rest()
            chip.start_recording()
            chip.start_train({"stim.current": current})
            pieces.append(chip.advance(0.04))
            chip.stop_recording()
            pieces.append(chip.advance(0.1))
    currents_a = np.concatenate([each["pulse_current_a"] for each in pieces])
    np.testing.assert_allclose(currents_a, np.repeat([320e-6, 160e-6, 96e-6], 2), rtol=1e-5)
    files = [api.decode(tmp_path / name)["pulse_current_a"] for name in ("link.bin", "link-2.bin")]
    np.testing.assert_array_equal(np.concatenate(files), currents_a)
    first, later = error_of(chip.result), chip.result.summary["later_recordings"][0]["record"]
    assert first["missing_share"] > 0.4
    assert max(first["between_pulses"], later["error_uv_rms"]["between_pulses"]) < 2


def test_the_stimulators_power_and_charge_are_those_of_the_circuit(tmp_path):
    keys = SHORT_TRAIN | {"stim.current": "320uA", "stim.phase": "100us", "stim.mismatch": 0}
    keys |= {"stim.balance": "none", "electrode.r_s": 1000}
    for returns in ([], [1]):
        summary = simulate(tmp_path, "bidirectional", keys | {"stim.returns": returns}).summary
        power, seconds = summary["power"], summary["chip_seconds"]
        charge_c, electrodes = 4 * 2 * 320e-6 * 100e-6, 1 + len(returns)
        assert summary["stim"]["charge_c"] == pytest.approx(charge_c, rel=1e-3)
        found_j = [power["stimulators"][name] * seconds for name in ("mean_w", "electrodes_w")]
        wanted_j = electrodes * charge_c * np.array([8, 320e-6 * 1000])
        np.testing.assert_allclose(found_j, wanted_j, rtol=0.01)
    bits = summary["link"]["bits_per_sample"] * 20 * summary["record"]["samples"]
    assert power["link"]["mean_w"] * seconds == pytest.approx(bits * 300e-12)
    parts_w = [power[name]["mean_w"] for name in ("stimulators", "link", "core")]
    assert power["total_w"] == pytest.approx(sum(parts_w))


def test_the_cores_data_are_those_of_the_sign_offs_page():
    page, data = (DOCS / "evidence/synthesis.md").read_text(), measured_core()
    table = page.partition("| Block | `bidirectional`, mW")[2].partition("| the core |")[0]
    rows = re.findall(r"\n\| (.+) \| ([\d.]+) \| ([\d.]+) \|", table)
    held = data["samples"] | data["lane_clocks"] | data["stimulators"] | data["control"]
    assert held == {name: [float(lfp), float(broadband)] for name, lfp, broadband in rows}
    spike_uw = data["spike_path"]["channel_uw"]
    assert re.search(rf"\| `park` \| normal \|[^|]+\|[^|]+\| {spike_uw} \|", page)


@pytest.mark.parametrize(("name", "column"), [("bidirectional", 1), ("broadband", 2)])
def test_the_estimate_for_the_measured_builds_is_the_measured_power(name, column):
    page = (DOCS / "evidence/synthesis.md").read_text()
    total_mw = re.search(r"\| the core \| ([\d.]+) \| ([\d.]+) \|\n", page)[column]

    def core(keys):
        plan = make_plan(load_scenario(name, keys), None, waves=False, note=print)
        outcome = SimpleNamespace(
            chip_seconds=1.0,
            pulses=plan.schedule,
            delivered=Delivered(),
            energy=None,
            unframed_link=None,
        )
        return power_figures(plan, outcome, [(plan.record, 1.0)], 0)["core"]

    assert core({})["mean_w"] * 1e3 == pytest.approx(float(total_mw), abs=0.005)
    assert core({"record.channels": 256})["mean_w"] > 1.25 * core({})["mean_w"]
    assert (core({})["left_out"], core({"link.fec": True})["left_out"]) == ([], ["fec"])
    assert core({"record.front_end": "sar"})["mean_w"] is None


def test_a_sweep_can_require_the_figures(neurocore, tmp_path):
    assert Requirement.parse("record.error_uv_rms.beta<=700nV").bound == 0.7
    assert Requirement.parse("record.error_uv_rms.median.beta<=0.7").bound == 0.7
    assert Requirement.parse("stim.charge_c<=2uC").bound == 2e-6
    keys = [f"--set={key}={value}" for key, value in (SMALL_BUILD | {"duration": 0.05}).items()]
    bounds = "--require=record.error_uv_rms.pass_band<=1uV", "--require=power.total_w<=1mW"
    flags = "--vary=record.ideal=true,false", "--engine=native", "--workers=1", "--out", tmp_path
    neurocore("sweep", "lfp", *keys, *bounds, *flags)
    with (tmp_path / "results.csv").open(encoding="utf-8-sig") as file:
        assert [row["status"] for row in csv.DictReader(file)] == ["passed", "failed"]
