"""Warnings: runs whose checks hold and whose result is of no use.

The tests of spikes and of the closed loop share their builds in test_recording_features.py.
"""

import csv
import html
import json
import math
import pickle
import re
from pathlib import Path

import edfio
import numpy as np
import pytest

import neurocore as api
from neurocore.recordings import open_recording
from neurocore.results.run_warnings import KINDS, RunWarning
from neurocore.results.warning_checks import input_warnings
from neurocore.scenario import load_scenario
from neurocore.scenario.loading import built_in_names
from neurocore.sweep import store
from neurocore.sweep.plots import report_page
from neurocore.sweep.points import Point
from neurocore.sweep.requirements import Requirement
from neurocore.sweep.table import Table, make_row
from neurocore.text.read_options import ReadOptions
from neurocore.text.wording import named_channels, percent

SAMPLES = Path(__file__).parent / "samples"
ONE_PULSE = {"stim.pulses": 1, "duration": "4ms"}
#: At the highest gain, what balancing may leave on a pulsed electrode can clip its channel.
BRIEF_VOLTAGE = ONE_PULSE | {"stim.phase": "60us", "record.gain_step": 0}
ONE_MEASUREMENT = {
    "stim.electrodes": 1,
    "duration": "5.2ms",
    "stim.start": 0,
    "stim.period": "5.1ms",
}
LOUD_TONE = {"signal.kind": "tone", "signal.frequency": 50, "signal.peak": "50mV"}


@pytest.fixture(scope="module")
def clipped(run):
    return run("lfp", keys=LOUD_TONE | {"duration": 0.12}).passed()


def test_a_warning_ends_the_console_and_heads_the_report(clipped):
    text = clipped.warning("clipping")
    lines = clipped.stdout.splitlines()
    assert lines[0] == "PASS: all checks held, but see 1 warning"
    assert lines[-2] == f"warning: clipping: {text}"
    page = html.unescape((clipped.out / "report.html").read_text().partition("<body>")[2])
    assert page.index("PASS") < page.index(text) < page.index("Recorded")


def test_strict_fails_on_a_warning_and_the_command_repeats_that(run, tmp_path):
    keys = LOUD_TONE | {"duration": "5ms"}
    finished = run("lfp", "--strict", keys=keys)
    assert (finished.status, finished.summary["ok"]) == (1, False)
    assert finished.stdout.startswith("FAIL: --strict allows no warning, and the run has clipping")
    assert "--strict" in finished.summary["command"]
    setup = api.configure("lfp", keys | {"record.channels": 20, "stim.channels": 4})
    result = api.run(setup, tmp_path, engine="native", strict=True)
    assert (result.ok, result.warnings) == (False, finished.summary["warnings"])


def test_a_sweep_counts_warnings_and_strict_fails_their_points(clipped, tmp_path):
    summaries = [clipped.summary, clipped.summary | {"warnings": []}, clipped.summary]
    points = [Point({"seed": n}, str(n), f"command {n}", None) for n in range(3)]

    def table(*bounds, strict=False):
        bounds = [Requirement.parse(text) for text in bounds]
        pairs = zip(points, summaries, strict=True)
        return Table(["seed"], [make_row(*pair, bounds, strict=strict) for pair in pairs])

    lenient = table()
    assert lenient.verdict_lines() == [
        "PASS: 3 of 3 points passed (100.0%); 2 with warnings",
        f"warning: clipping: {clipped.warning('clipping')}",
        "  at 2 of 3 points, first at: command 0",
    ]
    assert "Warning, clipping</strong>, at 2 of 3" in report_page("lfp", lenient, [], [])
    lenient.write_csv(tmp_path / "results.csv")
    rows = list(csv.DictReader((tmp_path / "results.csv").read_text().splitlines()))
    counts = [
        (row["warnings"], row["warnings.clipping"], row["warnings.link_loss"]) for row in rows
    ]
    assert counts == [("1", "1", "0"), ("0", "0", "0"), ("1", "1", "0")]
    for judged in (table(strict=True), table("warnings.clipping<=0")):
        assert [row.status for row in judged.rows] == ["failed", "passed", "failed"]


def test_a_summary_and_a_point_without_warnings_still_open(tmp_path):
    assert (
        api.Result(tmp_path, json.loads((SAMPLES / "summary-v1.json").read_text())).warnings == []
    )
    (tmp_path / "points").mkdir()
    (tmp_path / "points/a.json").write_bytes((SAMPLES / "point-v1.json").read_bytes())
    row = make_row(Point({}, "a", "", None), store.load(tmp_path, "a"), [], strict=True)
    assert (row.status, row.figures["stim.pulses"]) == ("passed", 5)
    assert "warnings" not in row.figures, "nobody has looked for any, so there is no count"


def test_a_warning_has_a_kind_that_the_manual_lists():
    manual = (Path(__file__).parents[2] / "docs/guide/results.md").read_text(encoding="utf-8")
    section = manual.partition("## The verdict")[2].partition("\n## ")[0]
    assert set(re.findall(r"^\| `([\w-]+)` \|", section, re.MULTILINE)) == set(KINDS)
    assert pickle.loads(pickle.dumps(RunWarning("clipping", "a"))).kind == "clipping"
    with pytest.raises(ValueError, match="no kind of warning"):
        RunWarning("cliping", "a")


def test_clipping_gives_the_channels_and_the_share_of_a_sine_beyond_the_rail(clipped):
    rail_v = 0.4 / 10 ** (47.6 / 20)
    record = clipped.summary["record"]
    share = 1 - 2 / math.pi * math.asin(rail_v / 50e-3)
    assert record["clipped_share_max"] == pytest.approx(share, abs=0.01)
    assert record["clipped_channels"] == list(range(20))
    assert re.search(
        r"all 20 channels, for 9\d.* %.*record\.gain_step", clipped.warning("clipping")
    )
    assert "dB SNDR on the first channel, which clipped" in clipped.stdout


def test_clipping_is_found_though_the_low_pass_hides_it(run):
    finished = run("lfp", keys=LOUD_TONE | {"signal.frequency": 1900, "duration": 0.1}).passed()
    assert np.abs(finished.signals["continuous_uv"][20:]).max() < 800
    assert finished.kinds == ["clipping"]
    assert finished.summary["record"]["sndr_db"] is None, "the samples hold only an alias"


@pytest.mark.parametrize(("peak", "kinds"), [("1.5mV", []), ("1.8mV", ["clipping"])])
def test_clipping_begins_at_the_rail(run, peak, kinds):
    keys = LOUD_TONE | {"signal.peak": peak, "duration": "20ms"}
    assert run("lfp", keys=keys).passed().kinds == kinds


def test_a_saturation_that_outlasts_its_pulse_is_clipping_on_the_channels_near_it(run):
    keys = {"stim.current": "3mA", "stim.phase": "100us", "stim.pulses": 1, "duration": "20ms"}
    finished = run("stim", keys=keys | {"tissue.pitch": "400um"}).passed()
    late_uv = np.abs(finished.signals["continuous_uv"][10:])
    at_rail = np.flatnonzero((late_uv > 1660).mean(axis=0) > 0.5).tolist()
    found = finished.summary["record"]["clipped_channels"]
    assert len(at_rail) > 5
    assert set(at_rail) <= set(found) <= set(np.flatnonzero(late_uv.max(axis=0) > 1500))
    assert "tissue.pitch" in finished.warning("clipping")


def test_late_pulses_give_the_rate_that_was_delivered(run):
    keys = {"stim.period": "430us", "stim.pulses": 10, "duration": "5ms"}
    finished = run("stim", keys=keys).passed()
    stim, stamps_s = finished.summary["stim"], finished.signals["pulse_time_s"]
    assert (stim["pulses"], stim["late_pulses"], stim["recorded_pulses"]) == (10, 9, len(stamps_s))
    assert np.diff(stamps_s).min() == pytest.approx(860e-6, abs=20e-6)
    assert 1000 < stim["rate_hz"] <= 1 / 860e-6 + 1e-6
    text = finished.warning("late-pulses")
    assert f"{stim['rate_hz'] / 1e3:.4g} kHz were delivered" in text
    assert f"{10 - len(stamps_s)} pulses began after the recording's end" in text


@pytest.mark.parametrize(
    ("scenario", "keys", "kind", "words"),
    [
        ("stim", {"stim.pulses": 100}, "missing-pulses", "room for 2 of the 100 pulses"),
        ("stim", {"stim.pulses": 9, "stim.period": "10ms", "events.stop": "2ms"}, "missing-pulses",
         "room for 1 of the 9 pulses"),
        ("stim", {"stim.current": "20uA"}, "amplitude", "peak at 32 µA, where 20 µA"),
        ("voltage", {"stim.voltage": "5V", "electrode.r_s": 100}, "amplitude",
         "mV, not from -5 V to 5 V. Raise stim.loop_current"),
        ("voltage", {"electrode.r_s": 100, "electrode.c_dl": "4.7nF", "stim.phase": "60us",
                     "electrode.material": "dummy", "stim.balance": "passive"}, "amplitude",
         "stim.loop_fast"),
        ("stim", {"stim.shape": "monophasic", "stim.balance": "passive",
                  "stim.discharge_time": "100us", "electrode.material": "dummy"}, "residual",
         "on electrode 0. Raise stim.discharge_time"),
    ],
)  # fmt: skip
def test_a_pulse_that_is_not_what_was_asked_for(run, scenario, keys, kind, words):
    assert words in run(scenario, keys=ONE_PULSE | keys).passed().warning(kind)


@pytest.mark.parametrize(
    ("scenario", "keys"),
    [
        ("stim", ONE_PULSE | {"stim.current": "500uA"}),
        ("bidirectional", {"duration": "4ms"}),
        ("stim", {"duration": "4ms", "stim.pulses": 2, "events.stop": "100us"}),
        (
            "voltage",
            BRIEF_VOLTAGE | {"stim.returns": 1, "stim.shape": "asymmetric", "stim.ratio": 2},
        ),
    ],
    ids=["a near level", "the default count", "a planned stop", "a return electrode"],
)
def test_what_was_asked_for_gives_no_warning(run, scenario, keys):
    run(scenario, "--strict", keys=keys).passed()


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (
            {"electrode.r_s": "20k", "build.fine_range": "false"},
            "`open` may only mean a high impedance",
        ),
        ({"electrode.c_dl": "10uF"}, "C_DL to be resolved"),
        pytest.param({"electrode.c_dl": "47nF"}, "R_S to be resolved", marks=pytest.mark.nightly),
        pytest.param({"events.link_stall": 0}, "no measurement arrived", marks=pytest.mark.nightly),
    ],
)
def test_an_impedance_that_was_not_measured(run, keys, words):
    text = run("impedance", keys=ONE_MEASUREMENT | keys).passed().warning("impedance")
    assert text.startswith("on electrode 1, ")
    assert words in text


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"stim.mismatch": "20%"}, "for 1 kΩ; C_DL reads"),
        ({"signal.kind": "tone", "signal.frequency": 500, "signal.peak": "3mV"}, " reads "),
    ],
)
def test_an_impedance_that_was_measured_wrongly(run, keys, words):
    text = run("impedance", keys=ONE_MEASUREMENT | keys).passed().warning("impedance")
    assert text.startswith("the measurement of electrode 1 is more than 1.2 dB off")
    assert words in text


@pytest.mark.parametrize(("balance", "kinds"), [("none", ["missing-pulses"]), ("tbcb", [])])
def test_a_shortened_default_train_is_enough_only_with_active_balancing(run, balance, kinds):
    keys = {"duration": "5ms", "stim.balance": balance, "stim.mismatch": 0, "record.gain_step": 0}
    assert run("bidirectional", keys=keys).passed().kinds == kinds


def test_keys_that_flatter_a_stimulation_give_notes(run):
    keys = ONE_PULSE | {"electrode.shorted": 0, "safety.shannon_k": 5}
    notes = " ".join(run("stim", keys=keys).passed().summary["notes"])
    assert "safety.shannon_k, in place of the limits for platinum" in notes
    assert "the pulsed electrode 0." in notes


def played(path, **options):
    recording = open_recording(path, ReadOptions(**options), None)
    return list(input_warnings(recording, recording.duration_s))


@pytest.mark.parametrize(
    ("scale", "offset_uv", "words"),
    [
        (1e-6, 0, "pV rms"),
        (1e-3, 0, "nV rms"),
        (0, 12.3, "flat"),
        (1e3, 0, "mV rms"),
        (1, -2e6, "an offset of up to 2 V"),
        (1, 3e5, None),
        (0.05, 0, None),
        (50, 0, None),
    ],
)
def test_one_implausible_channel_among_sound_ones_is_named(tmp_path, scale, offset_uv, words):
    uv = np.random.default_rng(1).normal(0, 50, (2000, 4))
    uv[:, 2] = scale * uv[:, 2] + offset_uv
    np.save(tmp_path / "grid.npy", uv)
    found = played(tmp_path / "grid.npy", rate_hz=1000)
    assert [warning.kind for warning in found] == ["implausible-input"] * bool(words)
    for warning in found:
        assert warning.startswith("in grid.npy, on channel 2, ")
        assert words in warning


def test_a_wrong_unit_in_a_header_is_told_before_the_run_and_after_it(run, tmp_path):
    volts = np.random.default_rng(1).normal(0, 50e-6, 1000)
    signals = [
        edfio.EdfSignal(volts, 1000, label=f"E{n}", physical_dimension="uV") for n in range(20)
    ]
    edfio.Edf(signals).write(tmp_path / "volts.edf")
    finished = run("lfp", "--input", tmp_path / "volts.edf", "--duration=20ms").passed()
    text = finished.warning("implausible-input")
    assert "all 20 channels" in text
    assert "--uv-per-bit" in text
    assert text in finished.stderr
    assert text not in finished.summary["notes"]


def test_only_what_is_played_is_judged(tmp_path):
    uv = np.random.default_rng(1).normal(0, 50, (2000, 1))
    uv[:1000] = 0
    np.save(tmp_path / "late.npy", uv)
    recording = open_recording(tmp_path / "late.npy", ReadOptions(rate_hz=1000), None)
    assert [len(list(input_warnings(recording, s))) for s in (0.5, 2.0)] == [1, 0]


@pytest.mark.parametrize("name", ["ecog-grid", "cortex-openephys", "intan-format"])
def test_real_recordings_are_plausible(recordings, name):
    assert not list(input_warnings(open_recording(recordings / name, ReadOptions(), 2.0), 2.0))


def test_channels_and_shares_in_words():
    numbers = [str(n) for n in range(10)]
    assert named_channels([0, 1, 2, 5, 8, 9], numbers) == "channels 0-2, 5, 8-9"
    assert named_channels([1], ["Fp1", "Fp2"]) == "channel 1 (Fp2)"
    shares = [percent(share) for share in (0, 1e-5, 0.25, 0.9999, 1)]
    assert shares == ["0 %", "under 0.1 %", "25 %", "over 99.9 %", "100 %"]


def test_a_built_in_gain_step_does_not_bar_another_front_end():
    assert load_scenario("multipolar", {}).record.gain_step == 1
    assert load_scenario("multipolar", {"record.front_end": "autoranging"}).record.gain_step is None


@pytest.mark.nightly
@pytest.mark.parametrize("name", built_in_names())
def test_each_built_in_scenario_passes_strict_at_its_own_size(neurocore, tmp_path, name):
    neurocore("run", name, "--strict", "--engine=native", "--out", tmp_path, out=tmp_path).passed()


@pytest.mark.nightly
def test_the_real_ecog_passes_strict_while_it_is_stimulated(neurocore, recordings, tmp_path):
    flags = ["--input", recordings / "ecog-grid", "--duration=2", "--set=stim.channels=4"]
    neurocore(
        "run", *flags, "--strict", "--engine=native", "--out", tmp_path, out=tmp_path
    ).passed()


@pytest.mark.nightly
def test_a_strict_sweep_judges_the_points_that_a_lenient_one_kept(neurocore, tmp_path):
    flags = ["sweep", "stim", "--set=record.channels=20", "--set=stim.channels=4", "--workers=1"]
    flags += ["--vary=stim.current=20uA,320uA", "--out", tmp_path]
    lenient, strict = neurocore(*flags), neurocore(*flags, "--strict")
    assert (lenient.status, strict.status) == (0, 1)
    assert "2 of 2 points are kept" in strict.stderr
    assert "1 of 2 points passed (50.0%); 1 with warnings" in strict.stdout
