"""How a run goes wrong."""

from ..seam import PS_PER_S


class CheckError(Exception):
    """The chip did not do what it must."""


class WrongBuildError(Exception):
    """The chip works, but it says that it is another build than the plan's."""

    def __init__(self, found: dict[str, int]) -> None:
        super().__init__(found)
        #: The fields of the registers that identify a build.
        self.found = found


def at(time_ps: int) -> str:
    return f"at {time_ps / PS_PER_S * 1e3:.6f} ms"
