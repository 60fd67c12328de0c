"""The errors that end a system run, and parts of their messages."""

from ..seam import PS_PER_S


class CheckError(Exception):
    """The chip did not do what it must."""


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
