"""NWB and EDF files of plain and awkward links, read back by h5py and by EDFlib."""

import errno
import tracemalloc
from typing import NamedTuple

import edfio
import h5py
import numpy as np
import pyedflib
import pynwb
import pytest

from neurocore.errors import InputError
from neurocore.results.exports import edf, edf_header, export, spool
from neurocore.results.signals import open_link
from neurocore_model.host import decoder
from neurocore_model.host.link_file import LinkHeader, LinkWriter
from neurocore_model.protocol.stream import Codec, Flag, StreamSettings, count_idle
from neurocore_model.reference.marks import Marks
from neurocore_model.reference.packets import Packetizer

both_formats = pytest.mark.parametrize("suffix", [".nwb", ".edf"])


@pytest.fixture
def link_of(tmp_path):
    def write(codes, rate_hz=2000.0, uv_per_code=2.5, names=None, order=2, dropped=None, pulses=()):
        """`dropped` has the frames that each lane loses, and `pulses` those in which one begins."""
        frames, channels = codes.shape
        settings = StreamSettings(channels, Codec.RAW, order=order)
        names = names or tuple(f"ch{channel}" for channel in range(channels))
        counts = np.diff(codes, axis=0, prepend=0) + count_idle(order)
        marks = Marks.none(frames, channels)
        marks.flags[list(pulses)], marks.pulses[list(pulses)] = Flag.STIMULATION, 1
        with (tmp_path / "link.bin").open("wb") as file:
            writer = LinkWriter(file, LinkHeader(settings, rate_hz, uv_per_code, names))
            for lane in range(settings.lanes):
                sender = Packetizer(settings, lane)
                lost = np.isin(np.arange(frames), (dropped or {}).get(lane, []))
                for packet in sender.start(0) + sender.feed(counts, lost, marks) + sender.stop():
                    writer.write(packet)
        return open_link(tmp_path / "link.bin")

    return write


class Contents(NamedTuple):
    uv: np.ndarray
    rate_hz: float
    names: list
    #: (start, stop, first channel, last channel), in frames.
    gaps: list
    pulse_times_s: np.ndarray


def exported(link, suffix):
    path = link.path.with_suffix(suffix)
    export(link, path)
    return read_nwb(path) if suffix == ".nwb" else read_edf(path)


def read_nwb(path):
    assert pynwb.validate(path=path, use_cached_namespaces=False) == []
    with h5py.File(path) as file:
        series = file["acquisition/continuous"]
        columns = "start_time", "stop_time", "first_channel", "last_channel"
        table = file.get("intervals/invalid_times", dict.fromkeys(columns, np.zeros(0)))
        rate_hz = series["starting_time"].attrs["rate"]
        names = file["general/extracellular_ephys/electrodes/channel_name"].asstr()[:]
        times = (np.rint(table[name][:] * rate_hz) for name in ("start_time", "stop_time"))
        return Contents(
            series["data"][:] * series["data"].attrs["conversion"] * 1e6,
            rate_hz,
            names[series["electrodes"][:]].tolist(),
            list(zip(*times, table["first_channel"], table["last_channel"], strict=True)),
            file["events/pulses/timestamp"][:],
        )


def read_edf(path):
    """EDFlib refuses a file that strays from the specification."""
    with pyedflib.EdfReader(str(path)) as file:
        channels, rate_hz = range(file.signals_in_file), file.getSampleFrequency(0)
        assert {file.getPhysicalDimension(channel) for channel in channels} == {"uV"}
        uv = np.column_stack([file.readSignal(channel) for channel in channels])
        uv[uv < file.getPhysicalMinimum(0) * (1 - 1e-9)] = np.nan
        onsets_s, durations_s, texts = file.readAnnotations()
        gaps = []
        for onset_s, duration_s, text in zip(onsets_s, durations_s, texts, strict=True):
            if text.startswith("BAD"):
                which = text.partition(" channels ")[2] or f"0-{channels[-1]}"
                span = round(onset_s * rate_hz), round((onset_s + duration_s) * rate_hz)
                gaps.append((*span, *map(int, which.split("-"))))
        is_pulse = [text == "pulse" for text in texts]
        return Contents(uv, rate_hz, file.getSignalLabels(), gaps, onsets_s[is_pulse])


def ramps(frames, channels):
    return (np.arange(frames)[:, None] + 3 * np.arange(channels)) % 401 - 200


@both_formats
@pytest.mark.parametrize(
    ("frames", "rate_hz", "order", "uv_per_code"),
    [(1, 2000.0, 2, 2.5), (2003, 2000.0, 2, 100 / 39), (30_003, 25_000.0, 3, 100 / 1229)],
)
def test_scale_sign_and_length(link_of, suffix, frames, rate_hz, order, uv_per_code):
    square = np.where(np.arange(frames) % 7 < 3, 100, -100)
    flat, positive = np.zeros(frames), 200 + square
    true_uv = np.column_stack([square, -square, flat, flat - 100, positive])
    codes = np.rint(true_uv / uv_per_code).astype(int)
    contents = exported(link_of(codes, rate_hz, uv_per_code, order=order), suffix)
    assert contents.uv.shape == true_uv.shape
    np.testing.assert_allclose(contents.uv, true_uv, rtol=0, atol=uv_per_code / 20)
    assert contents.rate_hz == pytest.approx(rate_hz, rel=1e-12)
    assert contents.gaps == []


@both_formats
def test_gaps_of_some_lanes_and_of_all_across_blocks(link_of, suffix, monkeypatch):
    monkeypatch.setattr(decoder, "BLOCK_SAMPLES", 16 * 300)
    codes = ramps(100, 300)
    dropped = {0: np.r_[0:2, 10:40, 96:100], 1: np.r_[32:48, 96:100], 2: np.r_[10:40, 96:100]}
    contents = exported(link_of(codes, dropped=dropped), suffix)
    true_uv = codes * 2.5
    for lane, frames in dropped.items():
        true_uv[frames, 128 * lane : 128 * (lane + 1)] = np.nan
    np.testing.assert_allclose(contents.uv, true_uv, rtol=0, atol=0.01)
    assert contents.names == [f"ch{channel}" for channel in range(300)]
    assert contents.gaps == [
        (0, 2, 0, 127),
        (10, 32, 0, 127),
        (10, 32, 256, 299),
        (32, 40, 0, 299),
        (40, 48, 128, 255),
        (96, 100, 0, 299),
    ]


@both_formats
def test_awkward_names(link_of, suffix):
    names_and_stored = [
        ("A", "A#0", "A#0"),
        ("A", "A#1#1", "A#1#1"),
        ("A#1", "A#1#2", "A#1#2"),
        ("", "#3", "#3"),
        ("Électrode µ1", "Électrode µ1", "Electrode u1"),
        ("海馬", "海馬", "__"),
        ("x" * 255 + "1", "x" * 255 + "1", "x" * 14 + "#6"),
        ("x" * 255 + "2", "x" * 255 + "2", "x" * 14 + "#7"),
        ("EDF Annotations", "EDF Annotations", "EDF Annotation#8"),
        ("a\0\x14\n\ud800@@b", "a\ufffd\x14\n\ufffd@@b", "a_____@b"),
    ]
    names, in_nwb, in_edf = zip(*names_and_stored, strict=True)
    contents = exported(link_of(ramps(10, len(names)), names=names), suffix)
    assert tuple(contents.names) == (in_nwb if suffix == ".nwb" else in_edf)


def test_decode_warns_of_changed_labels(link_of, neurocore, tmp_path):
    link = link_of(ramps(10, 2), names=("Cz", "µ"))
    assert "'µ' to 'u'" in neurocore("decode", link.path, "-o", tmp_path / "a.edf").stderr


def test_a_link_without_samples(link_of, tmp_path):
    link = link_of(np.zeros((0, 3), int))
    export(link, tmp_path / "empty.nwb")
    with pynwb.NWBHDF5IO(tmp_path / "empty.nwb") as io:
        nwb = io.read()
        assert (len(nwb.acquisition), len(nwb.electrodes)) == (0, 3)
    export(link, tmp_path / "empty.edf")
    with pyedflib.EdfReader(str(tmp_path / "empty.edf")) as file:
        assert (file.signals_in_file, file.getFileDuration()) == (0, 0)


@pytest.mark.parametrize("frames", [6000, 6007])
@pytest.mark.parametrize("first", [0, 3000, 5700])
def test_edf_keeps_a_burst_of_annotations_wherever_it_lies(link_of, frames, first):
    pulses = np.arange(first, first + 300)
    contents = exported(link_of(ramps(frames, 2), pulses=pulses), ".edf")
    np.testing.assert_allclose(contents.pulse_times_s, (pulses + 1 / 64) / 2000, rtol=0, atol=1e-7)


def test_edf_puts_an_annotation_into_the_record_of_its_time(link_of, tmp_path):
    export(link_of(ramps(20_000, 1), pulses=[100, 9000, 19_000]), tmp_path / "a.edf")
    found = edfio.read_edf(tmp_path / "a.edf").get_annotations(4, 5)
    assert [round(annotation.onset, 3) for annotation in found] == [4.5]


@pytest.mark.parametrize(("rate_hz", "most_records", "padding"), [(3e4, 10**6, 1), (2e3, 100, 1)])
def test_edf_marks_padding_that_it_cannot_avoid(
    link_of, monkeypatch, rate_hz, most_records, padding
):
    monkeypatch.setattr(edf_header, "MOST_RECORDS", most_records)
    contents = exported(link_of(ramps(4001, 2), rate_hz), ".edf")
    assert contents.rate_hz == pytest.approx(rate_hz, rel=1e-12)
    assert contents.gaps == [(4001, 4001 + padding, 0, 1)]
    assert np.isnan(contents.uv).all(axis=1).tolist() == [False] * 4001 + [True] * padding


@pytest.mark.parametrize(
    ("name", "header", "message"),
    [
        ("a.mat", {}, "Give a name in .npz, .nwb or .edf"),
        ("a.edf", {"uv_per_code": 1e4}, "uv_per_code is 10000"),
        ("a.edf", {"rate_hz": 1e-3}, "rate_hz is 0.001"),
        ("a.edf", {"rate_hz": 999_990.0}, "the nearest to its rate"),
    ],
)
def test_refusals(link_of, tmp_path, name, header, message):
    with pytest.raises(InputError, match=message):
        export(link_of(ramps(10, 2), **header), tmp_path / name)
    assert [path.name for path in tmp_path.iterdir()] == ["link.bin"]


def test_the_link_is_not_overwritten(link_of, tmp_path):
    path = link_of(ramps(10, 2)).path.rename(tmp_path / "link.edf")
    with pytest.raises(InputError, match="the link itself"):
        export(open_link(path), path)


@pytest.mark.parametrize("suffix", [".npz", ".nwb", ".edf"])
def test_a_failed_export_leaves_the_earlier_file(link_of, tmp_path, monkeypatch, suffix):
    link, path = link_of(ramps(10, 2)), tmp_path / f"old{suffix}"
    path.write_bytes(b"earlier")
    blocks = link.blocks()

    def failing_blocks():
        yield next(blocks)
        raise OSError(errno.EIO, "Input/output error")

    monkeypatch.setattr(link, "blocks", failing_blocks)
    with pytest.raises(OSError, match="Input/output"):
        export(link, path)
    assert path.read_bytes() == b"earlier"
    assert sorted(tmp_path.iterdir()) == [link.path, path]


@both_formats
def test_memory_does_not_grow_with_the_length(link_of, tmp_path, monkeypatch, suffix):
    monkeypatch.setattr(decoder, "BLOCK_SAMPLES", 1 << 16)
    monkeypatch.setattr(decoder, "_READ_BYTES", 1 << 16)
    monkeypatch.setattr(edf, "_BLOCK_BYTES", 1 << 16)
    blocks = decoder.LinkReader.blocks

    def traced_blocks(link):
        # Not before: tracing slows pynwb's setup tenfold.
        tracemalloc.start()
        return blocks(link)

    monkeypatch.setattr(decoder.LinkReader, "blocks", traced_blocks)
    peak_bytes = []
    for frames in (2000, 24_000):
        export(link_of(ramps(frames, 128)), tmp_path / f"a{suffix}")
        peak_bytes.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    # The longer link has 6 MB of codes.
    assert 0 < peak_bytes[1] < peak_bytes[0] + 1e6


def test_a_spool_gathers_across_its_blocks(tmp_path, monkeypatch):
    monkeypatch.setattr(spool, "_BLOCK_BYTES", 12)
    with spool.Scratch(tmp_path) as scratch:
        numbers = scratch.spool(np.uint8, 3)
        numbers.append(np.arange(1, 31).reshape(10, 3))
        taken = numbers.take(np.array([[3, 4], [9, 10], [-1, 0]]), np.array([[0], [2], [1]]))
    assert taken.tolist() == [[10, 13], [30, 0], [0, 2]]
