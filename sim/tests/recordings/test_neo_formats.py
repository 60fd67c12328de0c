"""What holds for every format that comes from Neo."""

import gc
import inspect
import pickle
import pkgutil
import random
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from neurocore.errors import InputError
from neurocore.recordings.neo_formats import blocks
from neurocore.recordings.neo_formats.entries import ENTRIES, UNUSED_READERS
from neurocore.recordings.neo_formats.general import parsed

from . import neo_hdf5_writers as hdf5
from . import neo_writers as write
from .neo_writers import BEFORE, CODES
from .system_checks import opened, samples_uv

#: The formats whose last bytes are samples.
STREAMED = [
    write.plexon,
    write.spike2,
    write.micromed,
    write.spikegadgets,
    write.neuroscope,
    write.tdt,
    write.tdt_sev,
    write.mcs_raw,
    write.alpha_omega,
    write.neuroexplorer,
    write.axona,
    write.bci2000,
    write.elan,
    write.neuronexus,
    write.axon,
    write.winedr,
]
WRITERS = [
    *STREAMED,
    write.winwcp,
    write.axograph,
    hdf5.biocam_3,
    hdf5.biocam_4,
    hdf5.maxwell,
    hdf5.maxwell_2016,
    hdf5.mcs_hdf5,
    hdf5.mearec,
    hdf5.nix,
]
PAUSING = [writer for writer in WRITERS if "gap" in inspect.signature(writer).parameters]


def assert_uv(recording, expected_uv):
    read_uv = samples_uv(recording, 701)
    assert read_uv.shape == expected_uv.shape
    np.testing.assert_allclose(read_uv, expected_uv, rtol=1e-5, atol=1e-3)


def test_each_of_neos_raw_readers_is_used_or_has_a_reason_not_to_be():
    from neo import rawio

    # Neo's own list lacks a reader, so its modules are counted.
    modules = {m.name for m in pkgutil.iter_modules(rawio.__path__) if m.name.endswith("rawio")}
    used = {entry.reader for entry in ENTRIES if entry.reader}
    covered = {reader.lower() for reader in used | UNUSED_READERS.keys()}
    assert covered == modules - {"baserawio", "examplerawio"}
    assert not used & UNUSED_READERS.keys()


@pytest.mark.parametrize("writer", WRITERS)
def test_names_rate_and_microvolts(writer, tmp_path):
    written = writer(tmp_path)
    before = sorted(tmp_path.iterdir())
    recording = pickle.loads(pickle.dumps(opened(written.path)))
    assert list(recording.channel_names) == written.names
    assert recording.rate_hz == pytest.approx(written.rate_hz)
    assert not any("truncated" in note for note in recording.notes)
    assert_uv(recording, written.uv)
    some = opened(written.path, channels=f"{written.names[0]},{written.names[2]}")
    assert_uv(some, written.uv[:, [0, 2]])
    assert sorted(tmp_path.iterdir()) == before
    gc.collect()
    held = [link.resolve() for link in Path("/proc/self/fd").glob("*")]
    assert not [file for file in held if file.parent == tmp_path]


@pytest.mark.parametrize("writer", WRITERS)
def test_the_folder_and_the_data_file_open_it_in_upper_case(writer, tmp_path, neurocore):
    written = writer(tmp_path)
    for file in list(tmp_path.iterdir()):
        file.rename(file.with_suffix(file.suffix.upper()))
    data = written.data or written.path
    assert_uv(opened(data.with_suffix(data.suffix.upper())), written.uv)
    finished = neurocore("inspect", tmp_path)
    assert (finished.status, finished.stderr) == (0, "")
    assert f"{len(CODES):,} samples" in finished.stdout
    assert all(name in finished.stdout for name in written.names)


@pytest.mark.parametrize(
    ("reader", "writer"),
    [
        ("PlexonRawIO", partial(write.plexon, lengths=(256,))),
        ("Spike2RawIO", write.spike2),
        ("NeuroExplorerRawIO", write.neuroexplorer),
        ("AlphaOmegaRawIO", write.alpha_omega),
    ],
)
def test_neo_finds_the_same_codes_where_the_blocks_are_walked_here(reader, writer, tmp_path):
    """A writer and a reader of one author could share a mistake about the layout."""
    written = writer(tmp_path)
    neo = parsed(reader, tmp_path if reader == "AlphaOmegaRawIO" else written.path)
    rows = neo.header["signal_channels"]
    stream_id = rows["stream_id"][rows["name"] == written.names[0]][0]
    stream = list(neo.header["signal_streams"]["id"]).index(stream_id)
    codes = neo.get_analogsignal_chunk(0, 0, 5, 3000, stream, [0])
    ours = opened(written.path, channels=written.names[0], uv_per_bit=1)
    np.testing.assert_array_equal(samples_uv(ours)[5:3000], codes)


@pytest.mark.parametrize("writer", PAUSING)
def test_a_pause_starts_a_segment(writer, tmp_path):
    written = writer(tmp_path, gap=True)
    longest = opened(written.path)
    assert len(longest.segments) == 2
    assert_uv(longest, written.uv[BEFORE:])
    assert_uv(opened(written.path, segment=0), written.uv[:BEFORE])


@pytest.mark.parametrize("writer", STREAMED)
def test_a_cut_file_gives_its_whole_samples(writer, tmp_path):
    written = writer(tmp_path)
    data = written.data or written.path
    data.write_bytes(data.read_bytes()[:-101])
    recording = opened(written.path)
    assert len(CODES) - 256 <= recording.samples < len(CODES)
    assert_uv(recording, written.uv[: recording.samples])
    assert any("truncated" in note for note in recording.notes)


@pytest.mark.parametrize("writer", [write.plexon, write.spike2, write.tdt])
def test_a_block_that_one_channel_lacks_parts_only_choices_with_that_channel(writer, tmp_path):
    written = writer(tmp_path, without=[(1, 512)])
    after = 612 if writer is write.plexon else 768
    recording = opened(written.path)
    assert_uv(recording, written.uv[after:])
    assert any(f"missing from {written.names[1]}" in note for note in recording.notes)
    assert_uv(opened(written.path, segment=0), written.uv[:512])
    assert_uv(opened(written.path, channels="0,2"), written.uv[:, [0, 2]])


def test_blocks_are_found_across_pages(tmp_path):
    codes = np.tile(CODES, (4, 1))
    assert codes.size / 2 > blocks.PAGE_BLOCKS
    for writer in (partial(write.plexon, lengths=(1, 3)), partial(write.spike2, length=16)):
        written = writer(tmp_path, codes, gap=True)
        assert_uv(opened(written.path), written.uv[BEFORE:])


@pytest.mark.parametrize("writer", WRITERS)
def test_damage_is_refused_in_one_line_or_read(writer, tmp_path, capfd):
    path, chance = writer(tmp_path).path, random.Random(21)
    sound, refusals = path.read_bytes(), []
    damaged = [b"", sound[:30], sound[:300], chance.randbytes(3000)]
    for _ in range(6):
        at = chance.randrange(min(len(sound), 1500))
        damaged.append(sound[:at] + b"\xff\xff\xff\x7f" + sound[at + 4 :])
    for raw in damaged:
        path.write_bytes(raw)
        try:
            opened(path)
        except InputError as error:
            refusals.append(str(error))
    assert refusals
    assert not [message for message in refusals if "\n" in message]
    assert capfd.readouterr() == ("", "")


@pytest.mark.nightly
@pytest.mark.parametrize(
    "writer", [write.plexon, write.spike2, write.tdt, write.spikegadgets, hdf5.biocam_3]
)
def test_memory_is_flat(writer, tmp_path):
    opened(writer(tmp_path).path)
    peaks = []
    for repeats in (500, 2000):
        path = writer(tmp_path, np.tile(CODES, (repeats, 1))).path
        tracemalloc.start()
        opened(path)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]
