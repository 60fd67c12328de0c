"""One serial output, read twice: exactly, for the scoreboards, and as the host hears it."""

from collections.abc import Callable

import numpy as np

from neurocore_model.host.deframer import Deframer
from neurocore_model.protocol.packet import Packet
from neurocore_model.uplinks.interface import Line, LineError

from .checks import CheckError, at
from .plan import Plan


class _Packets:
    """Finds the packets in a line's bits."""

    def __init__(self, line: Line) -> None:
        self.deframer, self.has_ones = Deframer(), False
        self._line = line
        self._left = np.zeros(0, np.uint8)

    def feed(self, samples: bytes) -> list[Packet]:
        bits = np.concatenate([self._left, self._line.feed(np.frombuffer(samples, np.uint8))])
        bits, self._left = np.split(bits, [len(bits) - len(bits) % 8])
        self.has_ones = self.has_ones or bool(bits.any())
        return self.deframer.feed(np.packbits(bits).tobytes())


class LinkReceiver:
    def __init__(self, plan: Plan, store: Callable[[Packet], None]) -> None:
        """`store` gets each packet that reaches the host whole."""
        self.sent, self._store = _Packets(plan.uplink.pin_decoder()), store
        self._heard = _Packets(air) if (air := plan.uplink.air(plan.seed)) else None

    def observe(self, time_ps: int, samples: bytes) -> list[Packet]:
        """Returns the packets that the chip has sent."""
        try:
            sent = self.sent.feed(samples)
        except LineError as error:
            raise CheckError(f"{at(time_ps)}, the uplink has broken its code: {error}") from None
        for packet in self._heard.feed(samples) if self._heard else sent:
            self._store(packet)
        return sent

    def finish(self) -> None:
        for packet in self._heard.deframer.finish() if self._heard else ():
            self._store(packet)
