"""Each trait of users' files, in every plain format that can have it."""

import pickle
import tracemalloc

import numpy as np
import pytest
from scipy.io import wavfile

from neurocore.recordings.opening import describe_recording
from neurocore.text.read_options import ReadOptions

from .mat_writers import cell, structs, write_mat
from .system_checks import edit, opened, samples_uv

ROWS = np.arange(600)
CODES = np.rint(300 * np.sin(np.outer(ROWS, [0.11, 0.07])) + [500, -900])
KEPT = np.r_[:400, 430:600]


def write(folder, kind, table, names=None):
    """The path of `table` in this format, and the flags that the format needs."""
    path, flags = folder / f"own.{kind.split()[0]}", {"rate_hz": 250, "unit": "uV"}
    if kind == "csv":
        np.savetxt(path, table, "%.14g", ",", header=",".join(names or ()), comments="")
    elif kind == "npy":
        np.save(path, table)
    elif kind == "wav":
        wavfile.write(path, 250, table)
    elif kind == "bin":
        table.tofile(path)
        flags |= {"dtype": table.dtype.name, "columns": table.shape[1]}
    elif kind.startswith("mat"):
        labels = {"labels": cell(*names)} if names else {}
        write_mat(path, kind.split()[1], {"x": table.T, **labels})
    else:
        table.astype("<f4").tofile(path)
        places = structs("labels", *((name,) for name in names or "ab"))
        about = {"nbchan": table.shape[1], "pnts": len(table), "chanlocs": places}
        write_mat(path.with_suffix(".set"), "v7", {**about, "data": path.name})
    return path, flags


UNNAMED = pytest.mark.parametrize("kind", ["csv", "npy", "wav", "bin", "mat v7", "mat v7.3"])


def assert_read(recording, expected_uv, note):
    assert samples_uv(pickle.loads(pickle.dumps(recording)), 77).tolist() == expected_uv.tolist()
    assert any(note in each for each in recording.notes), recording.notes


@UNNAMED
@pytest.mark.parametrize(
    ("column", "why"),
    [
        (ROWS % 256, "a counter"),
        (2 * ROWS % 256, "a counter"),
        (ROWS // 2 % 100, "a counter"),
        (ROWS + 1, "a counter"),
        (ROWS % 250, "a counter"),
        (ROWS / 250, "a time"),
        (1.7e9 + ROWS / 250, "a time"),
        (3 * (ROWS % 100 < 5), "steps like a trigger"),
    ],
)
def test_an_unnamed_column_that_is_no_electrode_is_left_out(tmp_path, kind, column, why):
    path, flags = write(tmp_path, kind, np.c_[column, CODES])
    recording = opened(path, **flags)
    assert_read(recording, CODES, f"left out 0: {why}")
    assert recording.channel_numbers == (1, 2)
    if column.max() < 1e9:
        assert samples_uv(opened(path, channels="0", **flags))[:, 0].tolist() == column.tolist()


@UNNAMED
def test_sawtooths_steps_and_flat_channels_stay(tmp_path, kind):
    table = np.c_[100 + ROWS % 50, ROWS % 50, CODES, 5000 * (ROWS > 300), 0 * ROWS]
    path, flags = write(tmp_path, kind, table)
    assert_read(opened(path, **flags), table, "channel 4 steps like a trigger")


@UNNAMED
def test_an_unnamed_accelerometer_is_left_out(tmp_path, kind):
    axes = np.outer(ROWS % 10 == 0, [0.02, 0.6, 0.8])
    path, flags = write(tmp_path, kind, np.c_[ROWS % 256, CODES, axes])
    assert_read(opened(path, **flags), CODES, "left out 3, 4, 5: an accelerometer")


@UNNAMED
def test_brainflows_layout_keeps_only_the_electrodes(tmp_path, kind):
    electrodes, times_s = np.tile(CODES, 4), 1.7e9 + ROWS // 12 * 0.048
    table = np.c_[ROWS % 256, electrodes, np.full((600, 13), 192), times_s, 0 * ROWS]
    path, flags = write(tmp_path, kind, table)
    assert_read(opened(path, **flags), electrodes, "BrainFlow")


@UNNAMED
@pytest.mark.parametrize("column", [ROWS % 256, ROWS, ROWS / 250])
def test_lost_samples_end_a_segment(tmp_path, kind, column):
    path, flags = write(tmp_path, kind, np.c_[column, CODES][KEPT])
    assert_read(opened(path, segment=1, **flags), CODES[430:], "left out 0")
    flags |= {"rate_hz": None} if column.max() < 3 and kind == "csv" else {}
    assert_read(opened(path, **flags), CODES[:400], "--segment chooses from 0-1")


@pytest.mark.parametrize("kind", ["csv", "mat v7", "mat v7.3", "fdt"])
def test_a_channel_named_like_a_trigger_is_left_out(tmp_path, kind):
    names = ["Fz", "Trigger", "Cz", "Accel X"]
    path, flags = write(tmp_path, kind, CODES[:, [0, 0, 1, 1]], names)
    assert_read(opened(path, **flags), CODES, "left out Trigger, Accel X: no electrode")
    assert opened(path, channels="1,2", **flags).channel_names == ("Trigger", "Cz")


@pytest.mark.parametrize("kind", ["csv", "mat v7", "mat v7.3"])
def test_a_named_counter_shows_lost_samples(tmp_path, kind):
    path, flags = write(tmp_path, kind, np.c_[CODES, ROWS % 128][KEPT], ["Fz", "Cz", "COUNTER"])
    assert_read(opened(path, **flags), CODES[:400], "lost samples, first before sample 400")


def test_a_counter_with_an_unknown_name_is_played_with_a_note(tmp_path):
    table = np.c_[CODES, ROWS % 256]
    path, flags = write(tmp_path, "csv", table, ["Fz", "Cz", "pkt"])
    assert_read(opened(path, **flags), table, "pkt may be no electrode (a counter)")


@pytest.mark.parametrize("version", ["v7", "v7.3"])
def test_a_gap_in_a_time_vector_ends_a_segment(tmp_path, version):
    path = write_mat(tmp_path / "own.mat", version, {"x": CODES[KEPT], "t": KEPT / 250, "fs": 250})
    assert_read(opened(path, unit="uV"), CODES[:400], "gap before sample 400")


@pytest.mark.parametrize("kind", ["csv", "npy", "wav", "bin", "mat v7", "fdt"])
def test_unit_gives_the_scale(tmp_path, kind):
    path, flags = write(tmp_path, kind, CODES, ["Fz", "Cz"])
    assert samples_uv(opened(path, **flags | {"unit": "mV"})).tolist() == (1000 * CODES).tolist()


@pytest.mark.parametrize(
    ("kind", "note"),
    [("csv", "cut"), ("npy", "cut"), ("wav", "cut"), ("bin", "within a row"), ("fdt", "cut")],
)
def test_a_file_that_ends_within_a_row_gives_its_whole_rows(tmp_path, kind, note):
    path, flags = write(tmp_path, kind, CODES.astype("<i2"), ["Fz", "Cz"])
    path.write_bytes(path.read_bytes()[: -6 if kind == "csv" else -3])
    assert_read(opened(path, **flags), CODES[:-1], note)


@pytest.mark.parametrize("kind", ["npy", "wav", "fdt"])
@pytest.mark.parametrize("counted", [0, 100])
def test_a_file_that_was_not_closed_gives_all_its_samples(tmp_path, kind, counted):
    stored = CODES.astype("<f4" if kind == "fdt" else "<i2")
    path, flags = write(tmp_path, kind, stored[:counted])
    path.write_bytes(path.read_bytes() + stored[counted:].tobytes() + b"\1")
    assert_read(opened(path, **flags), CODES, "was not closed")


@pytest.mark.parametrize("length", [b"\0" * 4, b"\xff" * 4])
def test_a_wav_file_without_lengths_gives_all_its_samples(tmp_path, length):
    path, flags = write(tmp_path, "wav", CODES.astype("<i2"))
    for tag, size_bytes in ((b"RIFF", 2436), (b"data", 2400)):
        edit(path, tag + size_bytes.to_bytes(4, "little"), tag + length)
    assert_read(opened(path, **flags), CODES, "was not closed")


@pytest.mark.parametrize("kind", ["npy", "wav", "fdt"])
@pytest.mark.parametrize("tail", [bytes(16), bytes(512), b"TAG" + b"a title " * 16])
def test_trailing_bytes_are_not_played(tmp_path, kind, tail):
    path, flags = write(tmp_path, kind, CODES.astype("<i2"))
    path.write_bytes(path.read_bytes() + tail)
    assert_read(opened(path, **flags), CODES, f"left out the {len(tail)} bytes")


@pytest.mark.parametrize("kind", ["npy", "wav", "bin", "mat v6", "mat v7", "mat v7.3", "fdt"])
def test_memory_does_not_grow_with_the_file(tmp_path, kind):
    peaks_bytes = []
    for rows in (300_000, 3_000_000):
        table = np.c_[np.arange(rows) % 256, np.resize(CODES[:, 0], rows)].astype("<i2")
        path, flags = write(tmp_path, kind, table)
        tracemalloc.start()
        recording = describe_recording(path, ReadOptions(**flags))
        assert sum(map(len, recording.blocks_uv(100_000))) == rows
        peaks_bytes.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks_bytes[1] < 1.5 * peaks_bytes[0]
