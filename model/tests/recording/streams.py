"""Test streams, and the checks that every decoded one must pass."""

import io

import numpy as np
from hypothesis import settings
from hypothesis import strategies as st

from neurocore_model.host.link_file import LinkHeader, LinkWriter, SpikeHeader
from neurocore_model.protocol.packet import crc32_bzip2
from neurocore_model.protocol.stream import Codec, Flag, Spatial, StreamSettings
from neurocore_model.reference.marks import Marks
from neurocore_model.reference.packets import Packetizer

seeds = st.integers(0, 2**32 - 1)
stream_settings = st.builds(
    StreamSettings,
    channels=st.sampled_from([1, 3, 16, 17, 37, 128, 129, 300]),
    codec=st.sampled_from(Codec),
    spatial=st.sampled_from(Spatial),
    reference=st.integers(0, 15),
    key_interval=st.sampled_from([1, 7, 50, 32767]),
    first_sample=st.sampled_from([0, 70_000, 2**31 - 9, 2**32 - 20]),
    order=st.sampled_from([2, 3]),
)


def examples(count):
    """The same examples at every run. A failure prints a decorator that repeats it alone."""
    return settings(
        max_examples=count, derandomize=True, database=None, deadline=None, print_blob=True
    )


def random_counts(seed, frames, channels, order=2):
    """Frames of all loudnesses: plain code words, escapes, raw fall-backs and both rails."""
    rng = np.random.default_rng(seed)
    spread = rng.choice([0, 2, 2, 6, 15, 600], (frames, 1))
    counts = np.clip(rng.normal(512, spread, (frames, channels)), 0, 1024)
    return np.rint(counts * 32 ** (order - 2)).astype(np.int32)


def random_marks(seed, frames, channels):
    """Stretches with every kind of mark, and stretches with none."""
    rng = np.random.default_rng([seed, 1])
    busy = (rng.random(frames) < rng.choice([0, 0.2, 1])).repeat(8)[:frames, None]
    stimulating = busy & (rng.random((frames, 1)) < 0.4)
    blanked = busy & (rng.random((frames, channels)) < 0.05) & (np.arange(channels) < 32)
    overloaded = busy & (rng.random((frames, channels)) < 0.02)
    flags = stimulating * Flag.STIMULATION | blanked * Flag.BLANKING | overloaded * Flag.OVERLOAD
    pulses = rng.integers(0, 2**32, frames) * stimulating[:, 0] * (rng.random(frames) < 0.5)
    return Marks(flags.astype(np.uint8), pulses.astype(np.uint32))


def true_codes(counts, order=2):
    return np.cumsum(counts.astype(np.int64) - 32**order // 2, axis=0).astype(np.int16)


def record(stream, counts, start=0, dropped=None, marks=None):
    """One recording from frame `start` of the time base, lane after lane."""
    packets = []
    for lane in range(stream.lanes):
        packetizer = Packetizer(stream, lane)
        packets += packetizer.start(stream.first_sample + start)
        packets += packetizer.feed(counts, None if dropped is None else dropped[lane], marks)
        packets += packetizer.stop()
    return packets


def header_of(stream, spikes=None):
    names = tuple(f"ch{n}" for n in range(stream.channels))
    return LinkHeader(stream, 2000.0, 2.5, names, spikes and SpikeHeader(spikes, 4.0))


def framed_header(description, version=1):
    checked = b"\x89NCLNK\r\n" + version.to_bytes(2) + len(description).to_bytes(4) + description
    return checked + crc32_bzip2(checked).to_bytes(4)


def file_bytes(stream, packets, spikes=None):
    file = io.BytesIO()
    writer = LinkWriter(file, header_of(stream, spikes))
    for packet in packets:
        writer.write(packet)
    return file.getvalue()


def bits_of(data):
    return np.unpackbits(np.frombuffer(data, np.uint8))


def assert_never_wrong(decoded, truth, marks=None):
    codes, valid, report = decoded.codes, decoded.valid, decoded.report
    np.testing.assert_array_equal(codes, np.where(valid, truth[: len(codes)], 0))
    assert valid.sum() + report.lost_samples + report.paused_samples == valid.size
    flags, pulses = (marks or Marks.none(*truth.shape)).frames(slice(len(codes)))
    np.testing.assert_array_equal(decoded.flags, np.where(valid, flags, 0))
    np.testing.assert_array_equal(decoded.pulses, np.where(valid.any(axis=1), pulses, 0))
