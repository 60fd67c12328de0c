"""The switch fabric of Pu et al.: which electrode each source reaches."""

from functools import lru_cache

from ...analog.numeric import bus_field, set_bits
from ...protocol.config import FABRIC_ELECTRODES, FABRIC_SOURCES

#: For each stimulator its electrode, or None while all its switches are open.
Routes = tuple[int | None, ...]


@lru_cache(maxsize=64)
def fabric_routes(fabric: int) -> Routes:
    """Refuses what the chip must never do, since each electrode is solved on its own."""
    routes: list[int | None] = []
    for source in range(FABRIC_SOURCES):
        closed = list(set_bits(bus_field(fabric, source, FABRIC_ELECTRODES)))
        if len(closed) > 1:
            raise ValueError(f"the fabric shorts electrodes {closed} through source {source}")
        if closed and closed[0] in routes:
            raise ValueError(
                f"the fabric connects sources {routes.index(closed[0])} and {source} "
                f"to electrode {closed[0]}"
            )
        routes.append(closed[0] if closed else None)
    return tuple(routes)


def routed_bus(routes: Routes, bus: int) -> int:
    """A bus with a bit for each stimulator, as one with a bit for each electrode."""
    return sum(
        (bus >> source & 1) << electrode
        for source, electrode in enumerate(routes)
        if electrode is not None
    )
