"""Opening and reading a file takes no more memory at ten times the size."""

import tracemalloc
from functools import partial

import h5py
import numpy as np
import pytest

from neurocore.recordings import columns, frames, pauses, recording

from . import system_writers as write
from .system_checks import opened
from .system_writers import RATE_HZ, SAMPLES


def repeated(file, times, header_bytes=0):
    content = file.read_bytes()
    file.write_bytes(content[:header_bytes] + content[header_bytes:] * times)


def retimed(file, header_bytes, record_bytes, step, dtype="<i8", offset=0):
    records = np.memmap(file, np.uint8, "r+", header_bytes).reshape(-1, record_bytes)
    times = (step * np.arange(len(records))).astype(dtype)
    records[:, offset : offset + times.itemsize] = times[:, None].view(np.uint8)


def edf(folder, times):
    repeated(write.edf(folder), times, 256 * 13)


def brainvision(folder, times):
    repeated(write.brainvision(folder).with_suffix(".eeg"), times)


def spikeglx(folder, times):
    repeated(write.spikeglx(folder), times)


def compressed_spikeglx(folder, times):
    write.compressed_spikeglx(folder, repeats=times)


def open_ephys_binary(folder, times):
    write.open_ephys_binary(folder, uv=np.tile(write.TONES_UV, (times, 1)))


def intan(folder, times):
    write.intan(folder, layout="signals", times=np.arange(times * SAMPLES))
    repeated(folder / "amplifier.dat", times)


def blackrock(folder, times):
    file = write.blackrock(folder, nanoseconds=True)
    repeated(file, times, 314 + 66 * 13)
    retimed(file, 314 + 66 * 13, 39, 10**9 // RATE_HZ, offset=1)


def channel_files(writer, header_bytes, record_bytes, step, folder, times):
    for file in writer(folder).iterdir():
        repeated(file, times, header_bytes)
        retimed(file, header_bytes, record_bytes, step)


def timed_nwb(folder, times):
    with h5py.File(write.nwb(folder, np.arange(SAMPLES) / RATE_HZ), "r+") as file:
        series = file["acquisition/raw"]
        data = np.tile(series["data"], (times, 1))
        del series["data"], series["timestamps"]
        series["data"], series["timestamps"] = data * 1e-7, np.arange(len(data)) / RATE_HZ


LONG_WRITERS = {
    "neuralynx": partial(channel_files, write.neuralynx, 16384, 1044, 512 * 10**6 // RATE_HZ),
    "open_ephys": partial(channel_files, write.open_ephys, 1024, 2070, 1024),
    **{
        each.__name__: each
        for each in (
            edf,
            brainvision,
            spikeglx,
            compressed_spikeglx,
            open_ephys_binary,
            intan,
            blackrock,
            timed_nwb,
        )
    },
}


def peak_bytes(folder, times):
    tracemalloc.start()
    try:
        assert opened(folder).samples == times * SAMPLES
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("system", LONG_WRITERS)
def test_memory_is_flat(system, tmp_path, monkeypatch):
    # Small blocks let a small file stand for a large one.
    for module in (columns, pauses, recording, frames):
        monkeypatch.setattr(module, "BLOCK_VALUES", 12_000)
    for times in (5, 50):
        (tmp_path / str(times)).mkdir()
        LONG_WRITERS[system](tmp_path / str(times), times)
    # The first reading also imports modules.
    opened(tmp_path / "5")
    assert peak_bytes(tmp_path / "50", 50) < 1.3 * peak_bytes(tmp_path / "5", 5)
