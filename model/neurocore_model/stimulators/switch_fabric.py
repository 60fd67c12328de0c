"""The switch fabric's reference, and what the fabric means for the analog side and the host."""

from collections.abc import Sequence
from functools import lru_cache

from ..analog.numeric import bus_field, set_bits
from ..host.stimulation import Source, Writes
from ..protocol.fabric import ELECTRODES, FABRIC, MOST_SOURCES
from ..protocol.pins import STIM_CODE_BITS, ControlOutputs
from ..protocol.registers import AMPLITUDE_HIGH
from ..reference.control.lcu import LcuPins
from ..reference.control.registers import RegisterFile
from ..reference.control.timebase import NEVER
from .interface import Guarded, OutputStage, Routes, StimulatorModel

_DEAD_CLOCKS = 8
_ALL_ELECTRODES = (1 << ELECTRODES) - 1


class FabricStage(OutputStage):
    def __init__(self, register_file: RegisterFile) -> None:
        super().__init__(register_file)
        self._setting = register_file.value(FABRIC)
        self._closed: dict[int, int] = {}
        self._closes_at = NEVER

    def rise(self, now: int) -> None:
        if (setting := self.register_file.value(FABRIC)) != self._setting:
            self._setting, self._closed, self._closes_at = setting, {}, now + _DEAD_CLOCKS
        elif now == self._closes_at:
            fields, self._closes_at = FABRIC.unpack(setting), NEVER
            connected = (source for source in range(MOST_SOURCES) if fields[f"connect_{source}"])
            self._closed = {source: fields[f"electrode_{source}"] for source in connected}

    def due(self, now: int) -> int:
        return now if self.register_file.value(FABRIC) != self._setting else self._closes_at

    def electrode_of(self, source: int) -> int | None:
        return self._closed.get(source)

    def pins(self, guarded: Guarded) -> dict[str, int]:
        return {"fabric": sum(1 << ELECTRODES * source + to for source, to in self._closed.items())}

    def at_electrodes(self, sources: LcuPins) -> LcuPins:
        return sources._replace(
            discharge=self._route(sources.discharge),
            test_voltage=self._route(sources.test_voltage),
            rec_reset=self._route(sources.rec_reset),
            rec_connect=_ALL_ELECTRODES & ~self._route(~sources.rec_connect),
        )

    def _route(self, sources: int) -> int:
        return sum((sources >> source & 1) << to for source, to in self._closed.items())


@lru_cache(maxsize=64)
def fabric_routes(fabric: int, sources: int) -> Routes:
    """Each source's electrode. Shorts are refused, since each electrode is solved on its own."""
    routes: list[int | None] = []
    for source in range(sources):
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


class FabricModel(StimulatorModel):
    def routes(self, pins: ControlOutputs, sources: int) -> Routes:
        return fabric_routes(pins.fabric, sources)

    def lcus(self, sources: Sequence[Source]) -> dict[int, Source]:
        return dict(enumerate(sources))

    def writes(self, lcus: dict[int, Source]) -> Writes:
        routes: dict[str, int] = {}
        for lcu, source in lcus.items():
            routes |= {f"connect_{lcu}": 1, f"electrode_{lcu}": source.electrode}
        high = {f"source_{lcu}": each.amplitude >> STIM_CODE_BITS for lcu, each in lcus.items()}
        has_wide_codes = len(self.cell_steps) > STIM_CODE_BITS
        return [(FABRIC, routes), *[(AMPLITUDE_HIGH, high)] * has_wide_codes]
