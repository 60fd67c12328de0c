"""Finds the packets in a lane's serial bits, wherever they begin and whatever lies between."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..kernels import inlined_kernel, kernel
from ..protocol import stream
from ..protocol.packet import LAST_VARIANTS, WORD_BYTES, Packet

FRAMING_WORDS = stream.HEADER_WORDS + stream.CRC_WORDS

_ROW_FIELDS = (
    "kind", "lane", "variant", "frames", "first_sample", "payload_start", "payload_words", "chip",
    "start_bit", "after_damage",
)  # fmt: skip
#: What the header of a packet says, and where its payload begins in `PacketTable.words`. Also where
#: the packet begins in the stream, and whether bits were rejected since the packet before it.
PACKET_ROW = np.dtype([(name, np.int64) for name in _ROW_FIELDS])

# Compiled code can read plain numbers, but not the fields of a `Bits`.
_KIND_LSB = stream.PACKET_KIND.lsb
_LANE_MASK, _LANE_LSB = stream.PACKET_LANE.mask, stream.PACKET_LANE.lsb
_PAYLOAD_WORDS_MASK = stream.PACKET_PAYLOAD_WORDS.mask
_FRAMES_MASK, _VARIANT_LSB = stream.PACKET_FRAMES.mask, stream.PACKET_VARIANT.lsb
_LAST_VARIANTS = np.array(
    [LAST_VARIANTS.get(kind, -1) for kind in range(1 << stream.PACKET_KIND.width)]
)
_CRC_MASK = 0xFFFF_FFFF
#: What an aggregator adds to the CRC of chip 1.
_CHIP_STAMP = _CRC_MASK // (stream.MOST_AGGREGATED_CHIPS - 1)


def _crc_tables() -> NDArray[np.uint32]:
    """What the low (row 0) and the high (row 1) byte of a word each add to the CRC register."""
    registers = np.arange(256, dtype=np.uint32) << np.array([[16], [24]], np.uint32)
    for _ in range(stream.WORD_BITS):
        registers = registers << 1 ^ (registers >> 31) * stream.CRC32_POLYNOMIAL
    return registers.astype(np.uint32)


_CRC_TABLES = _crc_tables()


class PacketTable(NamedTuple):
    """Many packets in two arrays. An object per packet would be too slow at broadband rates."""

    rows: NDArray[np.void]
    words: NDArray[np.uint16]

    def packets(self) -> list[Packet]:
        data = self.words.astype(">u2").tobytes()
        return [
            Packet(
                stream.PacketKind(kind),
                lane,
                frames,
                first_sample,
                data[start * WORD_BYTES : (start + length) * WORD_BYTES],
                variant,
            )
            for kind, lane, variant, frames, first_sample, start, length, *_ in self.rows.tolist()
        ]


class Deframer:
    """Takes bits packed most significant first, in any chunks, and keeps less than one packet.

    After a false or damaged start the search goes on from the next bit, so damage costs only the
    packets that it touches.
    """

    def __init__(self, *, with_replies: bool = False, chips: int = 1) -> None:
        """REPLY packets are for the host that is listening, and have no place in link.bin.

        Behind an aggregator of several `chips`, the rows of `scan` tell each packet's chip.
        """
        self._chips = chips
        self._last_variants = _LAST_VARIANTS.copy()
        if with_replies:
            self._last_variants[stream.PacketKind.REPLY] = 0
        #: The number of stretches outside valid packets that held anything but zeros.
        self.rejected = 0
        #: No later packet begins before this bit of the stream.
        self.scanned_bits = 0
        self._data = b""
        self._position = 0  # the first bit that has not been scanned
        self._rejecting = False

    def feed(self, data: bytes) -> list[Packet]:
        return self.scan(data).packets()

    def finish(self) -> list[Packet]:
        """End the stream, and return any packets that a false header was holding back."""
        return self.scan(b"", final=True).packets()

    def scan(self, data: bytes, final: bool = False) -> PacketTable:
        """Like `feed`, but return a table. With `final`, also do what `finish` does."""
        data = self._data + bytes(data)
        words = np.empty(len(data) // WORD_BYTES, np.uint16)
        rows = np.empty(len(words) // FRAMING_WORDS, PACKET_ROW)
        padded = np.frombuffer(data + b"\0", np.uint8)
        allowed = self._last_variants, self._chips
        found, used_words, position, rejected, self._rejecting = _scan(
            padded, self._position, final, self._rejecting, *allowed, rows, words
        )
        self.rejected += rejected
        rows["start_bit"][:found] += self.scanned_bits - self._position
        self.scanned_bits += position - self._position
        self._data, self._position = data[position // 8 :], position % 8
        return PacketTable(rows[:found], words[:used_words])


@kernel
def _scan(
    data: NDArray[np.uint8],
    position: int,
    final: bool,
    rejecting: bool,
    last_variants: NDArray[np.int64],
    chips: int,
    rows: NDArray[np.void],
    words: NDArray[np.uint16],
) -> tuple[int, int, int, int, bool]:
    """The sync word begins with a 1, so each 1 outside a packet is tried as the start of one."""
    total_bits = 8 * (len(data) - 1)
    found = used_words = rejected = 0
    while position < total_bits:
        if data[position >> 3] == 0:
            position = (position | 7) + 1
            continue
        if data[position >> 3] & 0x80 >> (position & 7) == 0:
            position += 1
            continue

        available_words = (total_bits - position) // stream.WORD_BITS
        length = FRAMING_WORDS
        if available_words >= length:
            description = _word_at(data, position, 1)
            kind, variant = description >> _KIND_LSB, _word_at(data, position, 2) >> _VARIANT_LSB
            if _word_at(data, position, 0) == stream.SYNC_WORD and variant <= last_variants[kind]:
                length += description & _PAYLOAD_WORDS_MASK
                packet = words[used_words : used_words + length]
                chip = _copy_and_check(data, position, packet) if available_words >= length else -1
                if 0 <= chip < chips:
                    row = rows[found]
                    row["chip"] = chip
                    row["kind"] = kind
                    row["lane"] = (description & _LANE_MASK) >> _LANE_LSB
                    row["variant"] = variant
                    row["frames"] = packet[2] & _FRAMES_MASK
                    row["first_sample"] = np.int64(packet[3]) << stream.WORD_BITS | packet[4]
                    row["payload_start"] = used_words + stream.HEADER_WORDS
                    row["payload_words"] = length - FRAMING_WORDS
                    row["start_bit"] = position
                    row["after_damage"] = rejecting
                    found += 1
                    used_words += length
                    position += length * stream.WORD_BITS
                    rejecting = False
                    continue
        if available_words < length and not final:
            break
        rejected += not rejecting
        rejecting = True
        position += 1
    return found, used_words, position, rejected, rejecting


@inlined_kernel
def _word_at(data: NDArray[np.uint8], position: int, word: int) -> int:
    # Unsigned indices spare Numba the check for negative ones.
    index = (position >> 3) + WORD_BYTES * word
    window = (
        np.int64(data[np.uint64(index)]) << 16
        | np.int64(data[np.uint64(index + 1)]) << 8
        | np.int64(data[np.uint64(index + 2)])
    )
    return int(window >> 8 - (position & 7) & 0xFFFF)


@kernel
def _copy_and_check(data: NDArray[np.uint8], position: int, packet: NDArray[np.uint16]) -> int:
    """The chip whose number makes the CRC right, or −1. Without an aggregator, that chip is 0."""
    for word in range(len(packet)):
        packet[word] = _word_at(data, position, word)
    crc = _CRC_MASK
    for value in packet[1 : -stream.CRC_WORDS]:
        top = crc >> stream.WORD_BITS ^ value
        crc = crc << stream.WORD_BITS & _CRC_MASK
        crc ^= _CRC_TABLES[0, top & 0xFF] ^ _CRC_TABLES[1, top >> 8 & 0xFF]
    stamp = crc ^ _CRC_MASK ^ (np.int64(packet[-2]) << stream.WORD_BITS | packet[-1])
    return -1 if stamp % _CHIP_STAMP else int(stamp // _CHIP_STAMP)
