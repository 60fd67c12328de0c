"""Streams that a bad link, a bad copy or a faulty chip has spoiled."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from neurocore_model.host.link_file import LinkFormatError
from neurocore_model.protocol.packet import Packet
from neurocore_model.protocol.stream import Codec, PacketKind, Spatial, StreamSettings

from .streams import (
    assert_never_wrong,
    bits_of,
    examples,
    file_bytes,
    random_counts,
    random_marks,
    record,
    seeds,
    stream_settings,
    true_codes,
)

STREAM = StreamSettings(64, key_interval=50)
COUNTS = random_counts(5, 150, 64)
TRUTH = true_codes(COUNTS)


@pytest.fixture
def packets():
    """START, three key intervals of several packets each, and END."""
    return record(STREAM, COUNTS)


def lost_frames(decoded):
    return np.flatnonzero(~decoded.valid.all(axis=1)).tolist()


@examples(150)
@given(stream_settings, seeds)
def test_bit_errors_cost_only_the_frames_up_to_the_next_key(decode, stream, seed):
    rng = np.random.default_rng(seed)
    counts = random_counts(seed, 150, stream.channels, stream.order)
    marks = random_marks(seed, *counts.shape)
    expected = np.zeros(counts.shape, bool)
    line, in_step = [bits_of(file_bytes(stream, []))], False
    for packet in record(stream, counts, marks=marks):
        bits = bits_of(packet.to_bytes())
        in_step |= packet.kind == PacketKind.KEY
        if packet.kind != PacketKind.END and rng.random() < 0.15:
            in_step = False
            place, length = rng.integers(16, len(bits) - 32), rng.integers(1, 20)
            bits = [
                bits ^ (np.arange(len(bits)) == place),
                np.delete(bits, slice(place, place + length)),
                np.insert(bits, place, rng.integers(0, 2, length)),
                bits[:0],
            ][rng.integers(4)]
        line.append(bits)
        start = (packet.first_sample - stream.first_sample) % 2**32
        expected[start : start + packet.frames, stream.lane_slice(packet.lane)] = in_step

    decoded = decode(np.packbits(np.concatenate(line)).tobytes())
    np.testing.assert_array_equal(decoded.valid, expected)
    assert decoded.report.lost_samples == (~expected).sum()
    assert decoded.report.warnings or expected.all()
    assert_never_wrong(decoded, true_codes(counts, stream.order), marks)


@examples(150)
@given(stream_settings, seeds, st.sampled_from([0, 3]))
def test_lost_repeated_and_swapped_packets_never_give_a_wrong_sample(decode, stream, seed, pause):
    rng = np.random.default_rng(seed)
    first, second = np.split(random_counts(seed, 120, stream.channels, stream.order), 2)
    packets = record(stream, first) + record(stream, second, 60 + pause)
    for _ in range(rng.integers(1, 4)):
        start, target = rng.integers(len(packets), size=2)
        stretch = slice(start, start + rng.integers(1, 4))
        moved = packets[stretch]
        if rng.random() < 0.7:
            del packets[stretch]
        if rng.random() < 0.7:
            packets[target:target] = moved
    gap = np.zeros((pause, stream.channels))
    truth = np.concatenate([true_codes(first, stream.order), gap, true_codes(second, stream.order)])
    assert_never_wrong(decode(file_bytes(stream, packets)), truth)


def test_a_cut_keeps_every_whole_packet(decode, packets):
    for whole, packet in enumerate(packets):
        before = file_bytes(STREAM, packets[:whole])
        for extra_bytes in (0, 1, 9, len(packet.to_bytes()) - 1):
            decoded = decode(before + packet.to_bytes()[:extra_bytes])
            np.testing.assert_array_equal(decoded.codes, TRUTH[: packet.first_sample])
            assert decoded.report.damaged_packets == (extra_bytes > 0)
            assert not decoded.report.complete
            assert "no proper end" in decoded.report.warnings[-1]


def test_a_silent_lane_is_lost(decode):
    stream = StreamSettings(131)
    packets = record(stream, random_counts(6, 20, 131))
    report = decode(file_bytes(stream, [packet for packet in packets if packet.lane == 0])).report
    assert (report.lost_samples, report.complete) == (20 * 3, False)


def test_a_restart_whose_end_and_start_are_lost_keeps_its_samples(decode, packets):
    decoded = decode(file_bytes(STREAM, packets[:-1] + record(STREAM, COUNTS, 150)[1:]))
    np.testing.assert_array_equal(decoded.codes, np.concatenate([TRUTH, TRUTH]))


@pytest.mark.parametrize("index", [1000, 2**31 - 1, 2**32 - 5])
def test_one_absurd_sample_index_costs_no_more_than_a_lost_packet(decode, packets, index):
    packets[2] = replace(packets[2], first_sample=index)
    decoded = decode(file_bytes(STREAM, packets))
    assert lost_frames(decoded) == list(range(packets[1].frames, 50))
    assert (len(decoded.codes), decoded.report.damaged_packets) == (150, 1)
    assert_never_wrong(decoded, TRUTH)


def test_an_absurd_end_does_not_stretch_the_time_base(decode, packets):
    packets[-1] = replace(packets[-1], first_sample=2**31 - 1)
    decoded = decode(file_bytes(STREAM, packets))
    assert (len(decoded.codes), decoded.report.complete) == (150, False)


def test_a_vast_gap_is_refused_unless_the_caller_allows_it(decode, packets):
    with pytest.raises(LinkFormatError, match=r"span 2000000150 frames .*max_empty_samples="):
        decode(file_bytes(STREAM, packets + record(STREAM, COUNTS, 2 * 10**9)))
    data = file_bytes(STREAM, packets + record(STREAM, COUNTS, 40_150))
    with pytest.raises(LinkFormatError, match="max_empty_samples=2560000"):
        decode(data, max_empty_samples=0)
    assert len(decode(data, max_empty_samples=2_560_000).codes) == 40_300


def test_decoding_stops_where_the_chip_was_reset(decode, packets):
    decoded = decode(file_bytes(STREAM, packets + record(STREAM, random_counts(7, 400, 64))))
    np.testing.assert_array_equal(decoded.codes, TRUTH)
    assert not decoded.report.complete
    assert "counter starts again" in decoded.report.warnings[-1]


def test_samples_that_the_next_key_contradicts_are_withheld(decode, packets):
    decoded = decode(file_bytes(replace(STREAM, spatial=Spatial.NONE), packets))
    assert set(lost_frames(decoded)) >= set(range(100))
    assert "contradict" in decoded.report.warnings[-1]


@pytest.mark.parametrize(
    ("codec", "lane", "frames", "payload"),
    [
        (Codec.RAW, 0, 1, "0000 8020"),  # a count of 1,025
        (Codec.RAW, 0, 1, "0000 4001"),  # padding that is not zero
        (Codec.RAW, 0, 1, "0000 4000 0000"),  # a word too many
        (Codec.RAW, 0, 2, "0000 4000"),  # a frame too few
        (Codec.RAW, 1, 1, "0000 4000"),  # a lane that is not in use
        (Codec.HUFFMAN, 0, 6, "0000 0000"),  # room for only five frames
        (Codec.HUFFMAN, 0, 4095, "0000 0000"),
        (Codec.HUFFMAN, 0, 1, ""),  # no key
        (Codec.HUFFMAN, 0, 0, "0000"),
    ],
)
def test_nonsense_with_a_good_crc_is_damage(decode, codec, lane, frames, payload):
    packet = Packet(PacketKind.KEY, lane, frames, 0, bytes.fromhex(payload))
    decoded = decode(file_bytes(StreamSettings(1, codec), [packet]))
    assert not decoded.valid.any()
    assert decoded.report.damaged_packets == 1


wild_packets = st.builds(
    Packet,
    st.sampled_from(PacketKind),
    st.integers(0, 1),
    st.integers(0, 4) | st.integers(0, 4095),
    st.integers(0, 8) | st.integers(0, 2**32 - 1),
    st.binary(max_size=8).map(lambda half: half * 2),
)


@examples(300)
@given(
    st.builds(StreamSettings, st.sampled_from([1, 2, 129]), st.sampled_from(Codec)),
    st.lists(wild_packets.map(Packet.to_bytes) | st.binary(max_size=30), max_size=12),
)
def test_any_bytes_give_data_or_a_refusal(decode, stream, pieces):
    body = b"".join(pieces)
    try:
        decoded = decode(file_bytes(stream, []) + body, max_empty_samples=10_000)
    except LinkFormatError:
        return
    codes, valid, report = decoded.codes, decoded.valid, decoded.report
    assert codes.size <= 10_000 + 101 * 4 * len(body)
    assert not codes[~valid].any()
    assert 0 <= report.lost_samples == codes.size - valid.sum() - report.paused_samples
