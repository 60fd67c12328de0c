"""When each pulse of a pattern is due, and how strong it is; see docs/guide/patterns.md."""

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from operator import attrgetter
from typing import NamedTuple

from ..protocol.registers import TRAIN_PASSES
from .stimulation import Source

#: The most pulses that one START_STIM gives.
MOST_PASSES = TRAIN_PASSES["passes"].bits.mask


class Level(NamedTuple):
    #: The place in each group of the first pulse with these amplitudes.
    first: int
    #: The share of the full amplitude that is wanted, before any rounding.
    share: float
    sources: tuple[Source, ...]


@dataclass(frozen=True)
class Pattern:
    """Equal groups of pulses, such as bursts. A pattern without pauses has one long group."""

    pulses: int
    period_clocks: int
    group_pulses: int
    #: From the start of one group to the start of the next.
    group_clocks: int
    #: In rising order, from place 0.
    levels: tuple[Level, ...]

    def start_clocks(self, pulse: int) -> int:
        """When the pulse with this number is due, counted from the first pulse."""
        group, place = divmod(pulse, self.group_pulses)
        return group * self.group_clocks + place * self.period_clocks

    def pulses_before(self, clocks: int) -> int:
        """How many pulses would be due before this time, if the pattern had no end."""
        groups, rest_clocks = divmod(max(0, clocks), self.group_clocks)
        begun = -(-rest_clocks // self.period_clocks)
        return groups * self.group_pulses + min(begun, self.group_pulses)

    def level_of(self, pulse: int) -> Level:
        place = pulse % self.group_pulses
        return self.levels[bisect_right(self.levels, place, key=attrgetter("first")) - 1]

    def trains(self) -> Iterator[range]:
        """The pulses of each START_STIM. No train is longer than the first."""
        for group in range(0, self.pulses, self.group_pulses):
            end = min(group + self.group_pulses, self.pulses)
            for first in range(group, end, MOST_PASSES):
                yield range(first, min(first + MOST_PASSES, end))

    def changes(self, train: range) -> list[int]:
        """The pulses of a train, after its first, that have new amplitudes."""
        group = train.start - train.start % self.group_pulses
        return [group + level.first for level in self.levels if group + level.first in train[1:]]
