"""What is special to one acquisition system, or to a folder."""

import shutil

import edfio
import h5py
import numpy as np
import pytest

from . import system_writers as write
from .system_checks import assert_tones, edit, opened, refusal
from .system_writers import NAMES, RATE_HZ, SAMPLES, TONES_UV


@pytest.mark.parametrize(
    ("unit", "encoding", "resolution"),
    [
        ("uV", "ascii", 0.1),
        ("µV", "cp1252", 0.1),
        ("µV", "cp437", 0.1),
        ("μV", "utf-8-sig", 0.1),
        ("μV", "shift-jis", 0.1),
        ("", "ascii", 0.1),
        ("nV", "ascii", 100),
        ("mV", "ascii", 1e-4),
        ("V", "ascii", 1e-7),
        ("Microvolts", "ascii", 0.1),
    ],
)
def test_a_unit_is_understood_however_it_is_spelled(unit, encoding, resolution, tmp_path):
    assert_tones(opened(write.brainvision(tmp_path, unit, resolution, encoding)))


@pytest.mark.parametrize("unit", ["µV".encode(), "μV".encode(), b"\xb5V", b"UV"])
def test_edf_units_need_not_be_ascii(unit, tmp_path):
    path = write.edf(tmp_path)
    edit(path, b"mV      ", unit.ljust(8))
    edit(path, b"-0.2    ", b"-200    ")
    edit(path, b"0.5     ", b"500,0   ")
    assert_tones(opened(path))


def test_edf_leaves_out_what_is_no_voltage_or_has_another_rate(tmp_path):
    ramp = np.linspace(0, 1, SAMPLES)
    extra = [
        edfio.EdfSignal(ramp, RATE_HZ, label="SpO2", physical_dimension="%"),
        edfio.EdfSignal(ramp[::2], RATE_HZ / 2, label="EKG", physical_dimension="mV"),
    ]
    path = write.edf(tmp_path, extra=extra, annotations=[edfio.EdfAnnotation(0.1, None, "x")])
    recording = opened(path)
    assert_tones(recording)
    assert recording.notes == ("left out SpO2: not a voltage", "left out EKG: at another rate")
    slow = opened(path, channels="EKG")
    assert slow.rate_hz == RATE_HZ / 2
    assert_tones(slow, 1000 * ramp[::2, None])
    assert "1000 and 2000 Hz" in refusal(path, channels="0,EKG")
    assert "unit '%'. Give the unit with --unit" in refusal(path, channels="SpO2")


def test_edf_with_gaps_has_segments(tmp_path):
    path = write.edf(tmp_path, annotations=[])
    edit(path, b"EDF+C", b"EDF+D")
    assert_tones(opened(path))
    edit(path, b"+1.28\x14", b"+9.28\x14")
    assert_tones(opened(path), TONES_UV[:2560])
    assert_tones(opened(path, segment=1), TONES_UV[2560:])


@pytest.mark.parametrize(
    ("writer", "pattern", "old", "new", "option"),
    [
        (write.edf, "*.edf", b"0.5     ", b"-0.2    ", "uv_per_bit"),
        (write.edf, "*.edf", b"mV      ", b"        ", "uv_per_bit"),
        (write.edf, "*.edf", b"0.256   ", b"0       ", "rate_hz"),
        (write.brainvision, "*.vhdr", b"SamplingInterval", b";", "rate_hz"),
        (write.open_ephys, "*.continuous", b"bitVolts", b"anything", "uv_per_bit"),
        (write.open_ephys, "*.continuous", b"sampleRate", b"everything", "rate_hz"),
        (write.open_ephys_binary, "*.oebin", b"bit_volts", b"other", "uv_per_bit"),
        (write.spikeglx, "*.meta", b"imDatPrb_type=0", b"imDatPrb_type=9999", "uv_per_bit"),
        (write.spikeglx, "*.meta", b"imSampRate", b"other", "rate_hz"),
        (write.neuralynx, "*.ncs", b"ADBitVolts", b"Everything", "uv_per_bit"),
        (write.blackrock_2_1, "*.ns3", b"", b"", "uv_per_bit"),
    ],
)
def test_a_missing_scale_or_rate_asks_for_its_flag(writer, pattern, old, new, option, tmp_path):
    writer(tmp_path)
    for file in tmp_path.rglob(pattern):
        edit(file, old, new)
    assert {"uv_per_bit": "--uv-per-bit", "rate_hz": "--rate"}[option] in refusal(tmp_path)
    assert len(opened(tmp_path, **{option: 2.0}).channel_names) == 12


def test_brainvision_opens_by_each_of_its_files_even_if_renamed(tmp_path):
    write.brainvision(tmp_path)
    (tmp_path / "take.vhdr").rename(tmp_path / "new.vhdr")
    for file in tmp_path.iterdir():
        assert_tones(opened(file))
    for suffix in (".eeg", ".vmrk"):
        assert_tones(opened((tmp_path / f"take{suffix}").rename(tmp_path / f"new{suffix}")))
    (tmp_path / "new.eeg").unlink()
    assert "take.eeg does not exist" in refusal(tmp_path)
    (tmp_path / "new.vhdr").unlink()
    assert "Put its .vhdr" in refusal(tmp_path / "new.vmrk")


def test_open_ephys_experiments_are_segments_and_adcs_a_stream(tmp_path):
    node = write.open_ephys(tmp_path / "Record Node 101")
    write.open_ephys(node, "100_{name}_2", sign=-1)
    assert_tones(opened(tmp_path))
    assert_tones(opened(write.put(node / "all_channels.events"), segment=1), -TONES_UV)
    assert opened(node, stream="adc").uv_per_bit == (pytest.approx(150),)


def test_open_ephys_binary_opens_by_any_of_its_folders_and_files(tmp_path):
    session = write.open_ephys_binary(tmp_path / "session")
    write.put(session / "Record Node 101" / "settings.xml")
    for path in (tmp_path, session, *session.rglob("*")):
        if "NI-DAQ" in str(path):
            assert opened(path).channel_names == ("AI0",)
        else:
            assert_tones(opened(path))
    assert "left out ADC1: no electrode" in opened(session).notes
    alone = shutil.copytree(next(session.rglob("recording1")), tmp_path / "copied")
    assert_tones(opened(alone))


def test_open_ephys_recordings_count_in_order_and_two_nodes_are_listed(tmp_path):
    write.open_ephys_binary(tmp_path, recording=10, uv=-TONES_UV[:100])
    write.open_ephys_binary(tmp_path, recording=2)
    assert_tones(opened(tmp_path, segment=1), -TONES_UV[:100])
    write.open_ephys_binary(tmp_path, node=102, uv=TONES_UV / 2)
    assert "Record Node 102/Board-100.Rhythm (13 channels at 2000 Hz)" in refusal(tmp_path)
    assert_tones(opened(tmp_path, stream="102/board"), TONES_UV / 2)


def test_spikeglx_gains_follow_the_sites_that_were_saved(tmp_path):
    sites = [1, 2, 3, 10, 11, 12, 100, 101, 102, 200, 201, 383]
    recording = opened(write.spikeglx(tmp_path, sites))
    assert recording.channel_names == tuple(f"AP{site}" for site in sites)
    assert recording.notes == ("left out SY0: digital",)
    assert_tones(recording)


def test_spikeglx_takes_the_spike_band_but_not_one_of_two_probes(tmp_path):
    write.spikeglx(tmp_path, band="lf")
    write.spikeglx(tmp_path)
    write.spikeglx(tmp_path, trigger=1)
    recording = opened(tmp_path)
    assert recording.notes[0] == "took the stream imec0.ap; --stream chooses another: imec0.lf"
    assert recording.segments == ("0: 1.536 s g0_t0, taken", "1: 1.536 s g0_t1")
    assert_tones(opened(tmp_path, stream="lf"))
    write.spikeglx(tmp_path, probe=1)
    assert "none is the obvious one" in refusal(tmp_path)
    assert "names several streams" in refusal(tmp_path, stream="ap")
    assert opened(tmp_path, stream="imec1").rate_hz == RATE_HZ + 0.01


def test_spikeglx_ni_channels_have_their_gains(tmp_path):
    keys = "typeThis=nidq nSavedChans=3 niSampRate=2000 niAiRangeMax=5 niMNGain=200 niMAGain=1"
    keys += " ~snsChanMap=(1,0,32,1,1)(MN0C0;0:1)(XA0;1:0)(XD0;2:2)"
    meta = write.put(tmp_path / "run_g0_t0.nidq.meta", keys.replace(" ", "\n").encode())
    write.put(meta.with_suffix(".bin"), np.full((10, 3), -128, "<i2"))
    assert opened(meta).channel_names == ("MN0C0",)
    assert_tones(opened(meta, channels="0-1"), np.tile([-5e6 / 256 / 200, -5e6 / 256], (10, 1)))


def test_blackrock_takes_the_fastest_file_unless_one_is_named(tmp_path):
    slow = write.blackrock(tmp_path, ".ns2", period=30)
    write.blackrock(tmp_path)
    events = write.put(tmp_path / "take.nev")
    assert [opened(path).rate_hz for path in (tmp_path, events, slow)] == [2000, 2000, 1000]
    assert opened(tmp_path, stream="ns2").rate_hz == 1000
    assert opened(slow, channels="ainp1").uv_per_bit == (pytest.approx(5e6 / 32764),)


def test_blackrock_2_1_takes_its_scales_from_the_events_file(tmp_path):
    assert_tones(opened(write.blackrock_2_1(tmp_path, with_scales=True)))


def test_neuralynx_parts_rates_and_leaves_out_what_is_empty(tmp_path):
    write.neuralynx(tmp_path, last_valid=100)
    write.neuralynx(tmp_path, names=["LFP1"], rate_hz=500)
    write.put(tmp_path / "CH13.ncs", (tmp_path / "CH1.ncs").read_bytes()[:16384])
    recording = opened(write.put(tmp_path / "Events.nev"))
    assert_tones(recording, TONES_UV[:-412])
    assert "left out CH13.ncs: no samples" in recording.notes
    assert opened(tmp_path / "LFP1.ncs").channel_names == ("LFP1",)


def test_nwb_series_are_streams_and_bad_ones_are_refused(tmp_path):
    path = write.nwb(tmp_path, times_s=np.cumsum(np.resize([1.0, 1, 3], SAMPLES)))
    assert_tones(opened(path, stream="lfp"), -TONES_UV)
    assert "--rate" in refusal(path)
    with h5py.File(path, "r+") as file:
        file["processing/ecephys/lfp/data"][7, 1] = np.nan
        del file["acquisition/raw"]
    assert "sample 7 of channel CH2 is NaN" in refusal(path)
    with h5py.File(path, "r+") as file:
        del file["processing/ecephys/lfp/data"]
        file["processing/ecephys/lfp/data"] = TONES_UV[:, :5]
    assert "samples × channels" in refusal(path)
    with h5py.File(path, "r+") as file:
        del file["processing"]
    assert "no ElectricalSeries" in refusal(path)


def test_a_folder_is_its_only_recording_or_lists_them(tmp_path):
    assert "not a kind of recording" in refusal(tmp_path)
    np.save(tmp_path / "grid.npy", TONES_UV)
    assert_tones(opened(tmp_path, rate_hz=RATE_HZ))
    write.edf(tmp_path)
    write.put(tmp_path / "._take.edf", b"left by a Mac")
    assert opened(tmp_path).channel_names == tuple(NAMES)
    write.intan(tmp_path / "day 2")
    assert "holds 2 recordings. Give one: day 2/take.rhd, take.edf" in refusal(tmp_path)


def test_a_mistyped_channel_gets_the_nearest_name(tmp_path):
    path = write.edf(tmp_path)
    assert "did you mean 'CH12'?" in refusal(path, channels="CH_12")
    edit(path, b"CH3 ", b"CH2 ")
    assert "write 1 or 2" in refusal(path, channels="CH2")


def test_a_number_that_is_also_another_channels_name_gets_a_note(tmp_path):
    path = write.brainvision(tmp_path)
    edit(path, b"=CH", b"=")
    assert opened(path, channels="1").notes == (
        "--channels counts from 0: 1 is the channel named 2",
    )
