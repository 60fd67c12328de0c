"""NWB files of more spikes than fit a block, and a disk that fills up while one is written."""

import subprocess
import sys

import h5py
import numpy as np
import pytest

from neurocore.results.exports import channel_epochs, export, spool
from neurocore.results.signals import open_link
from neurocore_model.host.link_file import LinkHeader, LinkWriter, SpikeHeader
from neurocore_model.protocol.spikes import SpikeMode, SpikeSettings
from neurocore_model.protocol.stream import COUNT_IDLE, Flag, StreamSettings
from neurocore_model.reference.marks import Marks
from neurocore_model.reference.packets import Packetizer
from neurocore_model.reference.spike_packets import SpikePacketizer

FRAMES, PERIODS, WINDOW = 2000, 25_000, 32
#: Each channel's detections. Channel 1 is silent.
POSITIONS = [np.arange(50, 24_900, 50), np.arange(0), np.arange(77, 24_900, 130)]
CODES = np.random.default_rng(0).integers(0, 256, (PERIODS, 3), np.uint8)


@pytest.fixture
def link_path(tmp_path):
    stream, settings = StreamSettings(3), SpikeSettings((SpikeMode.EPOCHS,) * 3, window=WINDOW)
    detections, marks = np.zeros(CODES.shape, bool), Marks.none(FRAMES, 3)
    for channel, positions in enumerate(POSITIONS):
        detections[positions, channel] = True
    marks.flags[1002:, 0] = Flag.OVERLOAD
    frames, spikes = Packetizer(stream), SpikePacketizer(settings, 0)
    sent = frames.start(0) + frames.feed(np.full((FRAMES, 3), COUNT_IDLE), marks=marks)
    sent += spikes.start() + spikes.feed(CODES, detections) + frames.stop() + spikes.stop()
    with (tmp_path / "link.bin").open("wb") as file:
        header = LinkHeader(stream, 2000.0, 2.5, ("a", "b", "c"), SpikeHeader(settings, 4.0))
        writer = LinkWriter(file, header)
        for packet in sent:
            writer.write(packet)
    return tmp_path / "link.bin"


def test_each_channel_keeps_its_own_spikes(link_path, tmp_path, monkeypatch):
    monkeypatch.setattr(channel_epochs, "BLOCK_EPOCHS", 100)
    monkeypatch.setattr(spool, "_BLOCK_BYTES", 4000)
    export(open_link(link_path), tmp_path / "a.nwb")
    with h5py.File(tmp_path / "a.nwb") as file:
        units, snippets = file["units"], file["processing/ecephys"]
        assert list(snippets) == ["spikes_0000", "spikes_0002"]
        times_s = np.split(units["spike_times"][:], units["spike_times_index"][:-1])
        flags = np.split(units["spike_flags"][:], units["spike_flags_index"][:-1])
        for channel, positions in enumerate(POSITIONS):
            np.testing.assert_array_equal(times_s[channel], positions / 25_000)
            np.testing.assert_array_equal(flags[channel], 4 * (positions > 12_500) * (channel == 0))
        windows = POSITIONS[2][:, None] + np.arange(-16, WINDOW - 16)
        np.testing.assert_array_equal(snippets["spikes_0002/data"][:, 0], CODES[windows, 2] - 127.5)


def test_a_write_that_fails_midway_gives_one_line(link_path, tmp_path):
    path = tmp_path / "a.nwb"
    export(open_link(link_path), path)
    earlier = path.read_bytes()
    # In a process of its own, since HDF5 can crash after a failed write, as late as at the exit.
    program = (
        "import resource, neurocore.cli.application;"
        f"resource.setrlimit(resource.RLIMIT_FSIZE, ({len(earlier) - 20_000},) * 2);"
        "neurocore.cli.application.main()"
    )
    command = [sys.executable, "-B", "-c", program, "decode", link_path, "-o", path]
    ended = subprocess.run(command, capture_output=True, text=True, check=False)
    assert (ended.returncode, ended.stderr.count("\n")) == (2, 1)
    assert ended.stderr.startswith(f"error: {path}: File too large")
    assert path.read_bytes() == earlier
