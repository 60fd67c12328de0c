"""Files of the formats that come from Neo, with wrong counts, odd headers or missing parts."""

import h5py
import numpy as np
import pytest

from . import neo_hdf5_writers as hdf5
from . import neo_writers as write
from .neo_writers import CODES
from .system_checks import edit, opened, refusal, samples_uv
from .test_neo_quirks import notes, patch


def assert_uv(path, expected_uv):
    np.testing.assert_allclose(samples_uv(opened(path)), expected_uv, rtol=1e-5, atol=1e-3)


@pytest.mark.parametrize(
    ("version", "top", "dtype"),
    [("V2", 2**11, ">i2"), ("V3", 2**15, ">i4"), ("V3", 2**15, ">i2"), ("V3", 2**23, ">i4")],
)
def test_the_width_of_elans_samples_is_not_that_of_their_range(version, top, dtype, tmp_path):
    path, header = write.elan(tmp_path).path, tmp_path / "s1.eeg.ent"
    write.saved(path, np.hstack([CODES, CODES[:, :2]]).astype(dtype))
    limits = {"-3276.8": -top / 10, "3276.7": (top - 1) / 10, "-32768": -top, "32767": top - 1}
    lines = header.read_text("latin-1").splitlines()
    lines = [str((limits | {"V2": version, "Pz.3": "STATUS.-1"}).get(line, line)) for line in lines]
    header.write_text("\n".join(lines))
    assert_uv(path, CODES[:, :2] * 0.1)


def test_axons_inputs_keep_their_order_if_the_unused_places_hold_zero(tmp_path):
    written = write.axon(tmp_path)
    patch(written.path, 410, "16h", 1, 2, 0, 3, *[0] * 12)
    assert opened(written.path).channel_names == ("Vm1", "Vm2", "Vm0")
    assert_uv(written.path, CODES * 1e4 / 32768 / np.array([0.5, 0.5, 1]))


def test_a_count_that_is_too_low_costs_no_sample_or_is_reported(tmp_path):
    winedr, neuronexus = write.winedr(tmp_path), write.neuronexus(tmp_path)
    edit(winedr.path, b"NP=9216", b"NP=3000")
    edit(neuronexus.path, b"3072", b"1000")
    for written in (winedr, neuronexus, hdf5.biocam_3(tmp_path, stated=1536)):
        assert_uv(written.path, written.uv)
        assert "took" in notes(opened(written.path))
    patch(path := write.axon(tmp_path).path, 10, "i", 4000)
    assert "the rest was not played" in notes(opened(path))


def test_a_biocam_list_of_channels_must_fit_the_samples(tmp_path):
    with h5py.File(path := hdf5.biocam_3(tmp_path).path, "r+") as file:
        sites = file.pop("3BRecInfo/3BMeaStreams/Raw/Chs")[:2]
        file["3BRecInfo/3BMeaStreams/Raw/Chs"] = sites
    assert "holds 3 channels, and lists 2" in refusal(path)


def test_bytes_that_spikegadgets_lost_end_the_recording(tmp_path):
    written = write.spikegadgets(tmp_path)
    content = written.path.read_bytes()
    at = len(content) - 13 * 1072 + 8
    written.path.write_bytes(content[:at] + content[at + 5 :])
    assert_uv(written.path, written.uv[:2000])
    assert "damaged after 2,000 samples" in notes(opened(written.path))


def test_a_missing_or_cut_sev_file_is_reported(tmp_path):
    written = write.tdt_sev(tmp_path)
    for file in tmp_path.glob("*_ch2*"):
        file.unlink()
    patch(written.path, 0, "Q", 10**6)
    assert_uv(written.path, written.uv[:, [0, 2]])
    assert "left out RSn1 2" in notes(opened(written.path))
    assert f"{written.path.name} is truncated" in notes(opened(written.path))


def test_neuronexus_samples_outlast_their_timestamps(tmp_path):
    written = write.neuronexus(tmp_path)
    write.saved(tmp_path / "day.1_timestamp.xdat", np.arange(5, 10))
    assert_uv(written.path, written.uv)
    assert "would not show" in notes(opened(written.path))


def test_blocks_without_times_are_one_segment(tmp_path, monkeypatch):
    blocks = write.blocks
    monkeypatch.setattr(
        write,
        "blocks",
        lambda *given, **more: ((n, 0, part) for n, _, part in blocks(*given, **more)),
    )
    for writer in (write.plexon, write.tdt):
        written = writer(tmp_path)
        assert_uv(written.path, written.uv)
        assert "times do not advance" in notes(opened(written.path))


@pytest.mark.parametrize(
    ("writer", "old", "new"),
    [
        (write.plexon, b"PLEX", bytes(4)),
        (write.neuroexplorer, b"NEX1", bytes(4)),
        (write.mcs_raw, b"MC_DataTool binary conversion", b""),
        (write.winedr, b"YO2=0\r\n" + bytes(12), b"YO2=0\r\nID=Rs=9 \xb5S\r\n"),
        (write.micromed, b"Cz\0", b"C\xe9\0"),
    ],
)
def test_a_mark_or_text_that_the_samples_do_not_need_blocks_nothing(writer, old, new, tmp_path):
    written = writer(tmp_path)
    edit(written.path, old, new)
    assert_uv(written.path, written.uv)
