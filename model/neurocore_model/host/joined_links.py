"""Finds where link files were joined, so that no packet is decoded by another file's header."""

from collections.abc import Iterator
from dataclasses import replace
from typing import BinaryIO

from ..protocol.packet import WORD_BYTES
from ..protocol.stream import PACKET_PAYLOAD_WORDS
from .deframer import FRAMING_WORDS, Deframer
from .link_file import MAGIC, LinkFormatError, LinkHeader, read_header

_READ_BYTES = 1 << 19
_LONGEST_PACKET_BYTES = WORD_BYTES * (FRAMING_WORDS + PACKET_PAYLOAD_WORDS.mask)


def find_other_header(file: BinaryIO, header: LinkHeader, packet_bytes: range) -> int | None:
    """The offset of the first later header that is damaged, or has other settings than `header`.

    Every packet carries its own sample index, so the first sample alone may differ.
    """
    for offset in _magic_offsets(file, packet_bytes):
        file.seek(offset)
        try:
            if _without_start(read_header(file)) != _without_start(header):
                return offset
        except LinkFormatError:
            if not _is_payload(file, offset):
                return offset
    return None


def _magic_offsets(file: BinaryIO, packet_bytes: range) -> Iterator[int]:
    for start in packet_bytes[::_READ_BYTES]:
        file.seek(start)
        data = file.read(min(_READ_BYTES + len(MAGIC) - 1, packet_bytes.stop - start))
        place = -1
        while (place := data.find(MAGIC, place + 1)) >= 0:
            yield start + place


def _is_payload(file: BinaryIO, offset: int) -> bool:
    """Whether the header's magic at `offset` is just sample data in a packet with a good CRC."""
    file.seek(start := max(0, offset - _LONGEST_PACKET_BYTES))
    around = file.read(offset - start + _LONGEST_PACKET_BYTES)
    for packet in Deframer().scan(around, final=True).packets():
        data = packet.to_bytes()
        # Only a copy of the packet that covers the offset can be found between these bounds.
        first, last = max(0, offset - start - len(data) + 1), offset - start + len(data)
        if data in around[first:last]:
            return True
    return False


def _without_start(header: LinkHeader) -> LinkHeader:
    spikes = header.spikes
    if spikes is not None:
        spikes = replace(spikes, settings=replace(spikes.settings, first_sample=0))
    return replace(header, settings=replace(header.settings, first_sample=0), spikes=spikes)
