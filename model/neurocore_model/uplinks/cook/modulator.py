"""The cycle-exact reference of `CookUplink`."""

from collections import deque

from ...protocol.blocks import cook
from .code import PREAMBLE, frame_key


class Modulator:
    """The modulator, which starts in its reset state. Its outputs are `take`, `short`, `mask`."""

    def __init__(self, mode: cook.Mode) -> None:
        self._mode = mode
        self.short = self.mask = 0
        self._cycle = self._taken = self._value = 0
        self._planned: deque[int] = deque()

    @property
    def take(self) -> bool:
        slot, slot_ends = self._slot()
        slots_left = cook.SYMBOL_SLOTS - slot % cook.SYMBOL_SLOTS
        return (
            slot_ends and slot >= cook.PREAMBLE_SLOTS and slots_left <= cook.SYMBOL_BITS[self._mode]
        )

    def clock(self, bit: int) -> None:
        """One rising edge."""
        slot, slot_ends = self._slot()
        if self.take:
            key = frame_key(self._mode)
            self._value = 2 * self._value + (bit ^ int(key[self._taken % len(key)]))
            self._taken += 1
        if slot_ends and (slot + 1) % cook.SYMBOL_SLOTS == 0:
            self._plan_symbol(slot + 1 - cook.SYMBOL_SLOTS)
        was_short = self.short
        if slot_ends and self._planned:
            self.short = self._planned.popleft()
        self.mask = was_short | self.short
        self._cycle = (self._cycle + 1) % cook.frame_cycles(self._mode)

    def _slot(self) -> tuple[int, bool]:
        """The frame's slot that is being prepared, and whether this is its last cycle."""
        slot, cycle = divmod(self._cycle, cook.SLOT_CYCLES[self._mode])
        return slot, cycle == cook.SLOT_CYCLES[self._mode] - 1

    def _plan_symbol(self, first_slot: int) -> None:
        if first_slot < cook.PREAMBLE_SLOTS:
            self._planned.extend(PREAMBLE[first_slot:][: cook.SYMBOL_SLOTS].tolist())
        else:
            shorts = cook.SYMBOL_SHORTS[self._mode][self._value]
            self._planned.extend(shorts >> slot & 1 for slot in range(cook.SYMBOL_SLOTS))
        self._value = 0
