"""The bytes of the bridge's transactions, as docs/blocks/bridge.md gives them."""

from itertools import combinations

import pytest

from neurocore_model.bridges import bridge
from neurocore_model.protocol.blocks.bridge import Opcode


def test_the_transactions_have_the_manuals_bytes():
    assert bridge.write([0xD000, 0x500B]).hex() == "3c3c0002d000500b"
    assert bridge.read_replies(1).hex() == "5a5a00000000"
    assert bridge.read_packets(1).hex() == "666600000000"
    assert (bridge.read_status().hex(), bridge.send_break().hex()) == ("00000000", "ffff")
    assert min((a ^ b).bit_count() for a, b in combinations(Opcode, 2)) == 8


def test_an_answer_gives_the_announced_whole_words():
    answer = bytes.fromhex("4e43a802eb9000000000")
    assert bridge.status_in(answer) == (True, False, True, False, True, 2)
    assert bridge.packet_bytes_in(answer).hex() == "eb900000"
    assert bridge.packet_bytes_in(answer[:7]).hex() == "eb90"
    assert bridge.replies_in(bytes.fromhex("4e43000000008712000087")) == [0x8712]


@pytest.mark.parametrize("miso", ["", "4e43", "ffffffff", "9c860000"])
def test_an_answer_without_the_signature_is_refused(miso):
    with pytest.raises(bridge.NoBridgeError, match="SPI in mode 0"):
        bridge.status_in(bytes.fromhex(miso))


@pytest.mark.parametrize(
    ("words", "message"), [([], "not 0"), ([0] * 130, "1 to 129 words"), ([1 << 16], "16-bit")]
)
def test_a_write_that_the_bridge_would_ignore_is_refused(words, message):
    with pytest.raises(ValueError, match=message):
        bridge.write(words)
