"""Any bytes give data or a refusal, and what they cost is tied to their number."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from neurocore_model.host.decoder import EMPTY_SAMPLES_PER_STORED, LinkReader
from neurocore_model.host.link_file import LinkFormatError
from neurocore_model.protocol.spikes import SpikeMode, SpikeSettings
from neurocore_model.protocol.stream import StreamSettings

from .damage import mutated
from .streams import examples, framed_header, seeds
from .takes import Take, read_spikes, takes

MAX_EMPTY_SAMPLES = 100_000

json_values = st.recursive(
    st.none()
    | st.booleans()
    | st.sampled_from([0, 1, 2, 3, 32, 100, 129, 32767, 2**32 - 1, 10**400])
    | st.integers()
    | st.floats()
    | st.sampled_from(["raw", "huffman", "adaptive", "none", "epochs", "rates", "", "\ud800"]),
    lambda values: st.lists(values, max_size=3) | st.dictionaries(st.text(max_size=2), values),
    max_leaves=3,
)


def assert_data_or_refusal(open_link, data):
    try:
        link = open_link(data, max_empty_samples=MAX_EMPTY_SAMPLES)
        blocks = list(link.blocks())
        spikes = link.header.spikes and read_spikes(link)
    except LinkFormatError:
        return
    # No codec takes less than a bit for a sample.
    most_samples = MAX_EMPTY_SAMPLES + (EMPTY_SAMPLES_PER_STORED + 1) * 8 * len(data)
    samples = sum(block.valid.size for block in blocks)
    delivered = sum(block.valid.sum() for block in blocks)
    assert samples <= most_samples
    assert 0 <= link.report.lost_samples == samples - delivered - link.report.paused_samples
    for block in blocks:
        assert not block.codes[~block.valid].any()
        assert not block.flags[~block.valid].any()
        assert not block.pulses[~block.valid.any(axis=1)].any()
    if spikes:
        assert spikes.raw.size + spikes.rates.size <= most_samples
        assert sum(map(len, spikes.epochs.values())) <= len(data)


@examples(120)
@given(takes(), seeds, st.sampled_from([0.02, 0.2, 1]))
def test_mutated_packets_with_a_good_crc(open_link, take, seed, share):
    rng = np.random.default_rng(seed)
    packets = [mutated(packet, rng) if rng.random() < share else packet for packet in take.packets]
    assert_data_or_refusal(open_link, take.file_bytes(packets))


@examples(50)
@given(takes(), takes())
def test_packets_under_the_header_of_another_stream(open_link, take, other):
    stream = replace(other.stream, first_sample=take.stream.first_sample)
    other.stream, other.spikes = stream, replace(other.spikes, first_sample=stream.first_sample)
    assert_data_or_refusal(open_link, other.file_bytes(take.packets))


TAKE = Take(StreamSettings(4, key_interval=9), SpikeSettings(tuple(SpikeMode), rate_window=99))
HEADER = TAKE.file_bytes([])
BODY = TAKE.file_bytes()[len(HEADER) :]


@examples(200)
@given(st.data())
def test_mutated_headers_with_a_good_crc(open_link, data):
    fields = json.loads(HEADER[14:-4])
    target = data.draw(st.sampled_from([fields, fields["spikes"]]))
    name = data.draw(st.sampled_from(sorted(target)))
    if data.draw(st.integers(0, 9)):
        target[name] = data.draw(json_values)
    else:
        del target[name]
    assert_data_or_refusal(open_link, framed_header(json.dumps(fields).encode()) + BODY)


@examples(50)
@given(st.sampled_from([b"", HEADER[:14], HEADER, HEADER + BODY[:500]]), st.binary(max_size=300))
def test_any_bytes(open_link, beginning, rest):
    assert_data_or_refusal(open_link, beginning + rest)


@pytest.mark.parametrize(
    "body",
    [BODY * 30, bytes.fromhex("EB90 23FF") * 5000, np.random.default_rng(1).bytes(50_000)],
    ids=["repeats", "false headers", "noise"],
)
def test_no_content_makes_the_decoder_read_the_file_more_often(open_link, monkeypatch, body):
    read_tables, passes = LinkReader._read_tables, []

    def counted(link, deframer):
        passes[-1] += 1
        return read_tables(link, deframer)

    monkeypatch.setattr(LinkReader, "_read_tables", counted)
    for packets in (BODY, body):
        passes.append(0)
        assert_data_or_refusal(open_link, HEADER + packets)
    assert 0 < passes[1] <= passes[0]
