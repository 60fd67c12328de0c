"""An uplink's pins, read twice: exactly, for the scoreboards, and through the air, for the host."""

from collections.abc import Callable

import numpy as np

from neurocore_model.host.deframer import Deframer
from neurocore_model.protocol.packet import Packet
from neurocore_model.uplinks import cook, miller
from neurocore_model.uplinks.line import Line, LineError

from .checks import CheckError, at
from .plan import CookPlan, MillerPlan


class _Bytes:
    """Packs a line's bits, and keeps those that do not fill a byte."""

    def __init__(self, line: Line) -> None:
        self._line = line
        self._left = np.zeros(0, np.uint8)

    def feed(self, samples: bytes) -> bytes:
        bits = np.concatenate([self._left, self._line.feed(np.frombuffer(samples, np.uint8))])
        bits, self._left = np.split(bits, [len(bits) - len(bits) % 8])
        return np.packbits(bits).tobytes()


class Radio:
    def __init__(
        self, link: MillerPlan | CookPlan, seed: int, store: Callable[[Packet], None]
    ) -> None:
        self._store, self._deframer = store, Deframer()
        if isinstance(link, MillerPlan):
            self._pins = _Bytes(miller.PinDecoder(link.subcarrier))
            self._air = _Bytes(miller.Air(link.subcarrier, link.snr_db, seed))
        else:
            self._pins = _Bytes(cook.PinDecoder(link.binary))
            self._air = _Bytes(cook.Air(link.binary, link.distance_m, link.noise_v, seed))

    def observe(self, time_ps: int, samples: bytes) -> bytes:
        """Stores the packets that reach the host whole. Returns what the chip has sent."""
        try:
            sent = self._pins.feed(samples)
        except LineError as error:
            raise CheckError(f"{at(time_ps)}, the uplink has broken its code: {error}") from None
        for packet in self._deframer.feed(self._air.feed(samples)):
            self._store(packet)
        return sent

    def finish(self) -> None:
        for packet in self._deframer.finish():
            self._store(packet)
