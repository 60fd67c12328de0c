"""One serial output, read twice: exactly, for the scoreboards, and as the host hears it."""

from collections.abc import Callable

import numpy as np

from neurocore_model.host.deframer import Deframer
from neurocore_model.host.fec import Corrections, FecChecker, FecDecoder
from neurocore_model.protocol.packet import Packet
from neurocore_model.uplinks.interface import Line, LineError

from .checks import CheckError, at
from .plan import Plan


class _Packets:
    """Finds the packets in the samples, behind each of `stages` in turn."""

    def __init__(self, *stages: Line) -> None:
        self.deframer, self.has_ones = Deframer(with_replies=True), False
        self._stages = stages
        self._left = np.zeros(0, np.uint8)

    def feed(self, samples: bytes) -> list[Packet]:
        bits = np.frombuffer(samples, np.uint8)
        for stage in self._stages:
            bits = stage.feed(bits)
        bits = np.concatenate([self._left, bits])
        bits, self._left = np.split(bits, [len(bits) - len(bits) % 8])
        self.has_ones = self.has_ones or bool(bits.any())
        return self.deframer.feed(np.packbits(bits).tobytes())


class LinkReceiver:
    def __init__(self, plan: Plan, store: Callable[[Packet], None]) -> None:
        """`store` gets each packet that reaches the host whole."""
        has_fec, air = plan.config.fec, plan.uplink.air(plan.seed)
        self._store, self._decoder = store, FecDecoder()
        self.sent = _Packets(plan.uplink.pin_decoder(), *[FecChecker()] * has_fec)
        self._heard = _Packets(air, *[self._decoder] * has_fec) if air else None

    @property
    def corrections(self) -> Corrections:
        return self._decoder.corrections

    def observe(self, time_ps: int, samples: bytes, *, is_in_reach: bool) -> list[Packet]:
        """Returns the packets that the chip has sent. Out of reach, a radio's host hears no pin."""
        try:
            sent = self.sent.feed(samples)
        except LineError as error:
            raise CheckError(f"{at(time_ps)}, the uplink has broken its code: {error}") from None
        heard = sent
        if self._heard:
            heard = self._heard.feed(samples if is_in_reach else bytes(len(samples)))
        for packet in heard:
            self._store(packet)
        return sent

    def finish(self) -> None:
        for packet in self._heard.deframer.finish() if self._heard else ():
            self._store(packet)
