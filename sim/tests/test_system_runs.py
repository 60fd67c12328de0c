"""Whole runs of the generated Verilog, started as a user starts them."""

import json
import re
from pathlib import Path

import edfio
import numpy as np
import pytest
from scipy import signal

SHORT_STIM = {"duration": "3ms", "stim.pulses": 2, "stim.period": "1ms", "stim.phase": "100us"}


@pytest.fixture(scope="module")
def short_stim(run):
    return run("stim", keys=SHORT_STIM).passed()


def results(finished):
    summary = finished.summary
    return (finished.out / "link.bin").read_bytes(), summary["stim"], summary["checked"]


def test_a_run_leaves_its_files_and_decode_repeats_its_signals(short_stim, neurocore, tmp_path):
    names = {path.name for path in short_stim.out.iterdir()} - {".neurocore-files.json"}
    assert names == {"link.bin", "neurocore.v", "report.html", "signals.npz", "summary.json"}
    decoded = neurocore("decode", short_stim.out / "link.bin", "-o", tmp_path / "signals.npz")
    assert decoded.status == 0
    with np.load(tmp_path / "signals.npz") as again:
        np.testing.assert_equal(dict(again), short_stim.signals)
    assert short_stim.signals["continuous_uv"].shape == (6, 20)
    report = (short_stim.out / "report.html").read_text()
    for heading in ("True and decoded signal", "Electrode current and voltage", "Link use"):
        assert heading in report
    assert "<script src" not in report


def test_results_hold_all_that_those_of_version_1_held(short_stim):
    def keys(summary, prefix=""):
        inner = (keys(v, f"{prefix}{k}.") for k, v in summary.items() if isinstance(v, dict))
        return {prefix + key for key in summary}.union(*inner)

    samples = Path(__file__).parent / "samples"
    assert keys(json.loads((samples / "summary-v1.json").read_text())) <= keys(short_stim.summary)
    with np.load(samples / "signals-v1.npz") as old:
        for name, array in old.items():
            new = short_stim.signals[name]
            assert (new.dtype, new.ndim) == (array.dtype, array.ndim), name


@pytest.mark.parametrize("engine", ["verilator", "icarus"])
def test_cocotb_gives_what_the_native_engine_gives(short_stim, run, engine):
    assert results(run("stim", "--engine", engine, keys=SHORT_STIM).passed()) == results(short_stim)


def test_parking_the_clock_changes_nothing(short_stim, run):
    free_running = run("stim", keys=SHORT_STIM | {"host.park_clock": "false"}).passed()
    assert results(free_running) == results(short_stim)


def test_another_seed_gives_another_signal(short_stim, run):
    other = run("stim", keys=SHORT_STIM | {"seed": 2}).passed()
    assert results(other)[0] != results(short_stim)[0]


def test_an_ideal_tone_has_58_db_sndr(run):
    keys = {"signal.kind": "tone", "record.ideal": "true"}
    finished = run("broadband", "--duration", "45ms", keys=keys).passed()
    # Measured here a second way: 40 whole periods, so the tone falls into one bin.
    power = np.abs(np.fft.rfft(finished.signals["continuous_uv"][-1000:, 0])) ** 2
    sndr_db = 10 * np.log10(power[40] / (power[1:].sum() - power[40]))
    assert 57 < sndr_db < 60
    assert finished.summary["record"]["sndr_db"] == pytest.approx(sndr_db, abs=0.5)
    assert np.sqrt(power[40]) / 500 == pytest.approx(1500, rel=0.02)


@pytest.mark.parametrize("mismatch", ["20%", "-20%"])
def test_tbcb_ends_within_2_mv(run, mismatch):
    keys = {"stim.mismatch": mismatch, "stim.electrodes": "0-3", "electrode.c_dl": "880nF"}
    stim = run("stim", keys=keys).passed().summary["stim"]
    assert stim["pulses"] == 5
    assert stim["unbalanced_v_max"] > 0.02
    assert stim["residual_v_max"] <= 2e-3
    assert stim["balance_timeouts"] == 0


def test_without_balancing_the_charge_adds_up(run):
    stim = run("stim", keys={"stim.balance": "none"}).passed().summary["stim"]
    assert stim["residual_v_max"] == pytest.approx(5 * 0.2 * 480e-6 * 200e-6 / 880e-9, rel=0.02)


def test_each_tone_comes_back_under_its_own_name(run, tmp_path):
    time_s = np.arange(600) / 2000
    frequencies_hz = 10 + 5 * np.arange(40)
    np.save(tmp_path / "tones.npy", 100 * np.sin(2 * np.pi * np.outer(time_s, frequencies_hz)))
    flags = ("--input", tmp_path / "tones.npy", "--rate", "2000", "--channels", "1-3,9-12,20-31,39")
    signals = run("lfp", *flags).passed().signals
    chosen = [1, 2, 3, 9, 10, 11, 12, *range(20, 32), 39]
    assert signals["channel_names"].tolist() == [str(number) for number in chosen]
    spectrum = np.abs(np.fft.rfft(signals["continuous_uv"][-400:], axis=0))
    assert (5 * spectrum.argmax(axis=0)).tolist() == frequencies_hz[chosen].tolist()


def test_scale_and_sign_survive_an_edf_in_millivolts(run, tmp_path):
    step_mv = np.repeat([0.0, 0.1], [20, 980])
    channels = [
        edfio.EdfSignal((-1) ** n * step_mv, 1000, label=f"E{n}", physical_dimension="mV")
        for n in range(20)
    ]
    edfio.Edf(channels).write(tmp_path / "steps.EDF")
    flags = ("--input", tmp_path / "steps.EDF", "--duration", "40ms")
    uv = run("lfp", *flags, keys={"record.ideal": "true"}).passed().signals["continuous_uv"]
    np.testing.assert_allclose(uv[50:60].mean(axis=0), [100, -100] * 10, atol=3)


def test_a_real_ecog_is_followed_from_5_to_80_hz(run, recordings):
    path = recordings / "ecog-grid" / "sample_ecog.edf"
    finished = run("lfp", "--input", path, "--channels", "0-19", "--duration", "3").passed()
    decoded_uv = finished.signals["continuous_uv"]
    source = edfio.read_edf(path).signals[:20]
    time_s = np.arange(len(decoded_uv)) / 2000 - finished.summary["record"]["delay_s"]
    band = signal.butter(4, (5, 80), "bandpass", fs=2000, output="sos")
    for channel, decoded in zip(source, decoded_uv.T, strict=True):
        true = np.interp(time_s * channel.sampling_frequency, range(4000), channel.data[:4000])
        true, decoded = (signal.sosfiltfilt(band, x)[400:-400] for x in (true, decoded))
        assert np.corrcoef(true, decoded)[0, 1] > 0.98, channel.label
        assert decoded @ true / (true @ true) == pytest.approx(1, abs=0.1), channel.label


def test_two_lanes_deliver_all_their_channels(run):
    keys = {"record.channels": 130, "stim.channels": 1}
    finished = run("lfp", "--engine", "icarus", "--duration", "2ms", keys=keys).passed()
    assert finished.summary["link"]["lanes"] == 2
    assert finished.signals["valid"].shape == (4, 130)
    assert finished.signals["valid"].all()


def test_time_is_exact_over_the_counters_wrap(run):
    plain = run("lfp", "--duration", "20ms").passed()
    wrapped = run("lfp", "--duration", "20ms", keys={"record.first_sample": 2**32 - 7}).passed()
    np.testing.assert_equal(wrapped.signals, plain.signals)


@pytest.mark.parametrize(
    ("first", "second"), [("stim_anodic", "stim_cathodic"), ("cb_sample", "cb_reset")]
)
def test_swapped_outputs_fail_and_earlier_results_stay(short_stim, run, tmp_path, first, second):
    verilog = (short_stim.out / "neurocore.v").read_text()
    end = verilog.index("endmodule")
    other = {first: second, second: first}
    top = re.sub(rf"(?<!\.)\b({first}|{second})\b", lambda name: other[name[0]], verilog[:end])
    assert top != verilog[:end]
    (tmp_path / "swapped.v").write_text(top + verilog[end:])
    (tmp_path / "link.bin").write_bytes(b"an earlier result")
    flags = ("--rtl", tmp_path / "swapped.v", "--engine", "icarus")
    finished = run("stim", *flags, keys=SHORT_STIM, out=tmp_path)
    assert finished.status == 1
    assert first in finished.stdout
    assert (tmp_path / "link.bin").read_bytes() == b"an earlier result"
    assert (tmp_path / "failed" / "report.html").exists()


def test_swapped_recording_channels_fail(short_stim, run, tmp_path):
    verilog = (short_stim.out / "neurocore.v").read_text()
    swapped = "({mod_bits[31:2], mod_bits[0], mod_bits[1]})"
    assert "(mod_bits)" in verilog
    (tmp_path / "swapped.v").write_text(verilog.replace("(mod_bits)", swapped, 1))
    finished = run(
        "lfp", "--rtl", tmp_path / "swapped.v", "--engine", "icarus", "--duration", "3ms"
    )
    assert finished.status == 1
    assert re.search(r"channel 0 has the code .* \(packet 1 of lane 0\)", finished.stdout)


def test_the_kept_verilog_runs_again_and_another_build_is_refused(short_stim, run):
    kept = short_stim.out / "neurocore.v"
    again = run("stim", "--rtl", kept, "--engine", "verilator", keys=SHORT_STIM).passed()
    assert results(again) == results(short_stim)
    refused = run("stim", "--rtl", kept, "--engine", "icarus", keys={"stim.channels": 5})
    assert refused.status == 2
    assert "--set stim.channels=4" in refused.stderr
