"""The front ends in whole runs. Each run checks its packets against the reference."""

import pickle

import numpy as np
import pytest

from neurocore.planning import make_plan
from neurocore.scenario import load_scenario
from neurocore.studies.instruments.front_end_bench import FrontEndBench
from neurocore.studies.instruments.real_recordings import open_cortex
from neurocore_model import front_ends
from neurocore_model.protocol.stream import Flag

NAMES = [spec.name for spec in front_ends.usual_specs() if spec.is_shared]
SMALLEST = {"record.channels": 3, "stim.channels": 1}
#: A pulse that drives channel 1 into overload, in a run of a few frames.
PULSE = {
    "stim.pulses": 1, "stim.start": 0, "stim.phase": "100 us", "stim.balance": "none",
    "tissue.pitch": "1 mm", "electrode.material": "dummy",
}  # fmt: skip
RUNS = {
    "incremental": {"duration": "0.5 ms", "incremental.lfp_gain": 57, "record.codec": "huffman"},
    "sar": {"duration": "0.5 ms"},
    "dual-mode": {"duration": "40 ms", "stim.phase": "4 ms", "electrode.c_dl": "10 uF"},
    "autoranging": {"duration": "1.5 ms", "autoranging.enable": False, "record.codec": "adaptive"},
    "vco": {"duration": "0.5 ms", "record.codec": "huffman"},
}


def short_run(run, name, engine, *flags, **keys):
    keys = (
        SMALLEST | PULSE | {"record.front_end": name} | RUNS.get(name, {"duration": "2 ms"}) | keys
    )
    keys = {
        key: str(value).lower() if isinstance(value, bool) else value for key, value in keys.items()
    }
    return run("broadband", f"--engine={engine}", *flags, keys=keys)


@pytest.mark.parametrize("name", NAMES)
def test_each_records_through_a_pulse_and_marks_it(run, name):
    # Icarus needs no build, but takes long over the slow frames of dual-mode.
    finished = short_run(run, name, "native" if name == "dual-mode" else "icarus").passed()
    flags, summary = finished.signals["flags"], finished.summary
    assert summary["record"]["front_end"] == name
    assert finished.signals["valid"].all()
    assert summary["checked"]["packets"] >= 3
    assert (flags[:, 0] & Flag.BLANKING).any()
    assert (flags[:, 1] & Flag.OVERLOAD).any()


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.nightly
def test_each_warns_of_clipping_only_when_it_is_out_of_range(run, name):
    keys = SMALLEST | {"record.front_end": name, "duration": "40 ms", "signal.kind": "tone"}
    keys |= {"signal.frequency": 100}
    quiet, loud = (
        run("broadband", keys=keys | {"signal.peak": peak}).passed() for peak in ("100uV", "500mV")
    )
    assert (quiet.kinds, loud.kinds) == ([], ["clipping"])


@pytest.mark.parametrize("engine", ["native", "verilator"])
@pytest.mark.parametrize("name", NAMES)
@pytest.mark.nightly
def test_all_engines_send_the_same(run, name, engine):
    first, second = (short_run(run, name, each).passed() for each in ("icarus", engine))
    assert (first.out / "link.bin").read_bytes() == (second.out / "link.bin").read_bytes()


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.nightly
def test_two_lanes_need_no_other_setting(run, name):
    keys = {"record.front_end": name, "record.channels": 140, "duration": "20 ms"}
    assert run("broadband", keys=keys).passed().signals["valid"].all()


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.nightly
def test_each_carries_a_real_recording(recordings, name):
    noiseless = FrontEndBench(name, "native", {"record.ideal": True})
    assert noiseless.fidelity(open_cortex(recordings), 1.0) > 0.95


def test_one_chip_sends_the_band_or_its_weighted_power(run):
    tone = {"signal.kind": "tone", "signal.frequency": 113, "signal.peak": "40 uV"}
    keys = SMALLEST | tone | {"record.front_end": "dual-mode", "record.ideal": "true"}
    full = run("broadband", keys=keys | {"duration": 0.6}).passed()
    power = {"dual_mode.mode": "base-band", "dual_mode.weights": [4, 15], "duration": 0.6}
    base = run("broadband", "--rtl", full.out / "neurocore.v", keys=keys | power).passed()
    peak_uv = full.signals["continuous_uv"][100:].max()
    assert peak_uv == pytest.approx(38, abs=2)
    expected_uv = peak_uv / 2**0.5 * np.array([4, 15, 8]) / 8
    assert base.signals["continuous_uv"][-1] == pytest.approx(expected_uv, abs=3)
    assert base.signals["continuous_codes"].max() > 31, "the codes have no sign"
    assert (full.signals["rate_hz"], base.signals["rate_hz"]) == (500, 10)
    assert "rms from 80 to 160 Hz" in (base.out / "report.html").read_text(encoding="utf-8")


def test_a_miswired_dac_fails_and_another_build_is_named(run, neurocore, tmp_path):
    core = tmp_path / "core.v"
    sizes = ("--record-channels=16", "--stim-channels=1", "--set=record.band=broadband")
    assert neurocore("generate", "-o", core, *sizes, "--set=record.front_end=sar").status == 0
    verilog = core.read_text()
    assert "assign adc_binary = trial[5:0];" in verilog
    core.write_text(verilog.replace("= trial[5:0];", "= {trial[5:2], trial[0], trial[1]};"))
    finished = short_run(run, "sar", "icarus", "--rtl", core)
    assert finished.status == 1
    assert "packet 1 of lane 0" in finished.summary["failure"]
    finished = short_run(run, "vco", "icarus", "--rtl", core)
    assert finished.status == 2
    assert "--set record.front_end=sar" in finished.stderr


@pytest.mark.parametrize(
    ("name", "keys", "words"),
    [
        ("no-such", {}, "choose 'delta-sigma', 'incremental', 'sar'"),
        ("delta-sigma", {"sar.share": 16}, "sar.share is a setting of sar"),
        ("sar", {"vco.highpass": 100}, "Set record.front_end=vco"),
        ("sar", {"sar.share": 4}, "choose 8 or 16"),
        ("sar", {"sar.average": "true", "record.channels": 17}, "would erase it"),
        ("sar", {"sar.highpass": 1000, "record.band": "lfp"}, "nothing would pass"),
        ("sar", {"record.lowpass": 150}, "no low-pass in this band"),
        ("incremental", {"incremental.spike_gain": 69, "record.band": "lfp"}, "path that is off"),
        ("incremental", {"incremental.lfp_gain": 39, "incremental.paths": "spikes"}, "that is off"),
        ("sar", {"record.decimator_order": 3}, "no sinc filter"),
        ("sar", {"spikes.mode": "epochs", "record.band": "lfp"}, "a spike needs 3 kHz"),
        ("autoranging", {"loop.source": "spike"}, "up to 500 Hz at 4,000 samples a second"),
        ("incremental", {"spikes.mode": "raw", "incremental.paths": "lfp"}, "up to 200 Hz"),
        ("sar", {"spikes.mode": "epochs", "spikes.buffer": "analog"}, "spikes.buffer=digital"),
        ("sar", {"spikes.mode": "epochs", "spikes.window": "1.3 ms"}, "at least 1.6 ms"),
        ("sar", {"stim.mode": "impedance"}, "and the test pulse has 300 mV"),
        ("delta-sigma", {"stim.mode": "impedance"}, "with a lower gain"),
        ("incremental", {"stim.mode": "impedance", "record.band": "lfp"}, "too slow for a pulse"),
        ("incremental", {"stim.mode": "impedance", "incremental.tuning": 0}, "hides the charge"),
        ("sar", {"link.rate": "1 Mb/s"}, "is expected to carry"),
        ("vco", {"record.band": "lfp"}, "takes the LFP away"),
        ("vco", {"vco.highpass": 300}, "choose 0, 12, 25, 50, 100, 200 or 400 Hz"),
        ("vco", {"vco.highpass": 0, "vco.stepping": "false"}, "belongs to the loop"),
        ("vco", {"record.lowpass": 150}, "no low-pass"),
        ("autoranging", {"record.gain_step": 1}, "no gain steps"),
        ("incremental", {"incremental.lfp_gain": 39, "incremental.spike_gain": 69}, "paths share"),
        ("incremental", {"incremental.paths": "lfp", "incremental.tuning": 12}, "nothing would"),
        ("incremental", {"incremental.paths": "spikes", "record.band": "lfp"}, "cannot carry"),
        ("dual-mode", {"dual_mode.weights": [1]}, "act on the high-γ power alone"),
        ("dual-mode", {"dual_mode.mode": "base-band", "dual_mode.weights": [16]}, "0 to 15"),
        ("dual-mode", {"dual_mode.mode": "base-band", "dual_mode.weights": [-1]}, "0 to 15"),
        ("dual-mode", {"record.channels": 600}, "weights for 512 channels"),
    ],
)
def test_what_it_cannot_honour_is_refused_with_the_reason(run, name, keys, words):
    finished = run("broadband", keys={"record.front_end": name} | keys)
    assert finished.status == 2
    assert words in finished.stderr


def test_an_offset_between_two_steps_is_noted():
    notes = []
    scenario = load_scenario("broadband", {"record.front_end": "vco", "vco.offset": "5 mV"})
    make_plan(scenario, None, waves=False, note=notes.append)
    assert notes == ["vco.offset is rounded to 4.096 mV"]


def test_a_sweep_can_send_their_keys_to_a_worker():
    scenario = load_scenario("broadband", {"record.front_end": "vco", "vco.offset": "4 mV"})
    assert pickle.loads(pickle.dumps(scenario)) == scenario
