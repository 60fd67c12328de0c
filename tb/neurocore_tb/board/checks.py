"""The errors that end a system run, and parts of their messages."""

from typing import NamedTuple

from ..seam import PS_PER_S, TURN_PS

#: With waves, the simulation goes on for this long after a difference, so that it can be seen.
RUN_ON_PS = 4 * TURN_PS
#: A time in picoseconds, and the level from then on.
Change = tuple[int, int]


class TracePair(NamedTuple):
    name: str
    width: int
    found: list[Change]
    expected: list[Change]
    is_signed: bool = False


class Difference(NamedTuple):
    """Where the chip first differs from its reference model, and both sides around that time."""

    time_ps: int
    traces: list[TracePair]


class CheckError(Exception):
    """The chip did not do what it must."""

    def __init__(self, message: str, difference: Difference | None = None) -> None:
        super().__init__(message)
        self.difference = difference


class NoAnswerError(CheckError):
    """The host has waited in vain."""


class SettingsError(CheckError):
    """The board cannot simulate what the host or a model asks for, though the chip is sound."""


class WrongBuildError(Exception):
    """The chip works, but it reports a different build than the plan asks for."""

    def __init__(self, found: dict[str, int]) -> None:
        super().__init__(found)
        #: The fields of the registers that identify a build.
        self.found = found


def at(time_ps: int) -> str:
    return f"at {time_ps / PS_PER_S * 1e3:.6f} ms"


def wrong_byte(found: bytes, expected: bytes) -> str:
    """Describes the first difference between two payloads of the same length."""
    offset = next(offset for offset, byte in enumerate(found) if byte != expected[offset])
    return f"has {found[offset]:#04x} in byte {offset}, and should have {expected[offset]:#04x}"
