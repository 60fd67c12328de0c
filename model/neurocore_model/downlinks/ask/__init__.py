"""The ASK downlink: the host's keying, the analog channel, and the reference of its logic."""

from collections.abc import Sequence
from types import MappingProxyType

import numpy as np

from ...protocol.blocks import ask
from ...protocol.words import SPI_CLOCK_HZ, WORD_BITS
from ..interface import Downlink, Frame
from . import host
from .channel import AskChannel

#: The identifier of the chip in a system run.
IDENTIFIER = 0xB38D
_CLOCK_PS = 10**12 // SPI_CLOCK_HZ
#: From a group's end until its word has left: the filter's lag, half a turn of the bus, the word.
_LATENCY_CLOCKS = 8 + WORD_BITS


def _pins(envelope: int) -> MappingProxyType[str, int]:
    return MappingProxyType({"ask_envelope": envelope, "ask_id": IDENTIFIER})


class Ask(Downlink):
    BUS_PINS = "ask_csb", "ask_data"
    AT_REST, WITHOUT_CARRIER = _pins(1), _pins(0)

    def frame(self, words: Sequence[int] | None) -> Frame:
        halves = host.break_frame(IDENTIFIER) if words is None else host.frame(IDENTIFIER, words)
        self.seed += 1
        envelope = AskChannel().receive(host.keying(halves), self.seed).envelope
        changes = np.flatnonzero(np.diff(envelope, prepend=1)).tolist()
        levels: Frame = [(clock * _CLOCK_PS, _pins(int(envelope[clock]))) for clock in changes]
        return [*levels, (len(envelope) * _CLOCK_PS, self.AT_REST)]

    def sending_ps(self, words: int) -> int:
        halves = len(host.frame(IDENTIFIER, [0] * words)) - host.REST_HALVES
        return (halves * ask.HALF_CLOCKS + _LATENCY_CLOCKS) * _CLOCK_PS


MODEL = Ask
