"""Spikes, codecs, marks, loss and the closed loop, in whole runs of the generated Verilog."""

import re
from pathlib import Path

import numpy as np
import pytest
from scipy import signal

from neurocore.recordings import open_recording
from neurocore.studies import detection
from neurocore.studies.benchmarks import codecs
from neurocore.text.read_options import ReadOptions
from neurocore_model.protocol.stream import Flag

#: Two builds with all optional blocks serve nearly every test here.
DIGITAL = {
    "record.channels": 16, "stim.channels": 4, "link.rate": "3.2Mb/s",
    "build.spikes": "true", "build.closed_loop": "true", "build.adaptive": "true",
}  # fmt: skip
ANALOG = DIGITAL | {
    "link.rate": "8Mb/s", "spikes.buffer": "analog", "spikes.lane": "true",
    "record.decimator_order": 3,
}  # fmt: skip
MIXED_MODES = {
    "spikes.raw": "1,9", "spikes.rates": "2-4", "spikes.off": 5, "spikes.rate_window": "2ms",
    "spikes.threshold": "60uV", "signal.firing_rate": 200,
}  # fmt: skip
SEIZURE = Path(__file__).parents[2] / "examples" / "seizure.toml"


def as_typed(keys):
    return {key: value == "true" or value for key, value in keys.items()}


@pytest.mark.parametrize(
    "build", [DIGITAL, pytest.param(ANALOG, marks=pytest.mark.nightly)], ids=["digital", "analog"]
)
def test_all_modes_and_the_loop_are_the_same_on_all_engines(run, build):
    keys = build | MIXED_MODES | {"duration": "4ms", "record.codec": "adaptive", "seed": 2}
    keys |= {"loop.channel": 10, "loop.hold_off": "0.5ms", "stim.phase": "50us"}
    fast, *others = (
        run("closed-loop", "--engine", engine, keys=keys).passed()
        for engine in ("native", "verilator", "icarus")
    )
    for slow in others:
        assert (fast.out / "link.bin").read_bytes() == (slow.out / "link.bin").read_bytes()
        for part in ("loop", "stim", "safety", "checked", "chip_seconds"):
            assert fast.summary[part] == slow.summary[part]
    signals = fast.signals
    assert fast.summary["loop"]["triggers"] > 0
    assert len(signals["spike_time_s"]) > 2
    assert not set(signals["spike_channel"]) & {1, 2, 3, 4, 5, 9}
    assert signals["spike_raw_uv"].shape == (100, 2)
    assert signals["firing_rate_hz"].shape == (2, 3)


def test_snippets_are_the_raw_samples_in_either_buffer_and_rates_count_them(run):
    keys = {"duration": "80ms", "spikes.threshold": "60uV", "signal.firing_rate": 60}
    digital, analog, raw, rates = (
        run("spikes", keys=build | keys | more).passed().signals
        for build, more in (
            (DIGITAL, {}),
            (ANALOG, {}),
            (ANALOG, {"spikes.mode": "raw"}),
            (DIGITAL, {"spikes.mode": "rates", "spikes.rate_window": "40ms"}),
        )
    )
    for name in ("spike_time_s", "spike_channel", "spike_uv"):
        np.testing.assert_equal(analog[name], digital[name])
    starts = np.round(digital["spike_time_s"] * 25_000).astype(int) - 16
    assert len(starts) > 40
    for start, channel, uv in zip(
        starts, digital["spike_channel"], digital["spike_uv"], strict=True
    ):
        sent_uv = uv[~np.isnan(uv)]
        np.testing.assert_equal(sent_uv, raw["spike_raw_uv"][start:, channel][: len(sent_uv)])
    counts = np.zeros((2, 16))
    np.add.at(counts, ((starts + 16) // 1000, digital["spike_channel"]), 1)
    np.testing.assert_allclose(rates["firing_rate_hz"], counts / 0.04)


@pytest.mark.parametrize("detector", ["threshold", "energy"])
def test_tracked_thresholds_find_known_spikes_with_few_false_alarms(detector):
    keys = as_typed(DIGITAL) | {"spikes.detector": detector, "duration": 1.0}
    hits, false_alarms_hz = detection.score("native", keys)
    assert hits[-1] > 0.98
    assert hits[0] < 0.5
    assert false_alarms_hz < 1


def test_the_cortex_recording_gives_spikes_without_tuning(run, recordings):
    path = recordings / "cortex-openephys"
    finished = run("spikes", "--input", path, "--duration", "1", keys=DIGITAL).passed()
    signals = finished.signals
    assert signals["channel_names"].tolist() == [f"CH{n}" for n in range(1, 17)]
    assert finished.summary["spikes"]["lost_epochs"] == 0
    assert "Spike snippets" in (finished.out / "report.html").read_text()
    # The clear troughs of the file itself, found another way; those under 100 µs wide are glitches
    recording = open_recording(path, ReadOptions(), 1.0)
    uv = np.concatenate(list(recording.blocks_uv()))[:40_000]
    uv = signal.lfilter(*signal.butter(1, (300, 9000), "bandpass", fs=40_000), uv - uv[0], axis=0)
    found = clear = 0
    for channel, trace in enumerate(uv.T):
        sigma = np.median(np.abs(trace)) / 0.6745
        troughs_s = signal.find_peaks(-trace, 7 * sigma, distance=120, width=4)[0] / 40_000
        detections_s = signals["spike_time_s"][signals["spike_channel"] == channel]
        for trough_s in troughs_s[troughs_s > 0.02]:
            clear += 1
            found += np.any((detections_s > trough_s - 3e-3) & (detections_s < trough_s + 2e-4))
    assert found == clear > 20
    assert len(signals["spike_time_s"]) < 16 * 40


def test_an_open_ephys_folder_is_read_to_scale_without_its_padding(recordings):
    file = recordings / "cortex-openephys" / "100_example-data_CH10.continuous"
    records = np.frombuffer(file.read_bytes()[1024:], np.uint8).reshape(-1, 2070)
    codes = records[:, 12:-10].copy().view(">i2").ravel()[:-905]
    recording = open_recording(file, ReadOptions(channels="9"), None)
    assert (recording.channel_names, recording.rate_hz) == (("CH10",), 40_000)
    np.testing.assert_allclose(np.concatenate(list(recording.blocks_uv()))[:, 0], 0.05 * codes)


def test_128_channels_that_fire_at_once_are_delivered_or_counted(run, tmp_path):
    volleys_uv = np.zeros((1500, 128))
    volleys_uv[np.r_[500:508, 1000:1008]] = -200
    np.save(tmp_path / "volleys.npy", volleys_uv)
    flags = ("--input", tmp_path / "volleys.npy", "--rate", "25000")
    keys = {"stim.channels": 1, "spikes.sigmas": 10}
    finished = run("spikes", *flags, keys=keys).passed()
    spikes = finished.summary["spikes"]
    assert (spikes["epochs"], spikes["lost_epochs"]) == (2 * 64, 2 * 64)
    assert finished.summary["link"]["lost_samples"] == 0
    assert any("128" in note for note in finished.summary["notes"])
    assert "128 of 256 snippets (50 %)" in finished.warning("link-loss")
    assert spikes["compression"] is None, "what was lost must not count as compressed"


def test_the_third_order_wins_9_db_on_the_same_tone(run):
    keys = {"signal.kind": "tone", "record.ideal": "true", "duration": "20ms"}
    second = run("broadband", keys=keys).passed()
    third = run("broadband", keys=keys | ANALOG | {"link.rate": "100Mb/s"}).passed()
    assert third.summary["record"]["sndr_db"] > second.summary["record"]["sndr_db"] + 9
    for finished in (second, third):
        time_s = np.arange(500) / 25_000 - finished.summary["record"]["delay_s"]
        error_uv = finished.signals["continuous_uv"][:, 0] - 1500 * np.sin(2e3 * np.pi * time_s)
        assert np.abs(error_uv[50:]).max() < 25


def test_the_adaptive_codec_meets_its_bounds_on_real_recordings(recordings):
    for path, channels, bound in (
        ("cortex-openephys", None, 1.02),
        ("ecog-grid/sample_ecog.edf", "0-15", 0.92),
    ):
        recording = open_recording(recordings / path, ReadOptions(channels=channels), 3.3)
        keys = as_typed(DIGITAL) | {"duration": 3.3}
        bits = codecs.bits_per_sample(recording, keys, ("adaptive",))
        assert bits["adaptive"] <= bound * min(bits["flac"], bits["wavpack"]), bits


def test_pulses_are_stamped_and_their_samples_flagged(run):
    keys = {"duration": "30ms", "stim.pulses": 3, "stim.period": "7.3ms", "stim.start": "4ms"}
    signals = run("bidirectional", keys=keys | {"stim.electrodes": 2}).passed().signals
    stamps_s, flags = signals["pulse_time_s"], signals["flags"]
    assert 4e-3 < stamps_s[0] < 4.1e-3
    np.testing.assert_allclose(np.diff(stamps_s), [7.3e-3] * 2, atol=1 / 64e3)
    assert np.all(flags[(stamps_s * 2000).astype(int)] & Flag.STIMULATION)
    assert np.flatnonzero((flags & Flag.BLANKING).any(axis=0)).tolist() == [2]
    assert not flags[:8].any()
    assert not flags[-10:].any()


def test_the_flags_outlast_a_pulse_by_the_tail(run):
    keys = {"duration": "20ms", "stim.pulses": 1, "stim.start": "4ms"}
    flagged = {}
    for tail in ({"record.tail": 0}, {"record.tail": "3.2ms"}, {}):
        flags = run("bidirectional", keys=keys | tail).passed().signals["flags"]
        flagged[tail.get("record.tail")] = np.flatnonzero(flags[:, 0] & Flag.STIMULATION).tolist()
    first, last = flagged[0][0], flagged[0][-1]
    assert flagged["3.2ms"] == list(range(first, last + 8))
    assert flagged[None] == list(range(first, last + 6))
    refused = run("bidirectional", keys=keys | {"record.tail": "3s"})
    assert refused.status == 2
    assert "record.tail = 3 s is 6,000 samples" in refused.stderr


def test_a_signal_that_is_too_steep_is_flagged_as_overload(run):
    keys = {"signal.kind": "tone", "signal.frequency": "5kHz", "duration": "4ms"}
    for peak, overloaded in (("0.5mV", False), ("10mV", True)):
        finished = run("broadband", keys=keys | {"signal.peak": peak}).passed()
        assert finished.kinds == ["clipping"] * overloaded
        flags = finished.signals["flags"]
        assert (flags == Flag.OVERLOAD).any(axis=0).tolist() == [overloaded] * 20


def test_a_stalled_link_loses_only_what_it_reports(run):
    keys = DIGITAL | MIXED_MODES | {"duration": "400ms", "record.codec": "adaptive"}
    keys |= {"signal.firing_rate": 50}
    whole = run("spikes", keys=keys).passed()
    stall = {"events.link_stall": "20ms", "events.link_stall_for": "300ms"}
    stalled = run("spikes", keys=keys | stall).passed()
    before, after, spikes = whole.signals, stalled.signals, stalled.summary["spikes"]
    for name, lost in (
        ("continuous_uv", stalled.summary["link"]["lost_samples"]),
        ("spike_raw_uv", spikes["lost_raw_samples"]),
        ("firing_rate_hz", spikes["lost_rate_windows"]),
    ):
        missing = np.isnan(after[name])
        assert missing.sum() == lost > 0
        assert not missing[-10:].any()
        np.testing.assert_equal(after[name][~missing], before[name][~missing])
    assert spikes["epochs"] + spikes["lost_epochs"] == len(before["spike_time_s"])
    assert spikes["lost_epochs"] > 0
    assert "lost" in stalled.stdout + stalled.stderr
    assert not whole.kinds
    assert "events.link_stall_for" in stalled.warning("link-loss")


@pytest.mark.nightly
def test_a_firing_rate_whose_count_is_full_is_clipping(run):
    keys = DIGITAL | {"spikes.mode": "off", "spikes.rates": 3, "spikes.threshold": "10uV"}
    keys |= {"spikes.window": "1.28ms", "duration": "500ms"}
    full, short = (
        run("spikes", keys=keys | {"spikes.rate_window": window}).passed()
        for window in ("500ms", "250ms")
    )
    assert full.signals["firing_rate_hz"].max() < 0.8 * short.signals["firing_rate_hz"].min()
    assert "channel 3," in full.warning("clipping")
    assert not short.kinds


def test_spikes_that_clip_in_their_own_band_are_told_apart(run):
    keys = {"duration": "40ms", "signal.spike_height": "900uV", "signal.firing_rate": 100}
    finished = run("spikes", keys=DIGITAL | keys | {"spikes.gain_step": 3}).passed()
    assert finished.warning("clipping").startswith("the spike band")
    assert "spikes.gain_step" in finished.warning("clipping")


@pytest.fixture(scope="module")
def spike_loop(run):
    return run(
        "closed-loop", keys=DIGITAL | {"duration": "400ms", "signal.firing_rate": 30}
    ).passed()


def test_a_spike_is_answered_within_1_ms_and_no_artifact_is(spike_loop):
    loop = spike_loop.summary["loop"]
    assert loop["answered_spikes"] == loop["triggers"] == spike_loop.summary["stim"]["pulses"] > 4
    assert loop["latency_s_max"] < 1e-3
    assert loop["true_spikes"] >= loop["firings"] == loop["triggers"]
    assert not spike_loop.kinds
    flagged = np.count_nonzero(spike_loop.signals["spike_flags"] & Flag.STIMULATION)
    assert spike_loop.summary["spikes"]["stimulated_epochs"] == pytest.approx(flagged, rel=0.1)
    np.testing.assert_allclose(
        spike_loop.signals["pulse_time_s"], loop["trigger_times_s"], atol=1e-5
    )


def test_a_loop_that_fires_on_noise_is_told(run):
    keys = {"duration": "200ms", "signal.spike_height": 0, "spikes.sigmas": 2.5}
    finished = run("closed-loop", keys=DIGITAL | keys).passed()
    assert "trains follow no spike of channel" in finished.warning("false-trigger")
    assert "followed no spike" in finished.stdout


def test_parking_the_clock_does_not_move_the_loops_pulses(run):
    keys = DIGITAL | {"duration": "40ms", "signal.firing_rate": 100, "loop.hold_off": "3ms"}
    parked, running = (
        run("closed-loop", keys=keys | {"host.park_clock": park}).passed().summary["loop"]
        for park in ("true", "false")
    )
    assert parked == running
    assert parked["triggers"] > 1


def test_the_hold_off_keeps_an_artifact_from_firing_the_loop_again(run, tmp_path):
    one_spike_uv = np.zeros((2500, 16))
    one_spike_uv[600:608] = -200
    np.save(tmp_path / "spike.npy", one_spike_uv)
    flags = ("--input", tmp_path / "spike.npy", "--rate", "25000")
    # The watched electrode is the stimulated one's neighbour.
    keys = DIGITAL | {"loop.channel": 1, "spikes.threshold": "60uV", "spikes.window": "1.28ms"}
    keys |= {"stim.phase": "1ms", "stim.current": "96uA", "tissue.pitch": "1mm"}
    # The guard on the rest between trains would refuse so early a trigger by itself.
    keys |= {"stim.balance": "none", "stim.mismatch": 0, "limits.rest": "100us"}
    usual, short = (
        run("closed-loop", *flags, keys=keys | more).summary["loop"]
        for more in ({}, {"loop.hold_off": "0.5ms"})
    )
    assert (usual["triggers"], usual["self_triggers"]) == (1, 0)
    assert short["triggers"] > 1
    assert short["self_triggers"] == short["firings"] - 1


def test_firings_on_band_power_after_the_signal_has_gone_are_self_triggers(run, tmp_path):
    time_s = np.arange(250) / 1000
    uv = np.random.default_rng(1).normal(0, 3, (250, 16))
    uv[:, 1] += 150 * np.sin(2 * np.pi * 60 * time_s) * (time_s < 0.1)
    np.save(tmp_path / "burst.npy", uv)
    flags = ("--input", tmp_path / "burst.npy", "--rate", "1000")
    keys = DIGITAL | {"loop.source": "band-power", "loop.channel": 1, "loop.level": "30uV"}
    keys |= {"loop.low": 40, "loop.high": 90, "loop.time_constant": "16ms", "limits.rest": "1ms"}
    # Such long phases put the artifact into the band.
    keys |= {"stim.phase": "5ms", "stim.current": "32uA", "stim.mismatch": 0}
    short = run("closed-loop", *flags, keys=keys | {"loop.hold_off": "2ms"}).passed()
    loop = short.summary["loop"]
    assert sum(time_s < 0.1 for time_s in loop["trigger_times_s"]) > 3
    # The band-pass rings for some 20 ms after the burst, and is looked at over 25 ms.
    assert min(loop["self_trigger_times_s"]) > 0.1
    unprompted = sum(time_s > 0.15 for time_s in loop["trigger_times_s"])
    assert loop["self_triggers"] >= unprompted > 3
    assert "Raise loop.hold_off from 2 ms" in short.warning("self-trigger")


def test_interpolation_keeps_the_artifact_from_firing_the_loop(run, tmp_path):
    """The signal is the same, so only the ringing after each pulse can add firings."""
    time_s = np.arange(300) / 1000
    uv = np.zeros((300, 16))
    uv[:, 1] = 150 * np.sin(2 * np.pi * 60 * time_s) * (time_s < 0.05)
    np.save(tmp_path / "burst.npy", uv)
    flags = ("--input", tmp_path / "burst.npy", "--rate", "1000")
    keys = DIGITAL | {"loop.source": "band-power", "loop.channel": 1, "loop.level": "30uV"}
    keys |= {"loop.low": 40, "loop.high": 90, "loop.time_constant": "16ms", "limits.rest": "1ms"}
    keys |= {"stim.phase": "5ms", "stim.current": "32uA", "stim.mismatch": 0}
    keys |= {"loop.hold_off": "2ms", "stim.balance": "none"}
    plain, interpolated = (
        run("closed-loop", *flags, keys=keys | {"loop.interpolate": on}).passed().summary["loop"]
        for on in ("false", "true")
    )
    assert plain["self_triggers"] > 3
    assert interpolated["triggers"] > interpolated["self_triggers"] == 0


def test_firings_that_the_rest_between_trains_refuses_are_counted(run):
    keys = DIGITAL | {"duration": "40ms", "signal.firing_rate": 200, "loop.hold_off": "1ms"}
    finished = run("closed-loop", keys=keys).passed()
    loop = finished.summary["loop"]
    assert loop["firings"] > loop["triggers"] == len(finished.signals["pulse_time_s"])
    assert finished.warning("missing-pulses").startswith(f"{loop['firings'] - loop['triggers']} of")


def test_the_loop_cannot_pass_the_guards(run):
    keys = DIGITAL | {"duration": "200ms", "signal.firing_rate": 100, "limits.phase_charge": "50nC"}
    finished = run("closed-loop", keys=keys)
    assert finished.status == 1
    assert "charge per phase" in finished.stdout
    assert re.search(r"fired 1 time", finished.stdout)


def test_a_firing_rate_fires_the_loop_only_above_its_threshold(run):
    keys = DIGITAL | {"loop.source": "rate", "loop.rate": 60, "loop.time_constant": "64ms"}
    slow, fast = (
        run("closed-loop", keys=keys | {"duration": "300ms", "signal.firing_rate": hz}).passed()
        for hz in (10, 200)
    )
    assert slow.summary["loop"]["triggers"] == 0 < fast.summary["loop"]["triggers"]
    assert "never fired" in slow.warning("missing-pulses")
    assert fast.summary["loop"]["self_triggers"] == 0


def test_the_example_fires_in_the_seizure_and_not_before(run, recordings):
    flags = ("--input", recordings / "ecog-grid" / "sample_ecog.edf", "--channels", "60-75")
    loop = (
        run(SEIZURE, *flags, "--duration", "13", keys={"stim.channels": 1}).passed().summary["loop"]
    )
    assert 10.23 < loop["trigger_times_s"][0] < 12
    assert loop["self_triggers"] == 0
