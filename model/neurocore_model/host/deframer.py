"""Finds the packets in a lane's serial bits, wherever they begin and whatever lies between."""

import re

from ..protocol.packet import HEADER_BYTES, Packet, PacketError, announced_bytes
from ..protocol.stream import SYNC_WORD, WORD_BITS


def _sync_pattern(shift: int) -> bytes:
    """A regular expression for the bytes that hold a sync word `shift` bits into the first."""
    spare_bits = -(WORD_BITS + shift) % 8
    length = (shift + WORD_BITS + spare_bits) // 8
    values = (SYNC_WORD << spare_bits).to_bytes(length)
    masks = ((1 << WORD_BITS) - 1 << spare_bits).to_bytes(length)
    return b"".join(
        b"[%s]" % re.escape(bytes(byte for byte in range(256) if byte & mask == value))
        for value, mask in zip(values, masks, strict=True)
    )


# Group n matches at shift n − 1. The sync word cannot overlap itself, so at most one does.
_SYNC = re.compile(b"|".join(b"(%s)" % _sync_pattern(shift) for shift in range(8)))
_NOT_IDLE = re.compile(b"[^\0]")


class Deframer:
    """Takes bits packed most significant first, in any chunks, and keeps less than one packet.

    After a false or damaged start the search goes on from the next bit, so damage costs only the
    packets that it touches.
    """

    def __init__(self) -> None:
        #: Stretches before, between or after valid packets that held anything but zeros.
        self.rejected = 0
        self._data = b""
        self._position = 0  # in bits; all before it is dealt with
        self._in_rejected_stretch = False

    def feed(self, data: bytes) -> list[Packet]:
        self._data += data
        return self._scan(final=False)

    def finish(self) -> list[Packet]:
        """End the stream. Packets may still come: a false header can have waited for them."""
        return self._scan(final=True)

    def _scan(self, final: bool) -> list[Packet]:
        packets = []
        total_bits = 8 * len(self._data)
        while (start := self._next_sync()) is not None:
            self._skip_to(start)
            length = HEADER_BYTES
            if start + 8 * length <= total_bits:
                length = announced_bytes(self._bytes_at(start, length)) or length
            if start + 8 * length <= total_bits:
                try:
                    packets.append(Packet.from_bytes(self._bytes_at(start, length)))
                except PacketError:
                    pass
                else:
                    self._position = start + 8 * length
                    self._in_rejected_stretch = False
                    continue
            elif not final:
                break
            self._skip_to(start + 1)
        else:
            # The last bits may be the beginning of a sync word.
            self._skip_to(total_bits if final else total_bits - (WORD_BITS - 1))
        self._data = self._data[self._position // 8 :]
        self._position %= 8
        return packets

    def _next_sync(self) -> int | None:
        # Idle fill is most of a compressed link, and this search crosses it much faster.
        busy = _NOT_IDLE.search(self._data, self._position // 8)
        if busy is None:
            return None
        match = _SYNC.search(self._data, busy.start())
        while match is not None:
            start = 8 * match.start() + (match.lastindex or 0) - 1
            if start >= self._position:
                return start
            match = _SYNC.search(self._data, match.start() + 1)
        return None

    def _skip_to(self, position: int) -> None:
        if position <= self._position:
            return
        if not self._in_rejected_stretch and self._number_at(self._position, position):
            self._in_rejected_stretch = True
            self.rejected += 1
        self._position = position

    def _bytes_at(self, start: int, length: int) -> bytes:
        if start % 8 == 0:
            return self._data[start // 8 : start // 8 + length]
        return self._number_at(start, start + 8 * length).to_bytes(length)

    def _number_at(self, start: int, stop: int) -> int:
        covering = int.from_bytes(self._data[start // 8 : (stop + 7) // 8])
        return covering >> (-stop % 8) & (1 << stop - start) - 1
