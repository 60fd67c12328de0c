"""Test streams, and the checks that every decoded one must pass."""

import io

import numpy as np
from hypothesis import settings
from hypothesis import strategies as st

from neurocore_model.digital.packets import Packetizer
from neurocore_model.host.link_file import LinkHeader, LinkWriter
from neurocore_model.protocol.stream import Codec, Spatial, StreamSettings

seeds = st.integers(0, 2**32 - 1)
stream_settings = st.builds(
    StreamSettings,
    channels=st.sampled_from([1, 3, 16, 17, 37, 128, 129, 300]),
    codec=st.sampled_from(Codec),
    spatial=st.sampled_from(Spatial),
    reference=st.integers(0, 15),
    key_interval=st.sampled_from([1, 7, 50, 4095]),
    first_sample=st.sampled_from([0, 70_000, 2**31 - 9, 2**32 - 20]),
)


def examples(count):
    return settings(max_examples=count, derandomize=True, database=None, deadline=None)


def random_counts(seed, frames, channels):
    """Frames of all loudnesses: plain code words, escapes, raw fall-backs and both rails."""
    rng = np.random.default_rng(seed)
    spread = rng.choice([0, 2, 2, 6, 15, 600], (frames, 1))
    return np.clip(np.rint(rng.normal(512, spread, (frames, channels))), 0, 1024).astype(np.int16)


def true_codes(counts):
    return np.cumsum(counts.astype(np.int64) - 512, axis=0).astype(np.int16)


def record(stream, counts, start=0, dropped=None):
    """One recording from frame `start` of the time base, lane after lane."""
    packets = []
    for lane in range(stream.lanes):
        packetizer = Packetizer(stream, lane)
        packets += packetizer.start(stream.first_sample + start)
        packets += packetizer.feed(counts, None if dropped is None else dropped[lane])
        packets += packetizer.stop()
    return packets


def header_of(stream):
    return LinkHeader(stream, 2000.0, 2.5, tuple(f"ch{n}" for n in range(stream.channels)))


def file_bytes(stream, packets):
    file = io.BytesIO()
    writer = LinkWriter(file, header_of(stream))
    for packet in packets:
        writer.write(packet)
    return file.getvalue()


def bits_of(data):
    return np.unpackbits(np.frombuffer(data, np.uint8))


def assert_never_wrong(decoded, truth):
    codes, valid, report = decoded.codes, decoded.valid, decoded.report
    np.testing.assert_array_equal(codes, np.where(valid, truth[: len(codes)], 0))
    assert valid.sum() + report.lost_samples + report.paused_samples == valid.size
