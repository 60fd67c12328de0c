"""What is special to one format that comes from Neo, and how shared suffixes are told apart."""

import pickle
import struct
import sys

import h5py
import numpy as np
import pytest

from neurocore.errors import InputError

from . import neo_hdf5_writers as hdf5
from . import neo_writers as write
from . import system_writers
from .neo_writers import BEFORE, CODES, RATE_HZ
from .system_checks import edit, opened, refusal
from .test_neo_formats import assert_uv


def notes(recording):
    return "\n".join(recording.notes)


def patch(path, at, layout, *values):
    with path.open("r+b") as file:
        file.seek(at)
        file.write(struct.pack("<" + layout, *values))


@pytest.mark.parametrize(
    ("writer", "expected"),
    [
        (write.plexon, "took the stream FP; --stream chooses another: AI"),
        (write.micromed, "left out BEAT: not a voltage"),
        (write.micromed, "left out MKR+: no electrode"),
        (write.spikegadgets, "took the stream trodes"),
        (write.neuroscope, "left out ch3grp0: marked to be skipped"),
        (write.mcs_raw, "left out An_01: no electrode"),
        (write.axon, "left out Im: not a voltage"),
        (write.neuronexus, "took the stream ai-pri"),
        (write.tdt, "TDT states no unit; took volts"),
        (hdf5.mcs_hdf5, "left out the stream Stream_2"),
    ],
)
def test_a_note_tells_what_was_left_out_or_assumed(writer, expected, tmp_path):
    assert expected in notes(opened(writer(tmp_path).path))


@pytest.mark.parametrize(
    ("writer", "how"), [(write.tdt, {"dtype": "<i2"}), (write.spikegadgets, {"scale": ""})]
)
def test_a_file_without_a_scale_asks_for_one(writer, how, tmp_path):
    path = writer(tmp_path, **how).path
    assert "has no scale. Give the scale with --uv-per-bit" in refusal(path)
    assert_uv(opened(path, uv_per_bit=2), CODES * 2)


@pytest.mark.parametrize(
    ("writer", "how"),
    [
        (write.spike2, {"version": 5}),
        (write.spike2, {"version": 9}),
        (write.spikegadgets, {"clock": True}),
        (write.mcs_raw, {"zero": 0}),
        (hdf5.biocam_3, {"stated": 4000}),
    ],
)
def test_variants(writer, how, tmp_path):
    written = writer(tmp_path, **how)
    recording = opened(written.path)
    assert recording.rate_hz == pytest.approx(RATE_HZ)
    assert_uv(recording, written.uv)


def test_spike2_blocks_that_lead_in_a_circle_end(tmp_path):
    written = write.spike2(tmp_path)
    patch(written.path, 1536 + 3 * 1024 + 4, "i", 1536)
    recording = opened(written.path)
    assert_uv(recording, written.uv[:512])
    assert "is damaged" in notes(recording)


def test_spikegadgets_packets_of_another_size_are_refused(tmp_path):
    path = write.spikegadgets(tmp_path).path
    edit(path, b'numBytes="2"', b'numBytes="4"')
    assert "do not have the size" in refusal(path)


def test_neuroscope_field_potentials_have_their_own_rate(tmp_path):
    written = write.neuroscope(tmp_path)
    for recording in (opened(written.path.with_suffix(".eeg")), opened(tmp_path, stream="eeg")):
        assert recording.rate_hz == 500
        assert_uv(recording, written.uv[::4])


def test_tdt_stores_in_sev_files_leave_the_others_alone(tmp_path):
    listed, loose = write.tdt(tmp_path), write.tdt_sev(tmp_path, CODES[::-1])
    assert_uv(opened(tmp_path, stream="Wav1"), listed.uv)
    listed.data.unlink()
    assert_uv(opened(tmp_path, stream="RSn1"), loose.uv)
    assert "lacks the .tev file of Wav1" in refusal(tmp_path, stream="Wav1")


def test_alpha_omega_files_of_a_list_are_joined_by_their_times(tmp_path):
    written = write.alpha_omega(tmp_path)
    raw, top, block = written.path.read_bytes(), 60 + 3 * 48, 3 * 522
    write.saved(tmp_path / "b.mpx", raw[:top], raw[top + block :])
    write.saved(tmp_path / "a.mpx", raw[: top + block], b"\xff\xff\0")
    assert_uv(
        opened(write.saved(tmp_path / "a.lsx", b"D:\\x\\a.mpx\r\nD:\\x\\b.mpx\r\n")), written.uv
    )


def test_axon_sweeps_of_one_length_survive_the_loss_of_their_list(tmp_path):
    written = write.axon(tmp_path, gap=True)
    patch(written.path, 8, "h", 5)
    patch(written.path, 138, "i", 4 * BEFORE)
    written.path.write_bytes(written.path.read_bytes()[:-101])
    recording = opened(written.path, segment=1)
    assert_uv(recording, written.uv[BEFORE : 2 * BEFORE])
    assert "truncated" in notes(recording)


def test_axon_2(tmp_path):
    strings = b"SSCH\0\0Clampex\0Vm\0mV\0"
    # The sections: protocol, inputs, strings, samples and sweeps.
    sections = {
        0: (1, 512, 1),
        1: (2, 128, 1),
        9: (3, len(strings), 3),
        10: (5, 2, 3072),
        15: (4, 8, 2),
    }
    top = write.packed(
        2560,
        (0, "4s4B", b"ABF2", 0, 0, 0, 2),
        (16, "I", 20200101),
        *((76 + 16 * n, "IIq", *section) for n, section in sections.items()),
        (512, "hf", 5, 500),
        (512 + 110, "ffi", 10, 10, 32768),
        (1024 + 28, "f", 1),
        (1024 + 40, "fff", 0.5, 0, 1),
        (1024 + 74, "ii", 2, 3),
        (1536, f"{len(strings)}s", strings),
        (2048, "4i", 0, 1536, 9000, 1536),
    )
    recording = opened(write.saved(tmp_path / "cell.abf", top, CODES[:, 0]), segment=1)
    assert (recording.channel_names, recording.rate_hz) == (("Vm",), RATE_HZ)
    assert_uv(recording, CODES[1536:, :1] * 2e4 / 32768)


def test_winwcp_sweeps_have_their_own_range_and_rate(tmp_path):
    written = write.winwcp(tmp_path)
    recording = opened(written.path, segment=1)
    assert recording.rate_hz == pytest.approx(RATE_HZ / 2)
    assert_uv(recording, 2 * written.uv)


def test_biocam_events_are_not_filled_in(tmp_path):
    path = hdf5.biocam_4(tmp_path).path
    with h5py.File(path, "r+") as file:
        file.move("Well_A1/Raw", "Well_A1/EventsBasedSparseRaw")
    assert "no continuous signal" in refusal(path)


def test_maxwell_compression_names_the_library(tmp_path):
    path = hdf5.maxwell(tmp_path).path
    with h5py.File(path, "r+") as file:
        group = file["wells/well000/rec0000/groups/routed"]
        del group["raw"]
        group.create_dataset("raw", (3, 99), "<u2", compression=401, allow_unknown_filter=True)
    assert "HDF5_PLUGIN_PATH" in refusal(path)


@pytest.mark.parametrize(
    ("writer", "name"),
    [
        (hdf5.biocam_4, "Well_A1/Raw"),
        (hdf5.mcs_hdf5, "Data/Recording_0/AnalogStream/Stream_1/ChannelData"),
        (hdf5.mearec, "recordings"),
    ],
)
def test_a_missing_hdf5_filter_is_not_called_damage(writer, name, tmp_path):
    path = writer(tmp_path).path
    with h5py.File(path, "r+") as file:
        old = file.pop(name)
        new = file.create_dataset(
            name, old.shape, old.dtype, compression=401, allow_unknown_filter=True
        )
        new.attrs.update(old.attrs)
    with pytest.raises(InputError, match="filter 401, which is not installed"):
        list(opened(path).blocks_uv())


@pytest.mark.parametrize(
    ("name", "package"), [("a.smrx", "sonpy"), ("a.medd/b/b.tdat", "dhn_med_py")]
)
def test_a_missing_package_is_named(name, package, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, package, None)
    (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / name).touch()
    assert f"pip install {package}" in refusal(tmp_path)


def test_formats_that_would_run_code_are_refused(tmp_path):
    assert "PlexUtil" in refusal(write.saved(tmp_path / "a.pl2", bytes(99)).parent)
    assert "can run code" in refusal(write.saved(tmp_path / "a.PKL", pickle.dumps(CODES)))


def test_an_unknown_file_is_told_who_uses_its_suffix(tmp_path):
    message = refusal(write.saved(tmp_path / "a.eeg", bytes(99)))
    for system in ("BrainVision", "NeuroScope", "Axona", "Elan", "Nihon Kohden", "Neuroscan"):
        assert system in message
    assert "Nihon Kohden, which" in refusal(write.saved(tmp_path / "a.eeg", b"EEG-1100A V01.00"))
    message = refusal(write.saved(tmp_path / "a.xyz", bytes(99)))
    assert all(name in message for name in ("EDF", "Plexon", "TDT", ".npy"))


def test_the_flags_of_raw_binary_overrule_a_header_beside_the_file(tmp_path):
    data = write.neuroscope(tmp_path).data
    recording = opened(data, dtype="int16", columns=4, rate_hz=100, uv_per_bit=1, channels="0-2")
    assert_uv(recording, CODES)


def test_a_stray_file_does_not_change_what_a_folder_holds(tmp_path):
    written = write.plexon(tmp_path)
    write.saved(tmp_path / "rat.pl2", bytes(99))
    (tmp_path / "notes.csv").write_text("rat,weight\nAda,310\n")
    assert_uv(opened(tmp_path), written.uv)
    (tmp_path / "notes.csv").unlink()
    np.save(tmp_path / "signal.npy", CODES)
    assert_uv(opened(tmp_path, rate_hz=100, uv_per_bit=1), CODES)
    system_writers.edf(tmp_path)
    recording = opened(tmp_path)
    assert recording.format_name == "EDF"
    assert "passed over rat.plx" in notes(recording)


def test_a_folder_of_two_recordings_lists_them(tmp_path):
    write.plexon(tmp_path)
    write.tdt(tmp_path)
    assert "holds 2 recordings. Give one: rat.plx, Tank_B-1.tsq" in refusal(tmp_path)
