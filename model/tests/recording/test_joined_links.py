"""Link files that were joined end to end: no packet is decoded by another file's header."""

from dataclasses import replace

import numpy as np
import pytest

from neurocore_model.host import joined_links
from neurocore_model.host.link_file import MAGIC
from neurocore_model.protocol.packet import Packet
from neurocore_model.protocol.spikes import SpikeMode, SpikeSettings
from neurocore_model.protocol.stream import Codec, PacketKind, Spatial, StreamSettings

from .streams import file_bytes, header_of, random_counts, record, true_codes

FIRST = StreamSettings(16)
LATER = replace(FIRST, first_sample=200)
COUNTS = random_counts(1, 100, 16)


def link(stream, header=None):
    packets = b"".join(packet.to_bytes() for packet in record(stream, COUNTS[:, : stream.channels]))
    return (header or header_of(stream)).to_bytes() + packets


def with_damaged_header(data):
    return data[:20] + b"?" + data[21:]


OTHERS = {
    "spatial": link(replace(LATER, spatial=Spatial.NONE)),
    "codec": link(replace(LATER, codec=Codec.RAW)),
    "channels": link(replace(LATER, channels=15)),
    "scale": link(LATER, replace(header_of(LATER), uv_per_code=5.0)),
    "rate": link(LATER, replace(header_of(LATER), rate_hz=25e3)),
    "spikes": link(LATER, header_of(LATER, SpikeSettings((SpikeMode.EPOCHS,) * 16))),
    "damaged": with_damaged_header(link(replace(LATER, spatial=Spatial.NONE))),
}


@pytest.mark.parametrize("other", OTHERS)
def test_decoding_stops_at_another_header_and_says_where(decode, other):
    first = link(FIRST)
    decoded = decode(first + OTHERS[other] + link(replace(FIRST, first_sample=400)))
    assert decoded.valid.all()
    np.testing.assert_array_equal(decoded.codes, true_codes(COUNTS))
    (warning,) = decoded.report.warnings
    assert f"`tail -c +{len(first) + 1}`" in warning


def test_a_header_is_found_after_a_cut_packet_and_across_two_reads(decode, monkeypatch):
    monkeypatch.setattr(joined_links, "_READ_BYTES", 16)
    for cut in range(30, 46):
        first = link(FIRST)[:-cut]
        decoded = decode(first + OTHERS["spatial"])
        assert len(decoded.codes) <= len(COUNTS)
        assert f"after {len(first)} bytes" in decoded.report.warnings[-1]


def test_a_part_with_the_same_settings_carries_on(decode):
    decoded = decode(link(FIRST) + link(LATER))
    assert decoded.valid.sum() == 2 * COUNTS.size
    np.testing.assert_array_equal(decoded.codes[200:], true_codes(COUNTS))


def test_a_payload_that_spells_a_header_is_no_header(decode):
    start, *rest = record(FIRST, COUNTS)
    odd = Packet(PacketKind.SPIKES, 0, 1, 0, MAGIC + bytes(20), 1)
    decoded = decode(file_bytes(FIRST, [start, odd, *rest]))
    np.testing.assert_array_equal(decoded.codes, true_codes(COUNTS))
