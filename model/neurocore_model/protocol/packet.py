"""One packet of the recording link, as bytes; docs/reference/link-format.md gives the layout."""

import struct
import zlib
from dataclasses import dataclass

from .spikes import SpikePart
from .stream import (
    CRC_WORDS,
    HEADER_WORDS,
    MARKED,
    PACKET_FRAMES,
    PACKET_KIND,
    PACKET_LANE,
    PACKET_PAYLOAD_WORDS,
    PACKET_VARIANT,
    SAMPLE_INDEX_BITS,
    SYNC_WORD,
    WORD_BITS,
    PacketKind,
)

WORD_BYTES = WORD_BITS // 8
HEADER_BYTES = HEADER_WORDS * WORD_BYTES
CRC_BYTES = CRC_WORDS * WORD_BYTES
MAX_PAYLOAD_BYTES = PACKET_PAYLOAD_WORDS.mask * WORD_BYTES

_HEADER = struct.Struct(">HHHI")
_MIRRORED_BYTES = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))
#: The highest variant of each kind that link.bin holds.
LAST_VARIANTS: dict[int, int] = {
    PacketKind.SAMPLES: MARKED,
    PacketKind.KEY: MARKED,
    PacketKind.START: 0,
    PacketKind.END: 0,
    PacketKind.SPIKES: max(SpikePart),
}


class PacketError(ValueError):
    """The fields do not fit into a packet."""


def crc32_bzip2(data: bytes) -> int:
    """zlib's CRC-32 is the mirror image of this one, so mirror what goes in and what comes out."""
    mirrored_crc = zlib.crc32(data.translate(_MIRRORED_BYTES))
    return int.from_bytes(mirrored_crc.to_bytes(CRC_BYTES, "little").translate(_MIRRORED_BYTES))


@dataclass(frozen=True)
class Packet:
    kind: PacketKind
    lane: int
    frames: int
    first_sample: int
    #: The payload is a whole number of words, including its padding.
    payload: bytes = b""
    variant: int = 0

    def __post_init__(self) -> None:
        if len(self.payload) % WORD_BYTES or len(self.payload) > MAX_PAYLOAD_BYTES:
            raise PacketError(
                f"a payload is 0 to {PACKET_PAYLOAD_WORDS.mask} whole words, "
                f"not {len(self.payload)} bytes"
            )
        for name, value, width in (
            ("lane", self.lane, PACKET_LANE.width),
            ("variant", self.variant, PACKET_VARIANT.width),
            ("frames", self.frames, PACKET_FRAMES.width),
            ("first_sample", self.first_sample, SAMPLE_INDEX_BITS),
        ):
            if not 0 <= value < 1 << width:
                raise PacketError(f"{name} must be 0 to {(1 << width) - 1}, not {value}")

    @property
    def link_bits(self) -> int:
        """Length on the link, from the sync word to the CRC."""
        return 8 * (HEADER_BYTES + len(self.payload) + CRC_BYTES)

    def to_bytes(self) -> bytes:
        description = (
            PACKET_KIND.put(self.kind)
            | PACKET_LANE.put(self.lane)
            | PACKET_PAYLOAD_WORDS.put(len(self.payload) // WORD_BYTES)
        )
        frames = PACKET_VARIANT.put(self.variant) | self.frames
        body = _HEADER.pack(SYNC_WORD, description, frames, self.first_sample) + self.payload
        return body + crc32_bzip2(body[WORD_BYTES:]).to_bytes(CRC_BYTES)
