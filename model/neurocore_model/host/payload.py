"""From the payload of one packet to codes."""

import numpy as np
from numba import njit
from numpy.typing import NDArray

from ..protocol.huffman import CODE_WORDS, ESCAPE
from ..protocol.packet import Packet
from ..protocol.stream import (
    CODE_BITS,
    COUNT_BITS,
    COUNT_IDLE,
    COUNT_MAX,
    GROUP_CHANNELS,
    WORD_BITS,
    Codec,
    PacketKind,
    Spatial,
    StreamSettings,
)

_PEEK_BITS = 11
_ESCAPED = 127
_SHORTEST_WORD_BITS = min(word.length for word in CODE_WORDS.values())


def _lookup_table() -> NDArray[np.int8]:
    """(residual, length) of the code word that each value of the next _PEEK_BITS begins with."""
    table = np.zeros((1 << _PEEK_BITS, 2), np.int8)
    for residual, (bits, length) in {**CODE_WORDS, _ESCAPED: ESCAPE}.items():
        spare_bits = _PEEK_BITS - length
        table[bits << spare_bits : bits + 1 << spare_bits] = residual, length
    return table


_LOOKUP = _lookup_table()


class PayloadDecoder:
    """Decodes the packets of one lane. It keeps no state between them."""

    def __init__(self, settings: StreamSettings, lane: int) -> None:
        self.channels = len(range(settings.channels)[settings.lane_slice(lane)])
        self._coding = (settings.codec == Codec.HUFFMAN, int(settings.spatial), settings.reference)
        self._key_bytes = self.channels * CODE_BITS // 8

    def is_plausible(self, packet: Packet) -> bool:
        """Whether the payload could hold what the header claims; this bounds all later work."""
        if packet.kind in (PacketKind.START, PacketKind.END):
            return packet.frames == 0 and not packet.payload
        frame_bits = 8 * (len(packet.payload) - self._frames_offset(packet))
        return 0 < packet.frames * self.channels * _SHORTEST_WORD_BITS <= frame_bits

    def key_codes(self, packet: Packet) -> NDArray[np.int16]:
        return np.frombuffer(packet.payload, ">i2", self.channels).astype(np.int16)

    def decode(self, packet: Packet, before: NDArray[np.int16]) -> NDArray[np.int16] | None:
        """The codes[frames, channels] that follow `before`, or None if the payload is malformed."""
        payload = np.frombuffer(packet.payload, np.uint8, offset=self._frames_offset(packet))
        codes = np.empty((packet.frames, self.channels), np.int16)
        return codes if _read_frames(payload, *self._coding, _LOOKUP, before, codes) else None

    def _frames_offset(self, packet: Packet) -> int:
        return self._key_bytes if packet.kind == PacketKind.KEY else 0


@njit(cache=True, nogil=True)
def _read_frames(
    payload: NDArray[np.uint8],
    huffman: bool,
    spatial: int,
    reference: int,
    lookup: NDArray[np.int8],
    before: NDArray[np.int16],
    codes: NDArray[np.int16],
) -> bool:
    frames, channels = codes.shape
    # Zeros past the end let a whole group be read between two checks of the position.
    padded = np.zeros(len(payload) + 4 * GROUP_CHANNELS, np.uint8)
    for index in range(len(payload)):
        padded[index] = payload[index]
    payload_bits = 8 * len(payload)
    position = 0
    for frame in range(frames):
        previous = before if frame == 0 else codes[frame - 1]
        for base in range(0, channels, GROUP_CHANNELS):
            size = min(GROUP_CHANNELS, channels - base)
            coded = False
            channel = 0
            if huffman:
                coded = _peek(padded, position, 1) == 0
                position += 1
                channel = reference if reference < size else 0
            minuend = 0
            for turn in range(size):
                residual = _ESCAPED
                if coded:
                    prefix = _peek(padded, position, _PEEK_BITS)
                    residual = lookup[prefix, 0]
                    position += lookup[prefix, 1]
                if residual == _ESCAPED:
                    count = _peek(padded, position, COUNT_BITS)
                    position += COUNT_BITS
                elif turn == 0 or spatial == Spatial.NONE.value:
                    count = COUNT_IDLE + residual
                else:
                    count = minuend - residual
                if not 0 <= count <= COUNT_MAX:
                    return False
                if turn == 0 or spatial == Spatial.ADJACENT.value:
                    minuend = count
                codes[frame, base + channel] = previous[base + channel] + count - COUNT_IDLE
                channel = channel + 1 if channel + 1 < size else 0
            if position > payload_bits:
                return False
    padding_bits = payload_bits - position
    return padding_bits < WORD_BITS and _peek(padded, position, padding_bits) == 0


@njit(cache=True, inline="always")
def _peek(data: NDArray[np.uint8], position: int, length: int) -> int:
    """Up to 17 bits."""
    index = position >> 3
    window = np.int64(data[index]) << 16 | np.int64(data[index + 1]) << 8 | data[index + 2]
    return int(window >> 24 - length - (position & 7) & (1 << length) - 1)
