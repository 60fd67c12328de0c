"""Files that were not closed, that disagree with each other, or that have one odd part."""

import json
import shutil
import struct
import uuid
from dataclasses import replace

import edfio
import h5py
import numpy as np
import pytest

from . import system_writers as write
from .system_checks import assert_tones, edit, opened, refusal
from .system_writers import NAMES, RATE_HZ, SAMPLES, TONES_UV


def noted(recording, words):
    return any(words in note for note in recording.notes)


def patch(path, offset, new):
    content = bytearray(path.read_bytes())
    content[offset : offset + len(new)] = new
    path.write_bytes(content)


@pytest.mark.parametrize("bdf", [False, True])
@pytest.mark.parametrize("stated", [b"-1", b"0", b"3", b"99", b""])
def test_edf_gives_all_its_records_whatever_its_count_says(stated, bdf, tmp_path):
    path = write.edf(tmp_path, bdf)
    assert not opened(path).notes
    patch(path, 236, stated.ljust(8))
    assert_tones(opened(path))
    assert noted(opened(path), "not closed")


def test_edf_with_a_longer_header_or_wider_samples_is_not_taken_for_a_wrong_count(tmp_path):
    path = write.edf(tmp_path)
    content, header_bytes = path.read_bytes(), 256 * 13
    path.write_bytes(content[:header_bytes] + bytes(100) + content[header_bytes:])
    patch(path, 184, str(header_bytes + 100).encode())
    assert_tones(opened(path))
    patch(path := write.edf(tmp_path, bdf=True), 0, b"0       ")
    assert_tones(opened(path))


def test_edf_fields_end_at_a_nul(tmp_path):
    path = write.edf(tmp_path)
    patch(path, 0, path.read_bytes()[: 256 * 13].replace(b" ", b"\0"))
    edit(path, b"CH2\0\0\0\0", b"CH2\0old")
    assert list(opened(path).channel_names) == NAMES
    assert_tones(opened(path))


def test_a_blanked_edf_channel_is_left_out(tmp_path):
    blank = edfio.EdfSignal(
        np.zeros(SAMPLES), RATE_HZ, label="-", physical_dimension="uV", physical_range=(-7, 7)
    )
    path = write.edf(tmp_path, extra=[blank])
    edit(path, b"-7      ", b"7       ")
    assert_tones(opened(path))
    assert opened(path).notes == ("left out -: no scale",)


@pytest.mark.parametrize(
    ("text", "duration_s", "resumes"),
    [
        ("BAD_gap", 0.1, 1200),
        ("BAD_ACQ_SKIP", 0.1, 1200),
        ("boundary", 5, 1000),
        ("EDGE boundary", None, 1000),
    ],
)
def test_edf_annotations_mark_gaps_and_joints(text, duration_s, resumes, tmp_path):
    others = [edfio.EdfAnnotation(0.1, 0.2, "no boundary here")]
    path = write.edf(tmp_path, annotations=[*others, edfio.EdfAnnotation(0.5, duration_s, text)])
    assert_tones(opened(path), TONES_UV[resumes:])
    assert_tones(opened(path, segment=0), TONES_UV[:1000])


def test_a_pause_shows_in_an_edf_that_calls_itself_continuous(tmp_path):
    path = write.edf(tmp_path, annotations=[])
    edit(path, b"+1.28\x14", b"+9.28\x14")
    assert_tones(opened(path), TONES_UV[:2560])


def test_a_vectorized_brainvision_file_that_was_cut_keeps_its_first_channels(tmp_path):
    header = write.brainvision(tmp_path, floats=True)
    edit(header, b"[Binary", b"DataPoints=3072\n[Binary")
    data = tmp_path / "take.eeg"
    data.write_bytes(data.read_bytes()[: -4 * 12 * 300])
    assert_tones(opened(header), TONES_UV[:, :10])
    assert noted(opened(header), "left out CH11, CH12")
    edit(header, b"=3072", b"=1000")
    assert "Correct DataPoints" in refusal(header)


def test_brainvision_markers_that_are_cut_missing_or_late_block_nothing(tmp_path):
    header, markers = write.brainvision(tmp_path, second=9000), tmp_path / "take.vmrk"
    markers.write_bytes(markers.read_bytes() + b"\nMk4=New Segment,")
    assert_tones(opened(header))
    assert noted(opened(header), "marks sample 9,000")
    markers.unlink()
    assert noted(opened(header), "take.vmrk is missing")


FRAMED = {
    "brainvision": (write.brainvision, "take.eeg", 12),
    "open ephys": (write.open_ephys_binary, "Board*/continuous.dat", 13),
    "intan": (lambda folder: write.intan(folder, layout="signals"), "amplifier.dat", 12),
    "spikeglx": (write.spikeglx, "*.bin", 13),
}


@pytest.mark.parametrize("system", FRAMED)
def test_a_file_that_lost_a_channel_is_not_taken_for_a_cut_file(system, tmp_path):
    writer, pattern, count = FRAMED[system]
    writer(tmp_path)
    data = next(tmp_path.rglob(pattern))
    frames = np.fromfile(data, "<i2").reshape(-1, count)
    for kept in (SAMPLES // 2, 1001):
        frames[:kept].tofile(data)
        assert_tones(opened(tmp_path), TONES_UV[:kept])
    frames[:-1, :-1].tofile(data)
    assert f"seems to hold {count - 1} channels" in refusal(tmp_path)


@pytest.mark.parametrize("evidence", ["time.dat", "auxiliary.dat", "samples"])
@pytest.mark.parametrize("is_inside", [False, True])
def test_intan_auxiliary_inputs_may_lie_within_the_amplifiers_file(is_inside, evidence, tmp_path):
    write.intan(tmp_path, layout="signals", auxiliaries=3)
    if is_inside:
        inputs = np.tile(np.array([9000, 12000, -4000], "<i2"), (SAMPLES, 1))
        write.put(tmp_path / "amplifier.dat", np.hstack((write.codes(0.195), inputs)))
    elif evidence == "auxiliary.dat":
        write.put(tmp_path / evidence, bytes(6 * SAMPLES))
    if evidence != "time.dat":
        (tmp_path / "time.dat").unlink()
    assert_tones(opened(tmp_path))
    is_judged = evidence == "samples" or (is_inside and evidence != "time.dat")
    assert noted(opened(tmp_path), "judged by its samples") == is_judged


CHANNEL_FILES = {
    "neuralynx": (write.neuralynx, "CH3.ncs", 1044, 512),
    "open ephys": (write.open_ephys, "100_CH3.continuous", 2070, 1024),
    "intan": (lambda folder: write.intan(folder, layout="channels"), "amp-A-002.dat", 200, 100),
}


@pytest.mark.parametrize("system", CHANNEL_FILES)
def test_a_shorter_file_shortens_only_a_choice_that_has_it(system, tmp_path):
    writer, name, record_bytes, record_samples = CHANNEL_FILES[system]
    writer(tmp_path)
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:-record_bytes])
    assert_tones(opened(tmp_path), TONES_UV[:-record_samples])
    assert noted(opened(tmp_path), name)
    assert_tones(opened(tmp_path, channels="3-11"), TONES_UV[:, 3:])


@pytest.mark.parametrize(("system", "header_bytes"), [("neuralynx", 16384), ("open ephys", 1024)])
def test_files_that_lost_other_records_are_lined_up_by_their_times(system, header_bytes, tmp_path):
    writer, name, record_bytes, step = CHANNEL_FILES[system]
    writer(tmp_path)
    content = (tmp_path / name).read_bytes()
    for lost in (0, 1):
        at = header_bytes + lost * record_bytes
        (tmp_path / name).write_bytes(content[:at] + content[at + record_bytes :])
        assert_tones(opened(tmp_path, segment=lost), TONES_UV[(lost + 1) * step :])
        assert noted(opened(tmp_path), name)
        assert_tones(opened(tmp_path, channels="3-11"), TONES_UV[:, 3:])
    assert_tones(opened(tmp_path, segment=0), TONES_UV[:step])


def test_a_neuralynx_record_that_is_not_full_ends_the_segment_of_all(tmp_path):
    write.neuralynx(tmp_path)
    patch(tmp_path / "CH7.ncs", 16384 + 1044 + 16, struct.pack("<I", 300))
    assert_tones(opened(tmp_path, segment=0), TONES_UV[:812])
    assert_tones(opened(tmp_path), TONES_UV[1024:])


def test_a_neuralynx_file_of_another_time_is_named(tmp_path):
    write.neuralynx(tmp_path)
    write.neuralynx(tmp_path, names=["CH1"], second=512)
    assert_tones(opened(tmp_path), TONES_UV[:512])
    assert_tones(opened(tmp_path, channels="CH1"), TONES_UV[512:, :1])
    content = (tmp_path / "CH1.ncs").read_bytes()
    (tmp_path / "CH1.ncs").write_bytes(content[:16384] + content[16384 + 1044 :])
    assert "CH1.ncs covers another time" in refusal(tmp_path)


def test_an_open_ephys_record_that_lost_bytes_ends_the_file(tmp_path):
    file = write.open_ephys(tmp_path) / "100_CH3.continuous"
    content, at = file.read_bytes(), 1024 + 2070 + 500
    file.write_bytes(content[:at] + content[at + 3 :] + bytes(3))
    assert_tones(opened(tmp_path), TONES_UV[:1024])
    assert noted(opened(tmp_path), file.name)


def test_a_file_of_a_later_segment_or_another_stream_selects_it(tmp_path):
    write.open_ephys(tmp_path / "legacy")
    write.open_ephys(tmp_path / "legacy", "100_{name}_2", sign=-1)
    assert_tones(opened(tmp_path / "legacy/100_CH1_2.continuous"), -TONES_UV)
    assert opened(tmp_path / "legacy/100_ADC1.continuous").channel_names == ("ADC1",)
    folder = write.neuralynx(tmp_path / "cheetah")
    for name in NAMES:
        content = (folder / f"{name}.ncs").read_bytes()
        write.put(folder / f"{name}_0001.ncs", content[:16384], content[-1044:])
    assert_tones(opened(folder))
    assert_tones(opened(folder / "CH5_0001.ncs"), TONES_UV[-512:])
    assert noted(opened(folder / "CH5_0001.ncs"), "which the path names")


def test_open_ephys_sample_numbers_of_a_file_that_was_not_closed(tmp_path):
    write.open_ephys_binary(tmp_path, numbers=np.r_[0:1000, 2000:4072])
    numbers = next(tmp_path.rglob("Board*/sample_numbers.npy"))
    edit(numbers, b"(3072,)", b"(0,)   ")
    assert_tones(opened(tmp_path), TONES_UV[1000:])
    numbers.unlink()
    assert noted(opened(tmp_path), "lost samples would not show")
    np.save(numbers.with_name("timestamps.npy"), np.r_[0:1000, 2000:4072] / RATE_HZ)
    assert_tones(opened(tmp_path), TONES_UV[1000:])
    np.save(numbers, np.zeros(SAMPLES, int))
    assert_tones(opened(tmp_path))
    assert noted(opened(tmp_path), "too uneven")


def test_an_odd_open_ephys_stream_or_recording_blocks_no_other(tmp_path):
    for recording in (1, 2, 3):
        write.open_ephys_binary(tmp_path, recording=recording)
    for data in tmp_path.rglob("NI-DAQ*/continuous.dat"):
        data.unlink()
    next(tmp_path.rglob("recording1/continuous/Board*/continuous.dat")).write_bytes(b"")
    next(tmp_path.rglob("recording3/structure.oebin")).write_text("{")
    recording = opened(tmp_path)
    assert_tones(recording)
    for words in ("left out the stream NI-DAQ", "left out segment 0", "left out a recording"):
        assert noted(recording, words)
    assert "continuous.dat is truncated" in refusal(tmp_path, segment=0)
    assert "Or give --stream one of: Board" in refusal(tmp_path, stream="NI")


@pytest.mark.parametrize("suffix", [".meta", ".bin"])
def test_spikeglx_needs_only_the_files_of_the_chosen_stream(suffix, tmp_path):
    write.spikeglx(tmp_path, band="lf")
    file = write.spikeglx(tmp_path).with_suffix(suffix)
    file.unlink() if suffix == ".bin" else edit(file, b"snsChanMap", b"other")
    assert_tones(opened(tmp_path, stream="lf"))
    assert noted(opened(tmp_path), "left out the stream imec0.ap")
    assert file.name in refusal(tmp_path, stream="ap")


def test_spikeglx_reports_a_file_that_was_not_closed_or_had_errors(tmp_path):
    meta = write.spikeglx(tmp_path).with_suffix(".meta")
    edit(meta, b"fileSizeBytes=", b"imErrFlags0_IS_CT_SR_LK_PP_SY=1 ")
    assert_tones(opened(meta))
    assert noted(opened(meta), "was not closed")
    assert noted(opened(meta), "samples may be lost")


@pytest.mark.parametrize(
    "options", [{"do_spatial_diff": True}, {"do_time_diff": False, "chunk_order": "C"}]
)
def test_each_layout_of_a_cbin_is_read_and_its_faults_are_named(options, tmp_path):
    data = write.compressed_spikeglx(tmp_path, **options)
    index = data.with_suffix(".ch")
    assert_tones(opened(index))
    patch(data, 100, bytes(50))
    assert f"{data.name} is truncated or is no compressed" in refusal(data)
    index.write_text(json.dumps(json.loads(index.read_text()) | {"n_channels": 12}))
    assert "describes 12 channels" in refusal(data)
    index.unlink()
    assert f"{index.name} does not exist" in refusal(data)


@pytest.mark.parametrize("stated", [0, 700, 10**6])
@pytest.mark.parametrize("second", [None, 1024])
def test_the_last_blackrock_packet_gives_its_samples_whatever_its_count(stated, second, tmp_path):
    path, first = write.blackrock(tmp_path, second=second), second or 0
    patch(path, path.stat().st_size - 26 * (SAMPLES - first) - 4, struct.pack("<I", stated))
    assert_tones(opened(path), TONES_UV[first:])
    assert noted(opened(path), "not closed")


def test_blackrock_samples_that_look_like_a_packet_are_samples(tmp_path):
    path = write.blackrock(tmp_path)
    patch(path, path.stat().st_size - 26 * SAMPLES - 4, struct.pack("<Ih", 0, 1))
    assert_tones(opened(path))


def test_an_odd_blackrock_file_or_label_blocks_nothing(tmp_path):
    edit(write.blackrock(tmp_path), b"CH2\0\0\0\0", b"CH2\0\xffld")
    write.put(tmp_path / "take.ns5", b"NEURALCD")
    assert list(opened(tmp_path).channel_names) == NAMES
    assert noted(opened(tmp_path), "left out the stream ns5")


@pytest.mark.parametrize(("period", "is_parted"), [(15, True), (1, False)])
def test_one_lost_blackrock_frame_ends_a_segment_or_is_reported(period, is_parted, tmp_path):
    path = write.blackrock(tmp_path, period=period, nanoseconds=True)
    content, at = path.read_bytes(), path.stat().st_size - 39 * 2000
    assert opened(path).notes == ("left out ainp1: no electrode",)
    path.write_bytes(content[: at - 39] + content[at:])
    assert opened(path).samples == (2000 if is_parted else SAMPLES - 1)
    assert noted(opened(path), "may be lost samples") != is_parted


def replaced(path, **datasets):
    with h5py.File(path, "r+") as file:
        series = file["acquisition/raw"]
        for name, values in datasets.items():
            attributes = dict(series[name].attrs)
            del series[name]
            series.create_dataset(name, data=values(file)).attrs.update(attributes)
    return path


@pytest.mark.parametrize("part", ["data", "channel_conversion", "electrodes"])
def test_an_odd_nwb_series_blocks_no_other(part, tmp_path):
    path = replaced(write.nwb(tmp_path), **{part: lambda _: np.ones(5, int)})
    assert_tones(opened(path, stream="lfp"), -TONES_UV)
    assert "Or give --stream one of: processing/ecephys/lfp" in refusal(path)


def test_an_nwb_series_that_is_transposed_or_lacks_timestamps_is_read(tmp_path):
    path = write.nwb(tmp_path, times_s=np.arange(SAMPLES) / RATE_HZ)
    codes = write.codes(0.1 * (1 + np.arange(12) % 2), uv=TONES_UV - 1000)
    replaced(path, data=lambda _: codes.T, timestamps=lambda _: np.arange(3000) / RATE_HZ)
    recording = opened(path)
    assert_tones(recording)
    assert recording.rate_hz == pytest.approx(RATE_HZ)
    assert noted(recording, "rows of acquisition/raw as channels")
    assert noted(recording, "3,000 timestamps")


def test_nwb_invalid_times_are_gaps_where_they_hold_nan(tmp_path):
    path = write.nwb(tmp_path)
    with h5py.File(path, "r+") as file:
        file["processing/ecephys/lfp/data"][400:800] = np.nan
        file["intervals/invalid_times/start_time"] = [0.1, 0.5]
        file["intervals/invalid_times/stop_time"] = [0.2, 0.6]
    assert_tones(opened(path, stream="lfp"), -TONES_UV[800:])
    assert_tones(opened(path))
    assert noted(opened(path), "2 of the file's intervals/invalid_times hold samples")


def test_an_nwb_file_that_its_recorder_still_holds_is_read(tmp_path):
    with h5py.File(tmp_path / "open.h5", "w", libver="latest") as file:
        series = file.create_group("acquisition/raw")
        series.attrs["neurodata_type"] = "ElectricalSeries"
        series["data"] = TONES_UV / 1e6
        series.create_dataset("starting_time", data=0.0).attrs["rate"] = RATE_HZ
        file.swmr_mode = True
        file.flush()
        path = shutil.copy(file.filename, tmp_path / "take.nwb")
    assert_tones(opened(path))
    assert noted(opened(path), "was not closed")


def test_a_zeroed_tail_or_lost_bytes_end_a_file_that_has_times_among_its_samples(tmp_path):
    intan, blackrock = write.intan(tmp_path), write.blackrock(tmp_path, nanoseconds=True)
    for path in (intan, blackrock):
        content = path.read_bytes()
        at = len(content) * 3 // 4
        for damaged in (
            content[:at].ljust(len(content), b"\0"),
            content[:at] + content[at + 1001 :],
        ):
            path.write_bytes(damaged)
            recording = opened(path)
            assert 2000 < recording.samples < 2310
            # The frame in which a Blackrock file's damage begins has a whole head.
            assert_tones(
                replace(recording, samples=recording.samples - 1), TONES_UV[: recording.samples - 1]
            )
            assert noted(recording, path.name)


@pytest.mark.parametrize(("late_us", "is_parted"), [(20_000, True), (1000, True), (500, False)])
def test_a_short_neuralynx_gap_ends_a_segment_or_is_reported(late_us, is_parted, tmp_path):
    file = write.neuralynx(tmp_path, names=["CH1"]) / "CH1.ncs"
    patch(file, 16384 + 5 * 1044, struct.pack("<Q", 10**9 + 5 * 256_000 + late_us))
    assert opened(file).samples == (2560 if is_parted else SAMPLES)
    assert noted(opened(file), "may be lost samples") != is_parted


def test_neuralynx_times_that_contradict_the_stated_rate_are_reported(tmp_path):
    file = write.neuralynx(tmp_path, names=["CH1"]) / "CH1.ncs"
    edit(file, b"Frequency 2000", b"Frequency 2100")
    assert opened(file).samples == SAMPLES
    assert noted(opened(file), "the times give 2000 Hz; --rate")


@pytest.mark.parametrize(
    ("marker", "resumes"),
    [
        ("Comment,EDGE boundary,1001,0", 1000),
        ("boundary,,1001,90", 1000),
        ("Comment,LostSamples: 20,1001,1", 1000),
        ("Comment,BAD_ACQ_SKIP,1001,200", 1200),
    ],
)
def test_brainvision_markers_mark_gaps_and_joints(marker, resumes, tmp_path):
    header = write.brainvision(tmp_path)
    edit(tmp_path / "take.vmrk", b"Stimulus,S 1,50,1", marker.encode())
    assert_tones(opened(header), TONES_UV[resumes:])
    assert_tones(opened(header, segment=0), TONES_UV[:1000])


def test_brainvision_epochs_are_segments(tmp_path):
    header = write.brainvision(tmp_path)
    edit(header, b"[Binary", b"SegmentationType=FIXTIME\nSegmentDataPoints=1024\n[Binary")
    assert_tones(opened(header, segment=2), TONES_UV[2048:])


def test_a_renamed_brainvision_recording_keeps_its_samples_when_its_old_name_is_reused(tmp_path):
    write.brainvision(tmp_path)
    for file in list(tmp_path.iterdir()):
        file.rename(file.with_stem("first"))
    write.put(write.brainvision(tmp_path).with_suffix(".eeg"), -write.codes(0.1))
    assert_tones(opened(tmp_path / "first.vhdr"))
    assert noted(opened(tmp_path / "first.vhdr"), "from first.eeg, not take.eeg")
    assert_tones(opened(tmp_path / "take.vhdr"), -TONES_UV)


@pytest.mark.parametrize(
    ("times_s", "rate_hz"),
    [
        (np.round(np.arange(SAMPLES) / 1024, 3), 1024),
        (np.round(np.arange(SAMPLES) / 2500, 3), 2500),
        (np.float32(300 + np.arange(SAMPLES) / 30_000), 30_000),
    ],
)
def test_coarse_nwb_timestamps_are_no_pauses(times_s, rate_hz, tmp_path):
    path = replaced(write.nwb(tmp_path, np.arange(SAMPLES) / 1.0), timestamps=lambda _: times_s)
    assert_tones(opened(path))
    assert opened(path).rate_hz == pytest.approx(rate_hz, rel=1e-3)


def test_a_cbin_opens_with_an_archives_identifiers_in_its_names(tmp_path):
    for n, file in enumerate(list(write.compressed_spikeglx(tmp_path).parent.iterdir())):
        file.rename(file.with_stem(f"{file.stem}.{uuid.UUID(int=n)}"))
    for path in (tmp_path, *tmp_path.rglob("*.*")):
        assert_tones(opened(path))


def test_a_short_neuralynx_record_is_no_pause_if_the_times_go_on(tmp_path):
    file = write.neuralynx(tmp_path, names=["CH1"]) / "CH1.ncs"
    patch(file, 16384 + 1044 + 16, struct.pack("<I", 100))
    for record in range(2, 6):
        patch(file, 16384 + record * 1044, struct.pack("<Q", 10**9 + 500 * (512 * record - 412)))
    assert_tones(opened(file), np.delete(TONES_UV[:, :1], np.s_[612:1024], axis=0))
