"""Remembers, in bounded memory, the SPIKES packets of one variant that a lane may still send."""

from collections import deque
from typing import Generic, NamedTuple, TypeVar

#: Samples and packets may reach the scoreboard out of step by this many periods, which is 0.33 s.
SKEW_PERIODS = 8192

Content = TypeVar("Content")


class Entry(NamedTuple, Generic[Content]):
    """A run of `size` items, of which the first has `number` and is made in `period`."""

    number: int
    size: int
    period: int
    content: Content


class Backlog(Generic[Content]):
    """The unsent items of one variant, which a busy link can starve for any length of time.

    The chip then drops items, and gains room only as a packet leaves. So of items made long after
    one packet and long before the next, it keeps at most the first `capacity`. We forget the rest.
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
        """Returns the entry that holds `number`, and discards all earlier entries."""
        for entries in (self._old, self._recent):
            while entries and entries[0].number + entries[0].size <= number:
                entries.popleft()
            if entries:
                return entries[0] if entries[0].number <= number else None
        return None
