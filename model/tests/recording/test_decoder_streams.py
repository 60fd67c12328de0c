"""Streams as a working chip sends them."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given

from neurocore_model.host.decoder import LinkReader, LinkReport
from neurocore_model.protocol.stream import Codec, Spatial, StreamSettings

from .streams import (
    assert_never_wrong,
    examples,
    file_bytes,
    random_counts,
    random_marks,
    record,
    seeds,
    stream_settings,
    true_codes,
)


@examples(100)
@given(stream_settings, seeds)
def test_round_trip(decode, stream, seed):
    counts = random_counts(seed, 150, stream.channels, stream.order)
    marks = random_marks(seed, *counts.shape)
    packets = record(stream, counts, marks=marks)
    decoded = decode(file_bytes(stream, packets))
    assert_never_wrong(decoded, true_codes(counts, stream.order), marks)
    assert decoded.valid.shape == counts.shape
    assert decoded.valid.all()
    link_bits = sum(8 * len(packet.to_bytes()) for packet in packets)
    assert decoded.report == LinkReport(len(packets), link_bits, 0, 0, 0, True, [])


@pytest.mark.parametrize("codec", Codec)
@pytest.mark.parametrize("order", [2, 3])
@pytest.mark.parametrize("spatial", Spatial)
def test_rails_in_turn_and_codes_that_wrap(decode, codec, order, spatial):
    counts = np.full((200, 20), 512)
    counts[:, :4] = 1024 * (np.indices((200, 4)).sum(axis=0) % 2)
    counts[:, 17:] = 1024, 0, 1024
    counts *= 32 ** (order - 2)
    stream = StreamSettings(20, codec, spatial, key_interval=70, order=order)
    decoded = decode(file_bytes(stream, record(stream, counts)))
    np.testing.assert_array_equal(decoded.codes, true_codes(counts, order))


@examples(50)
@given(stream_settings, seeds)
def test_delivered_and_lost_add_up_to_produced(decode, stream, seed):
    counts = random_counts(seed, 120, stream.channels, stream.order)
    marks = random_marks(seed, *counts.shape)
    dropped = (np.random.default_rng(seed).random((stream.lanes, 40)) < 0.2).repeat(3, axis=1)
    decoded = decode(file_bytes(stream, record(stream, counts, dropped=dropped, marks=marks)))
    expected = ~dropped.T.repeat(128, axis=1)[:, : stream.channels]
    np.testing.assert_array_equal(decoded.valid, expected)
    assert decoded.report.lost_samples == (~expected).sum()
    assert decoded.report.complete
    assert_never_wrong(decoded, true_codes(counts, stream.order), marks)


@pytest.mark.parametrize("pause", [0, 1, 5000])
def test_a_restart_keeps_the_time_base_and_loses_nothing(decode, pause):
    stream = StreamSettings(130, first_sample=2**32 - 31)
    first, second = random_counts(1, 30, 130), random_counts(2, 40, 130)
    decoded = decode(file_bytes(stream, record(stream, first) + record(stream, second, 30 + pause)))
    truth = np.concatenate([true_codes(first), np.zeros((pause, 130)), true_codes(second)])
    np.testing.assert_array_equal(decoded.codes, truth)
    assert decoded.valid.sum() == 70 * 130
    assert (decoded.report.lost_samples, decoded.report.paused_samples) == (0, pause * 130)
    assert decoded.report.warnings == []


def test_files_without_frames(decode):
    stream = StreamSettings(4)
    empty_recording = decode(file_bytes(stream, record(stream, np.zeros((0, 4), int))))
    header_only = decode(file_bytes(stream, []))
    assert empty_recording.codes.shape == header_only.codes.shape == (0, 4)
    assert empty_recording.report.complete
    assert not header_only.report.complete


def test_blocks_tile_the_time_base_in_memory_that_does_not_grow(tmp_path):
    stream = StreamSettings(256)
    path = tmp_path / "link.bin"
    peak_bytes = []
    for repeats in (3, 12):
        counts = np.tile(random_counts(3, 4000, 256), (repeats, 1))
        truth = true_codes(counts)
        # One lane after the other is the greatest possible skew.
        path.write_bytes(file_bytes(stream, record(stream, counts)))
        next(LinkReader(path).blocks())  # so that compiling is not counted
        tracemalloc.start()
        reader, position = LinkReader(path), 0
        for block in reader.blocks():
            assert block.start == position
            position += len(block.codes)
            assert block.valid.all()
            assert np.array_equal(block.codes, truth[block.start : position])
        peak_bytes.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert position == reader.samples == len(counts)
    assert peak_bytes[1] < 1.2 * peak_bytes[0]


def test_a_file_that_still_grows_is_read_as_it_was_when_opened(tmp_path):
    stream = StreamSettings(4, key_interval=10)
    packets = record(stream, random_counts(4, 30, 4))
    path = tmp_path / "link.bin"
    path.write_bytes(file_bytes(stream, packets[:2]))
    reader = LinkReader(path)
    path.write_bytes(file_bytes(stream, packets))
    with pytest.raises(RuntimeError, match="once blocks"):
        _ = reader.report
    assert sum(len(block.codes) for block in reader.blocks()) == 10
    assert not reader.report.complete
