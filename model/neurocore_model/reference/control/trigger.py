"""The trigger pin: finds its rising edges, and holds one back while a command takes effect."""


class Trigger:
    def __init__(self) -> None:
        self.missed = False
        # Bit n is the pin's level n rising clock edges before the latest.
        self._levels = 0
        self._pending = False

    def rise(self, level: int, *, deferred: bool, armed: bool, may_start: bool) -> bool:
        """Whether a train starts at this rise."""
        self._pending |= self._levels & 0b110 == 0b010
        self._levels = (self._levels << 1 | level) & 0b111
        judged = self._pending and not deferred
        self._pending &= deferred
        self.missed = armed and (self.missed or (judged and not may_start))
        return judged and armed and may_start

    def settled(self, level: int, armed: bool) -> bool:
        return self._levels == 0b111 * level and not self._pending and (armed or not self.missed)
