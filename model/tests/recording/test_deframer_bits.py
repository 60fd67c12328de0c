from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from neurocore_model.host.deframer import Deframer
from neurocore_model.protocol.packet import LAST_VARIANTS, Packet, crc32_bzip2
from neurocore_model.protocol.stream import PacketKind

from .streams import bits_of, examples

FIRST = Packet(PacketKind.START, 1, 0, 7)
MIDDLE = Packet(PacketKind.KEY, 1, 3, 7, bytes.fromhex("EB90 23FF 0001 FFFF"))
LAST = Packet(PacketKind.END, 1, 0, 10)

packets = st.builds(
    Packet,
    st.sampled_from(list(LAST_VARIANTS)),
    st.integers(0, 7),
    st.integers(0, 4095),
    st.integers(0, 2**32 - 1),
    st.binary(max_size=40).map(lambda half: half * 2),
).flatmap(
    lambda packet: st.integers(0, LAST_VARIANTS[packet.kind]).map(
        lambda variant: replace(packet, variant=variant)
    )
)


def deframe(data, chunk_bytes=5):
    deframer, found = Deframer(), []
    for start in range(0, len(data), chunk_bytes):
        found += deframer.feed(data[start : start + chunk_bytes])
    return found + deframer.finish(), deframer.rejected


@examples(100)
@given(st.lists(st.tuples(st.integers(0, 40), packets), max_size=5), st.integers(1, 300))
def test_any_fill_and_chunking(sent, chunk_bytes):
    bits = []
    for fill_bits, packet in sent:
        bits += [0] * fill_bits + bits_of(packet.to_bytes()).tolist()
    data = np.packbits(np.array(bits, np.uint8)).tobytes()
    assert deframe(data, chunk_bytes) == ([packet for _, packet in sent], 0)


@pytest.mark.parametrize("packet", [LAST, Packet(PacketKind.SAMPLES, 7, 1, 0, b"\xa5" * 2046)])
def test_a_packet_comes_with_its_last_byte(packet):
    deframer, data = Deframer(), packet.to_bytes()
    assert deframer.feed(data[:-1]) == []
    assert deframer.feed(data[-1:]) == [packet]


def test_a_flipped_dropped_or_added_bit_costs_one_packet():
    bits = bits_of(MIDDLE.to_bytes())
    # At the very ends, a slip can leave the packet whole.
    for place in range(4, len(bits) - 8):
        flipped = bits ^ (np.arange(len(bits)) == place)
        for damaged in (flipped, np.delete(bits, place), np.insert(bits, place, 1)):
            line = np.concatenate([bits_of(FIRST.to_bytes()), damaged, bits_of(LAST.to_bytes())])
            assert deframe(np.packbits(line).tobytes(), 16) == ([FIRST, LAST], 1)


def test_each_stretch_counts_once():
    data = b"\x01\0\0\x80" + FIRST.to_bytes() + bytes(9) + MIDDLE.to_bytes() + LAST.to_bytes()[:-3]
    assert deframe(data) == ([FIRST, MIDDLE], 2)


@pytest.mark.parametrize(
    "header", ["0000 0000", "E000 0000", "6000 1000", "2000 2000", "A000 5000"]
)
def test_unknown_kinds_and_variants_are_rejected(header):
    body = bytes.fromhex(header) + bytes(4)
    assert deframe(b"\xeb\x90" + body + crc32_bzip2(body).to_bytes(4)) == ([], 1)


def test_no_flipped_bit_gives_a_packet_to_another_chip():
    packet = Packet(PacketKind.SPIKES, 0, 1, 7, bytes(range(200)) * 5).to_bytes()
    stamped = int.from_bytes(packet) ^ 0x9999_9999

    def chips_of(bits, chips=16):
        return Deframer(chips=chips).scan(bits.to_bytes(len(packet)), final=True).rows["chip"]

    assert chips_of(stamped).tolist() == [9]
    assert not len(chips_of(stamped, chips=9))
    assert not any(len(chips_of(stamped ^ 1 << bit)) for bit in range(8 * len(packet)))
