"""Where the contacts lie and how they are wired, which the host knows and the packets lack."""

from dataclasses import dataclass
from typing import Any

_FARTHEST_UM = 1e20


@dataclass(frozen=True)
class Contacts:
    """Channel n records contact n. Any part may be empty, which means that it is unknown."""

    #: x, y and z of the first contacts.
    positions_um: tuple[tuple[float, ...], ...] = ()
    #: True if the positions are those of the tissue model's grid, and were not given one by one.
    is_grid: bool = False
    #: A channel, and the contact that is subtracted from the channel's own.
    pairs: tuple[tuple[int, ...], ...] = ()

    def described(self) -> dict[str, object]:
        """The object in a link's description, which is empty if nothing is known."""
        fields = {"positions_um": self.positions_um, "grid": self.is_grid, "pairs": self.pairs}
        return {name: value for name, value in fields.items() if value}

    @classmethod
    def parse(cls, fields: dict[str, Any]) -> "Contacts":
        """From the object in a link's description. Raises `ValueError` if that is malformed."""
        positions_um, pairs = fields.get("positions_um", []), fields.get("pairs", [])
        if not (isinstance(positions_um, list) and all(map(_is_position, positions_um))):
            raise ValueError("contacts.positions_um must have three numbers for each contact")
        if not (isinstance(pairs, list) and all(map(_is_pair, pairs))):
            raise ValueError("contacts.pairs must be pairs of two different contacts")
        if not isinstance(is_grid := fields.get("grid", False), bool):
            raise ValueError("contacts.grid must be true or false")
        return cls(
            tuple(tuple(map(float, position_um)) for position_um in positions_um),
            is_grid,
            tuple(map(tuple, pairs)),
        )


def _is_position(position_um: object) -> bool:
    return (
        isinstance(position_um, list)
        and len(position_um) == 3
        and all(type(each) in (int, float) and abs(each) <= _FARTHEST_UM for each in position_um)
    )


def _is_pair(pair: object) -> bool:
    match pair:
        case [int(first), int(second)]:
            return first != second and min(first, second) >= 0
    return False
