"""What a system run needs of a downlink, which puts the host's words on the control bus."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import ClassVar

#: Each time from a frame's start, in picoseconds, with the levels of the block's inputs from then
#: on. The last entry is at the frame's end.
Frame = list[tuple[int, Mapping[str, int]]]


class Downlink(ABC):
    #: The block's outputs that the board wires to the bus's select line and to its data line.
    BUS_PINS: ClassVar[tuple[str, str]]
    #: The levels of the block's inputs between frames, and while no carrier arrives.
    AT_REST: ClassVar[Mapping[str, int]]
    WITHOUT_CARRIER: ClassVar[Mapping[str, int]]

    def __init__(self, seed: int) -> None:
        self.seed = seed

    @abstractmethod
    def frame(self, words: Sequence[int] | None) -> Frame:
        """What the block receives of a frame with these words. None stands for a break."""

    @abstractmethod
    def sending_ps(self, words: int) -> int:
        """The time from a frame's start until its last word has been on the bus."""
