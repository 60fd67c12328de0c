"""Captures of the simulated Verilog's pins, in each form, against the run's own signals.npz."""

import re
import warnings

import h5py
import numpy as np
import pytest

import neurocore as api
from captures import capture_files as files

KEYS = {
    "duration": "12ms", "waves.duration": "20ms", "record.channels": 16, "stim.channels": 1,
    "record.key_interval": 4, "record.first_sample": 2**32 - 10, "stim.pulses": 1,
    "stim.balance": "none", "spikes.lane": "true", "spikes.threshold": "35uV", "spikes.raw": "[3]",
    "spikes.rates": "[4]", "spikes.rate_window": "2ms", "spikes.window": "1.3ms",
}  # fmt: skip
FLAGS = ["--scenario=spikes", *(f"--set={key}={value}" for key, value in KEYS.items())]
SETUP = api.configure(
    "spikes", KEYS | {"spikes.lane": True, "spikes.raw": [3], "spikes.rates": [4]}
)


@pytest.fixture(scope="module")
def chip(run):
    finished = run("spikes", "--waves", "--engine=icarus", keys=KEYS).passed()
    signals = finished.signals
    assert len(signals["spike_time_s"]) > 10
    assert len(signals["pulse_time_s"]) == 1
    assert signals["pulse_current_a"][0] > 0
    # Only the run's own link.bin knows the currents.
    finished.captured = signals | {"pulse_current_a": np.float32([np.nan])}
    finished.link, finished.spikes = files.pins_in_waves(finished.out / "waves.vcd").T
    return finished


@pytest.fixture
def decodes(chip, neurocore, tmp_path):
    """Requires all of the run's arrays and no warning, and returns what was found."""

    def command(*arguments):
        done = neurocore("decode", *arguments, *FLAGS, "-o", tmp_path / "signals.npz", out=tmp_path)
        assert (done.status, done.stderr) == (0, "")
        np.testing.assert_equal(done.signals, chip.captured)
        return done.stdout

    return command


def write_lanes(folder, lines, *form):
    paths = [folder / f"lane{number}.dat" for number in range(len(lines))]
    for path, bits in zip(paths, lines, strict=True):
        path.write_bytes(files.packed(bits, *form))
    return paths


def test_the_waves_of_a_run(chip, decodes):
    found = decodes(chip.out / "waves.vcd")
    assert "lane 0 on link_data[0]; the spikes of lane 0 on link_data[1]" in found
    named = decodes(chip.out / "waves.vcd", "--data=core.link_data", "--data=spike_data")
    assert "lane 0 on link_data; the spikes of lane 0 on spike_data" in named


@pytest.mark.parametrize("bit_order", ["big", "little"])
@pytest.mark.parametrize("word_bytes", [1, 2, 4])
def test_packed_bits_at_every_offset(chip, decodes, tmp_path, word_bytes, bit_order):
    for offset in range(8 * word_bytes):
        lines = [np.pad(bits, (offset, 0)) for bits in (chip.link, chip.spikes)]
        found = decodes(*write_lanes(tmp_path, lines, word_bytes, bit_order))
        assert f"{'highest' if bit_order == 'big' else 'lowest'} bit first" in found
        assert re.findall(r"words of (\d+) bits", found) == [str(8 * word_bytes)] * 2 * (
            word_bytes > 1
        )


def test_a_file_that_begins_within_a_word(chip, decodes, tmp_path):
    paths = write_lanes(tmp_path, [np.pad(bits, (32, 0)) for bits in (chip.link, chip.spikes)], 4)
    for cut, path in zip((1, 3), paths, strict=True):
        path.write_bytes(path.read_bytes()[cut:])
    decodes(*paths)


@pytest.mark.parametrize(
    ("sample_bytes", "probes", "timing", "words"),
    [
        (1, (2, 7), (), "samples of 8 probes, with one sample for each bit"),
        (2, (11, 0), (), "samples of 16 probes, with one sample for each bit"),
        (1, (0, 1), (5, 2), "8 probes, read just before each falling edge of probe 5"),
        (1, (0, 1), (5, 7.3, -0.2), "8 probes, read just before each falling edge of probe 5"),
        (2, (3, 12), (9, 4.7, 0.4), "16 probes, read just before each rising edge of probe 9"),
        (3, (23, 0), (8, 3.1), "24 probes, read just before each falling edge of probe 8"),
        (4, (30, 1), (31, 12), "32 probes, read just before each falling edge of probe 31"),
    ],
)
def test_binary_samples(chip, decodes, tmp_path, sample_bytes, probes, timing, words):
    levels = files.sampled(dict(zip(probes, (chip.link, chip.spikes), strict=True)), *timing)
    # Other probes hold noise, and a clock that is not the link's.
    levels |= np.random.default_rng(1).integers(0, 2, len(levels), np.uint32) << 4
    levels |= (np.arange(len(levels), dtype=np.uint32) // 5 & 1) << 6
    (tmp_path / "samples.bin").write_bytes(files.binary(levels, sample_bytes))
    found = decodes(tmp_path / "samples.bin")
    assert words in found
    assert f"; lane 0 on probe {probes[0]}" in found
    assert f"the spikes of lane 0 on probe {probes[1]}" in found


def test_a_sigrok_session(chip, decodes, tmp_path):
    levels = files.sampled({0: chip.link, 9: chip.spikes}, 1, 4.4)
    files.sigrok_session(
        tmp_path / "a.sr", levels, ["LFP", "CLK", *(f"D{n}" for n in range(2, 16))]
    )
    assert "edge of CLK; lane 0 on LFP; the spikes of lane 0 on D9" in decodes(tmp_path / "a.sr")
    decodes(tmp_path / "a.sr", "--clock=CLK", "--data=LFP", "--data=9")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_an_analysers_vcd(chip, decodes, tmp_path, encoding):
    levels = files.sampled({0: chip.link, 2: chip.spikes}, 3, 2.5)
    text = files.vcd(levels, ["D0", "D1", "Channel 2", "D3"], 1e3 / 24)
    # sigrok-cli puts this line before the header when it converts a file.
    (tmp_path / "a.txt").write_text(f"META samplerate: 24000000\n{text}", encoding, newline="\r\n")
    assert "edge of D3; lane 0 on D0; the spikes of lane 0 on Channel 2" in decodes(
        tmp_path / "a.txt"
    )


@pytest.mark.parametrize("period", [1, 976.5625])
def test_a_vcd_without_a_clock(chip, decodes, tmp_path, period):
    levels = files.sampled({0: chip.link, 1: chip.spikes})
    (tmp_path / "a.vcd").write_text(files.vcd(levels, ["probe0", "probe1"], period))
    assert f"with {period:.4g} units of time for each bit" in decodes(tmp_path / "a.vcd")


def test_a_clock_without_a_steady_rate_must_be_named(chip, decodes, neurocore, tmp_path):
    levels = files.sampled({0: chip.link, 1: chip.spikes}, 2, 2)
    levels = levels.repeat(np.random.default_rng(2).integers(1, 9, len(levels)))
    (tmp_path / "a.bin").write_bytes(files.binary(levels))
    refused = neurocore("decode", tmp_path / "a.bin", *FLAGS, "-o", tmp_path / "a.npz")
    assert (refused.status, "--clock" in refused.stderr) == (2, True)
    decodes(tmp_path / "a.bin", "--clock=D2")


def test_every_output_equals_that_of_the_runs_link(chip, neurocore, tmp_path):
    lanes = write_lanes(tmp_path, [chip.link, chip.spikes])
    for name in ("link.bin", "captured.edf", "captured.nwb"):
        assert neurocore("decode", *lanes, *FLAGS, "-o", tmp_path / name).status == 0
    np.testing.assert_equal(api.decode(tmp_path / "link.bin"), chip.captured)
    np.testing.assert_equal(api.decode(lanes, setup=SETUP), chip.captured)
    with pytest.warns(UserWarning, match="no raw spike channels"):
        api.export(chip.out / "link.bin", tmp_path / "run.edf")
    assert (tmp_path / "run.edf").read_bytes() == (tmp_path / "captured.edf").read_bytes()
    played = api.decode(tmp_path / "link.bin")["continuous_codes"]
    with h5py.File(tmp_path / "captured.nwb") as file:
        np.testing.assert_equal(file["acquisition/continuous/data"][:], played)
    assert not [path for path in tmp_path.iterdir() if path.name.startswith(".")]


def test_a_capture_that_begins_and_ends_anywhere(chip, tmp_path):
    """All that is decoded must be the run's, at the time that the warning gives."""
    whole, starts = chip.signals, set()
    ones = np.flatnonzero(chip.link)
    rng = np.random.default_rng(3)
    for first, last in zip(
        rng.choice(ones[100 : len(ones) // 2], 24), ones[-24 * 9 :: 9], strict=True
    ):
        levels = files.sampled({0: chip.link[first:last], 1: chip.spikes[first:last]})
        (tmp_path / "a.bin").write_bytes(files.binary(levels))
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            part = api.decode(tmp_path / "a.bin", setup=SETUP)
        said = "\n".join(str(each.message) for each in caught)
        index = re.search(r"time 0 is sample index (\d+)", said)
        frame = (int(index[1]) - KEYS["record.first_sample"]) % 2**32 if index else 0
        starts.add(frame)
        assert "no proper end" in said
        assert "snippets were lost" not in said
        assert "made no sense" not in said
        assert part["valid"].all()
        for name in ("continuous_uv", "flags"):
            np.testing.assert_equal(part[name], whole[name][frame:][: len(part[name])])

        first_period = frame * 25 // 2
        periods = np.rint(part["spike_time_s"] * 25_000) + first_period
        whole_periods = np.rint(whole["spike_time_s"] * 25_000)
        mine = (whole_periods == periods[0]) & (whole["spike_channel"] == part["spike_channel"][0])
        rows = slice(int(mine.argmax()), int(mine.argmax()) + len(periods))
        np.testing.assert_equal(periods, whole_periods[rows])
        np.testing.assert_equal(part["spike_uv"], whole["spike_uv"][rows])
        missed = whole_periods[: rows.start] >= first_period + 16
        assert not missed.any() or "before the capture began" in said
        raw = part["spike_raw_uv"]
        np.testing.assert_equal(
            raw[np.isfinite(raw)],
            whole["spike_raw_uv"][first_period:][: len(raw)][np.isfinite(raw)],
        )
    assert len(starts) >= 3


@pytest.mark.nightly
def test_two_lanes_with_error_correction(run, neurocore, tmp_path):
    keys = {"record.channels": 130, "stim.channels": 1, "link.fec": "true", "duration": "3ms"}
    keys |= {"record.key_interval": 2, "record.codec": "adaptive", "waves.duration": "9ms"}
    chip = run("lfp", "--waves", "--engine=icarus", keys=keys).passed()
    lanes = files.pins_in_waves(chip.out / "waves.vcd").T
    lanes[:, 1500::1700] ^= 1
    flags = ["--scenario=lfp", *(f"--set={key}={value}" for key, value in keys.items())]
    for paths in ([chip.out / "waves.vcd"], write_lanes(tmp_path, lanes, 2)):
        done = neurocore("decode", *paths, *flags, "-o", tmp_path / "signals.npz", out=tmp_path)
        assert (done.status, done.stderr) == (0, "")
        assert ("mended 0 bits" in done.stdout) == (len(paths) == 1)
        np.testing.assert_equal(done.signals, chip.signals)
