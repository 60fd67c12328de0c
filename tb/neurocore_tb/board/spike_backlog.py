"""What a lane may still send of one variant of SPIKES packets, in bounded memory."""

from collections import deque
from typing import Generic, NamedTuple, TypeVar

#: Samples and packets may reach the scoreboard out of step by this many periods, which is 0.33 s.
SKEW_PERIODS = 8192

Content = TypeVar("Content")


class Entry(NamedTuple, Generic[Content]):
    """`size` things in a row, of which the first has `number` and is made in `period`."""

    number: int
    size: int
    period: int
    content: Content


class Backlog(Generic[Content]):
    """A busy link can starve a variant for any length of time, and the chip then drops it all.

    The chip gains room only as a packet leaves. So of what it makes long after one packet and long
    before the next, it can keep no more than the first `capacity`, and the rest is forgotten here.
    """

    def __init__(self, capacity: int) -> None:
        self._capacity = capacity
        self._recent: deque[Entry[Content]] = deque()
        self._old: deque[Entry[Content]] = deque()
        self._silent_from = 0
        self._room = capacity

    def __len__(self) -> int:
        return len(self._old) + len(self._recent)

    def add(self, entry: Entry[Content]) -> None:
        self._recent.append(entry)

    def packet_left(self, now: int) -> None:
        self._silent_from, self._room = now + SKEW_PERIODS, self._capacity

    def forget(self, now: int) -> None:
        while self._recent and self._recent[0].period + self._recent[0].size < now - SKEW_PERIODS:
            entry = self._recent.popleft()
            if self._room > 0:
                self._old.append(entry)
                if entry.period >= self._silent_from:
                    self._room -= entry.size

    def find(self, number: int) -> Entry[Content] | None:
        """The entry that holds `number`. All before it are given up."""
        for entries in (self._old, self._recent):
            while entries and entries[0].number + entries[0].size <= number:
                entries.popleft()
            if entries:
                return entries[0] if entries[0].number <= number else None
        return None
