"""The stimulator of Pu et al.: four segmented DACs that reach 16 electrodes through a fabric."""

from collections.abc import Sequence
from functools import lru_cache

from ...analog.numeric import bus_field, set_bits
from ...host.stimulation import Source, Writes
from ...protocol.block import WIDE_CODE_BITS
from ...protocol.blocks.multipolar import (
    DAC_BINARY_BITS,
    DAC_UNARY_LINES,
    ELECTRODES,
    FABRIC,
    PUMP,
    SOURCES,
)
from ...protocol.pins import STIM_CODE_BITS, ControlOutputs
from ...protocol.registers import AMPLITUDE_HIGH
from ..interface import Routes, StimulatorModel
from .reference import Stage


@lru_cache(maxsize=64)
def fabric_routes(fabric: int) -> Routes:
    """Each source's electrode. Shorts are refused, since each electrode is solved on its own."""
    routes: list[int | None] = []
    for source in range(SOURCES):
        closed = list(set_bits(bus_field(fabric, source, ELECTRODES)))
        if len(closed) > 1:
            raise ValueError(f"the fabric shorts electrodes {closed} through source {source}")
        if closed and closed[0] in routes:
            raise ValueError(
                f"the fabric connects sources {routes.index(closed[0])} and {source} "
                f"to electrode {closed[0]}"
            )
        routes.append(closed[0] if closed else None)
    return tuple(routes)


class Multipolar(StimulatorModel):
    stage = Stage
    cell_steps = tuple(
        1 << min(n, DAC_BINARY_BITS) for n in range(DAC_BINARY_BITS + DAC_UNARY_LINES)
    )

    def cells(self, pins: ControlOutputs, source: int) -> int:
        """The upper bits of the code act only through the chip's decoder."""
        binary = pins.stim_code >> source * WIDE_CODE_BITS & (1 << DAC_BINARY_BITS) - 1
        return binary | bus_field(pins.dac_unary, source, DAC_UNARY_LINES) << DAC_BINARY_BITS

    def routes(self, pins: ControlOutputs, sources: int) -> Routes:
        return fabric_routes(pins.fabric)

    def lcus(self, sources: Sequence[Source]) -> dict[int, Source]:
        return dict(enumerate(sources))

    def writes(self, lcus: dict[int, Source]) -> Writes:
        routes: dict[str, int] = {}
        for lcu, source in lcus.items():
            routes |= {f"connect_{lcu}": 1, f"electrode_{lcu}": source.electrode}
        high = {f"source_{lcu}": each.amplitude >> STIM_CODE_BITS for lcu, each in lcus.items()}
        return [(FABRIC, routes), (AMPLITUDE_HIGH, high), (PUMP, {"run": 1})]


MODEL = Multipolar()
