"""The history guards' sums, which outlast a pass. docs/blocks/guards.md specifies them."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable

from ...protocol import registers, words
from ...protocol.nominal import BALANCE_STEP_A
from .registers import RegisterFile
from .tbcb import MAX_SHIFT
from .timebase import NEVER

_BALANCE_STEP_NA = round(BALANCE_STEP_A * 1e9)


class Accounts:
    """The charge that each electrode may have been left with, in nA times clocks."""

    def __init__(self, register_file: RegisterFile) -> None:
        self._register_file = register_file
        self._charges: Counter[int] = Counter()

    def clear(self, electrodes: Iterable[int]) -> None:
        for electrode in electrodes:
            del self._charges[electrode]

    def book(self, electrode: int, net: int, moved: int, step_na: int) -> bool:
        """Book a pass, in steps times clocks. Returns whether the account exceeds its limit."""
        field = self._register_file.field
        larger_polarity = (moved + abs(net)) // 2
        mismatch = field(registers.ACCOUNT, "mismatch") * larger_polarity
        self._charges[electrode] += (abs(net) - (-mismatch // registers.MISMATCH_PARTS)) * step_na
        return self._charges[electrode] > field(registers.ACCOUNT, "limit_nc") * words.SPI_CLOCK_HZ


class _Meter(ABC):
    """Adds `_rate` to its sums in each clock, and finds the clock that goes over a limit."""

    def __init__(self, register_file: RegisterFile) -> None:
        self._register_file = register_file
        self._rate = self._cycle_sum = self._whole_sum = self._counted_until = 0

    @abstractmethod
    def _left(self) -> int:
        """How much the sums may still grow."""

    def renew(self) -> None:
        self._whole_sum = 0

    def rise(self, now: int) -> bool:
        """Count the clocks up to this rise. Returns whether the last of them is over a limit."""
        over_limit = now >= self.due
        added = self._rate * (now - self._counted_until - over_limit)
        self._cycle_sum += added
        self._whole_sum += added
        self._counted_until = now
        return over_limit

    @property
    def due(self) -> int:
        """The rise that ends the first clock over a limit, if the rate stays as it is."""
        return self._counted_until + max(self._left(), 0) // self._rate + 1 if self._rate else NEVER


class BalanceMeter(_Meter):
    """Holds the balancing charge to its budgets, in units of the weakest current times clocks."""

    def follow(self, least_shift: int | None) -> None:
        """Take the least shift of the channels armed after this rise, or None if none is armed."""
        if least_shift is None:
            # Channels are armed only once in a cycle, so the next current is the next cycle's.
            self._rate = self._cycle_sum = 0
        else:
            level = self._register_file.field(registers.BALANCE, "level")
            self._rate = level << MAX_SHIFT - least_shift

    def _left(self) -> int:
        in_cycle = self._budget("cycle_nc") - self._cycle_sum
        return min(in_cycle, self._budget("whole_nc") - self._whole_sum)

    def _budget(self, name: str) -> int:
        budget_nc = self._register_file.field(registers.BALANCE_BUDGET, name)
        return (budget_nc * words.SPI_CLOCK_HZ << MAX_SHIFT) // _BALANCE_STEP_NA


class AttenuatorTimer(_Meter):
    """Limits the clocks in which an attenuator loads an electrode to `ATTENUATOR_LIMIT`."""

    def follow(self, is_loading: bool) -> None:
        """Note whether an attenuator is connected after this rising edge."""
        is_built = registers.ATTENUATOR_LIMIT.address in self._register_file.by_address
        self._rate = int(is_loading and is_built and self._register_file.keeps_history)

    def _left(self) -> int:
        return self._register_file.field(registers.ATTENUATOR_LIMIT, "clocks") - self._whole_sum
