"""The halt catcher: it remembers a pulse without a clock, and hands it to the clocked logic."""

_SEEN_AFTER_RISES = 2
_GATE_RISES = 4
_ALL_HIGH = (1 << _GATE_RISES) - 1


class HaltCatcher:
    def __init__(self) -> None:
        self._level = 0
        # Reset counts as a pulse.
        self._caught = 1
        # Bit n says that a pulse had been caught n rising edges before the latest.
        self._history = 0

    def drive(self, halt: int) -> None:
        self._level = halt
        self._caught |= halt

    def rise(self) -> None:
        self._history = (self._history << 1 | self._caught) & _ALL_HIGH
        self._caught = self._level

    @property
    def seen(self) -> bool:
        """Whether the next rising edge sees `halt`."""
        return bool(self._history >> _SEEN_AFTER_RISES - 1 & 1)

    @property
    def first_seen(self) -> bool:
        """Whether the next rising edge sees `halt`, and the latest one did not."""
        return self.seen and not self._history >> _SEEN_AFTER_RISES & 1

    @property
    def gating(self) -> bool:
        """Whether the clockless gates are holding the currents off."""
        return bool(self._caught or self._history)

    @property
    def settled(self) -> bool:
        return self._history == _ALL_HIGH if self._level else not self.gating
