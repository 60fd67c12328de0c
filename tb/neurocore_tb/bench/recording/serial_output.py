"""One bit of `link_data` or `spike_data`, which must carry packets and zeros and nothing else."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from neurocore_model.host.deframer import Deframer
from neurocore_model.host.fec import FecChecker
from neurocore_model.protocol import fec
from neurocore_model.protocol.packet import Packet
from neurocore_model.uplinks.interface import LineError

from ...board.checks import CheckError


class Sent(NamedTuple):
    packet: Packet
    first_clock: int
    last_clock: int


class SerialOutput:
    def __init__(self, name: str, *, has_fec: bool) -> None:
        self.name = name
        self._checker, self._deframer = FecChecker() if has_fec else None, Deframer()
        self._left = np.zeros(0, np.uint8)
        self._clocks = 0
        self._first_block_clock: int | None = None
        self._last_packet_clock = 0

    def quiet_clocks(self, since_clock: int) -> int:
        """For how long the output is known to have had nothing to send."""
        since_clock = max(since_clock, self._last_packet_clock)
        return self._clock_of(self._deframer.scanned_bits) - since_clock

    def feed(self, bits: NDArray[np.uint8]) -> list[Sent]:
        if self._first_block_clock is None and bits.any():
            self._first_block_clock = self._clocks + int(bits.argmax())
        self._clocks += len(bits)
        try:
            bits = self._checker.feed(bits) if self._checker else bits
        except LineError as error:
            raise CheckError(f"{self.name} has broken its error correction: {error}") from None
        bits = np.concatenate([self._left, bits])
        bits, self._left = np.split(bits, [len(bits) - len(bits) % 8])
        table = self._deframer.scan(np.packbits(bits).tobytes())
        if self._deframer.rejected:
            raise CheckError(f"{self.name} carried bits that are not a packet with a valid CRC")
        sent = [
            Sent(packet, self._clock_of(start), self._clock_of(start + packet.link_bits - 1))
            for packet, start in zip(table.packets(), table.rows["start_bit"].tolist(), strict=True)
        ]
        self._last_packet_clock = sent[-1].last_clock if sent else self._last_packet_clock
        return sent

    def _clock_of(self, bit: int) -> int:
        if self._checker is None:
            return bit
        block, within = divmod(bit, fec.DATA_BITS)
        return (self._first_block_clock or 0) + block * fec.BLOCK_BITS + fec.MARKER_BITS + within
