"""What a file holds, as every reader describes it: stretches of channels."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NoReturn

from ..errors import InputError
from .columns import OpenCodes
from .electrodes import is_no_electrode
from .recording import uv_per_unit


@dataclass(frozen=True)
class Channel:
    """A channel whose value in `unit` is code × `gain` + `offset`. An unknown gain is NaN."""

    name: str
    gain: float
    unit: str = "uV"
    offset: float = 0.0
    #: Why the channel is left out unless --channels asks for it.
    aside: str = ""
    #: Why the channel cannot be played. It is left out, and refused if --channels asks for it.
    fault: str = ""
    #: What the user is told if the channel is played, such as that its scale was corrected.
    note: str = ""

    @property
    def uv_per_bit(self) -> float:
        return self.gain * (uv_per_unit(self.unit) or math.nan)

    @property
    def has_gain(self) -> bool:
        return 0 < abs(self.gain) < math.inf

    @property
    def left_out_as(self) -> str:
        """Why the file's own marks or the channel's name keep it from the default choice."""
        return self.fault or self.aside or "no electrode" * is_no_electrode(self.name)


@dataclass(frozen=True)
class Stretch:
    """One segment of one stream: channels that were sampled together, without a pause."""

    stream: str
    channels: Sequence[Channel]
    rate_hz: float | None
    samples: int
    open_codes: OpenCodes
    #: The default stream is the one with the highest rank, and then the highest rate.
    rank: int = 1
    label: str = ""
    notes: tuple[str, ...] = ()
    #: Why the stretch cannot be played, and the remedy. It blocks no other stretch.
    fault: str = ""
    #: Whether the user's path names this segment, which makes it the default.
    is_named: bool = False
    #: For a stretch that may still hold pauses: gives its true segments, for the chosen channels.
    #: It is called only for the chosen stream, so that no other stream's times are searched.
    divide: "Callable[[Stretch, list[int]], list[Stretch]] | None" = None

    @property
    def length(self) -> str:
        return f"{self.samples / self.rate_hz:.4g} s" if self.rate_hz else f"{self.samples} samples"


def unreadable(stream: str, error: InputError, rank: int = 1, label: str = "") -> Stretch:
    """Stands for a stream or segment that could not be read, so the others keep their numbers."""

    def refuse(_chosen: list[int]) -> NoReturn:
        raise error

    return Stretch(stream, (), None, 0, refuse, rank, label, fault=str(error))


def default_channels(channels: Sequence[Channel]) -> list[int]:
    """The electrodes: the first of these ever wider choices that has any channel."""
    choices: list[Callable[[Channel], object]] = [
        lambda each: not each.left_out_as and each.has_gain and uv_per_unit(each.unit),
        lambda each: not each.left_out_as and (uv_per_unit(each.unit) or not each.unit),
        lambda each: not each.left_out_as,
        lambda each: not each.fault and not each.aside,
        lambda each: not each.fault and uv_per_unit(each.unit),
        lambda each: not each.fault,
    ]
    for is_wanted in choices:
        if wanted := [n for n, channel in enumerate(channels) if is_wanted(channel)]:
            return wanted
    return list(range(len(channels)))
