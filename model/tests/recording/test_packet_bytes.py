import numpy as np
import pytest

from neurocore_model.host.deframer import Deframer
from neurocore_model.protocol.packet import Packet, PacketError, crc32_bzip2
from neurocore_model.protocol.stream import PacketKind

PACKET = Packet(PacketKind.KEY, 5, 0x123, 0x89ABCDEF, bytes.fromhex("1122 3344"))


def test_crc_has_the_catalogues_check_value():
    assert crc32_bzip2(b"123456789") == 0xFC891918


def test_crc_equals_the_one_that_bzip2_stores():
    bz2 = pytest.importorskip("bz2")
    data = np.random.default_rng(1).bytes(1500)
    assert crc32_bzip2(data) == int.from_bytes(bz2.compress(data)[10:14])


def test_layout():
    data = PACKET.to_bytes()
    assert data[:-4] == bytes.fromhex("EB90 5402 0123 89AB CDEF 1122 3344")
    assert int.from_bytes(data[-4:]) == crc32_bzip2(data[2:-4])
    assert PACKET.link_bits == 144
    assert Deframer().feed(data) == [PACKET]


def test_every_flipped_bit_and_truncation_is_refused():
    data = PACKET.to_bytes()
    flipped = [(int.from_bytes(data) ^ 1 << bit).to_bytes(len(data)) for bit in range(144)]
    for damaged in [*flipped, *(data[:length] for length in range(len(data)))]:
        assert Deframer().scan(damaged, final=True).packets() == []


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ((8, 1, 0, b""), "lane must be 0 to 7"),
        ((0, 4096, 0, b""), "frames must be 0 to 4095"),
        ((0, 1, 2**32, b""), "first_sample must be"),
        ((0, 1, 0, b"\0"), "whole words"),
        ((0, 1, 0, bytes(2048)), "0 to 1023"),
    ],
)
def test_fields_that_do_not_fit_are_refused(fields, message):
    with pytest.raises(PacketError, match=message):
        Packet(PacketKind.SAMPLES, *fields)
