"""How a run goes wrong."""

from ..seam import PS_PER_S


class CheckError(Exception):
    """The chip did not do what it must."""


class WrongBuildError(Exception):
    """The chip works, but its ID register shows another build than the plan's."""

    def __init__(self, found_id: int) -> None:
        super().__init__(found_id)
        self.found_id = found_id


def at(time_ps: int) -> str:
    return f"at {time_ps / PS_PER_S * 1e3:.6f} ms"
