"""From one probe's bits to packets, through the error correction if the line has it."""

from typing import NamedTuple

import numpy as np

from neurocore_model.host.deframer import Deframer
from neurocore_model.host.fec import Corrections, FecDecoder
from neurocore_model.protocol import fec
from neurocore_model.protocol.packet import Packet


class Heard(NamedTuple):
    start_bit: int
    #: Whether unreadable bits came before the packet.
    after_damage: bool
    packet: Packet


class Line:
    def __init__(self, *, has_fec: bool) -> None:
        self.corrections = Corrections()
        self._decoder = FecDecoder() if has_fec else None
        # Replies are of no use here, but must not count as damage.
        self._deframer = Deframer(with_replies=True)

    @property
    def scanned_bits(self) -> int:
        return self._deframer.scanned_bits

    def feed(self, data: bytes) -> list[Heard]:
        heard = self._scan(data, final=False)
        if self._decoder:
            self.corrections = self._decoder.corrections
        return heard

    def finish(self) -> list[Heard]:
        # The last block is filled up with ones. With zeros, a short packet in that block would
        # pass for a few errors in an idle block, and be mended away.
        return self._scan(b"\xff" * (2 * fec.BLOCK_BITS // 8) if self._decoder else b"", final=True)

    def _scan(self, data: bytes, *, final: bool) -> list[Heard]:
        if self._decoder:
            bits = self._decoder.feed(np.unpackbits(np.frombuffer(data, np.uint8)))
            data = np.packbits(bits).tobytes()
        table = self._deframer.scan(data, final)
        places = table.rows[["start_bit", "after_damage"]].tolist()
        return [
            Heard(start_bit, bool(after_damage), packet)
            for (start_bit, after_damage), packet in zip(places, table.packets(), strict=True)
        ]
