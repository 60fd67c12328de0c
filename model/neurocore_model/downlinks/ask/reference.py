"""The ASK downlink's logic, clock by clock, and a reader of what it puts on the bus."""

from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...protocol.blocks import ask
from ...protocol.words import BREAK_CLOCKS, HOST_ID, SLOTS, WORD_BITS

_IDLE = (1, 0)


class AskReference:
    """The reference of the ASK receiver. It starts at falling edge 0, which releases reset."""

    def __init__(self) -> None:
        #: `ask_csb` and `ask_data`, since the latest falling edge.
        self.pins = _IDLE
        self._edge = 0
        self._synchronizer = deque([0, 0])
        self._votes = self._level = self._run_clocks = self._recent = 0
        #: The delimiter while an identifier is due, and the halves of the group so far.
        self._delimiter: int | None = None
        self._group: list[int] | None = None
        self._waiting: int | None = None
        self._to_send: deque[int] = deque()
        self._sending = False

    def clock(self, envelope: int, identifier: int, csb_i: int) -> None:
        """Run a rising edge with these inputs, and the falling edge after it."""
        self._edge += 1
        has_room = self._waiting is None and not self._sending
        if self._waiting is not None and csb_i and self._edge % SLOTS == HOST_ID:
            self._to_send.extend(self._waiting >> n & 1 for n in reversed(range(WORD_BITS)))
            self._waiting = None
        if self._run_clocks % ask.HALF_CLOCKS == ask.HALF_CLOCKS // 2 - 1:
            self._take_half(self._level, identifier, has_room)
        self._synchronizer.append(envelope)
        self._filter(self._synchronizer.popleft())
        self._sending = bool(self._to_send)
        self.pins = (0, self._to_send.popleft()) if self._sending else _IDLE

    def _filter(self, envelope: int) -> None:
        self._run_clocks += 1
        if self._votes == (0 if self._level else ask.FILTER_CLOCKS):
            self._level, self._run_clocks = 1 - self._level, 0
        self._votes = min(max(self._votes + 2 * envelope - 1, 0), ask.FILTER_CLOCKS)

    def _take_half(self, half: int, identifier: int, has_room: bool) -> None:
        self._recent = (2 * self._recent + half) % (1 << ask.DELIMITER_HALVES)
        if self._group is None:
            if self._recent in (ask.WORDS_DELIMITER, ask.BREAK_DELIMITER):
                self._delimiter, self._group = self._recent, []
            return
        self._group.append(half)
        if len(self._group) % 2 == 0 and self._group[-2] == half:
            self._group = None
        elif len(self._group) == ask.GROUP_HALVES:
            bits = self._group[::2]
            value = int("".join(map(str, bits[:WORD_BITS])), 2)
            goes_on = sum(bits) % 2 and self._take_group(value, identifier, has_room)
            self._delimiter, self._group = None, [] if goes_on else None

    def _take_group(self, value: int, identifier: int, has_room: bool) -> bool:
        """Returns whether the frame goes on."""
        if self._delimiter is None:
            if has_room:
                self._waiting = value
            return has_room
        if value == identifier and self._delimiter == ask.BREAK_DELIMITER:
            self._waiting, self._to_send = None, deque([0] * BREAK_CLOCKS)
        return value == identifier and self._delimiter == ask.WORDS_DELIMITER


class Selection(NamedTuple):
    """A run of low select: a word, or a break."""

    first_edge: int
    clocks: int
    bits: int


def selections(csb: ArrayLike, data: ArrayLike) -> list[Selection]:
    """Find the words and breaks, given the pins' levels after each falling edge."""
    levels = np.asarray(data, np.uint8)
    edges = np.flatnonzero(np.diff(np.asarray(csb, np.int8), prepend=1, append=1)).tolist()
    return [
        Selection(first, end - first, int("".join(map(str, levels[first:end].tolist())), 2))
        for first, end in zip(edges[::2], edges[1::2], strict=True)
    ]
