"""The references of the DAC's decoder and the pump's clock."""

from ...protocol.block import WIDE_CODE_BITS
from ...protocol.blocks.multipolar import DAC_BINARY_BITS, DAC_UNARY_LINES, PUMP, SOURCES
from ...reference.control.registers import RegisterFile
from ...reference.control.timebase import NEVER
from ..interface import Guarded
from ..switch_fabric import FabricStage

#: φ1 and φ2 rise at this count of their turn.
_PUMP_GAP_CLOCKS = 2


class Stage(FabricStage):
    def __init__(self, register_file: RegisterFile) -> None:
        super().__init__(register_file)
        self._pump = Pump(register_file)

    def rise(self, now: int) -> None:
        super().rise(now)
        self._pump.rise(now)

    def due(self, now: int) -> int:
        return min(super().due(now), self._pump.due(now))

    def pins(self, guarded: Guarded) -> dict[str, int]:
        unary = 0
        for source in range(SOURCES):
            code = guarded.code >> WIDE_CODE_BITS * source & (1 << WIDE_CODE_BITS) - 1
            unary |= (1 << (code >> DAC_BINARY_BITS)) - 1 << DAC_UNARY_LINES * source
        return super().pins(guarded) | {"dac_unary": unary, "pump_phase": self._pump.phases}


class Pump:
    def __init__(self, register_file: RegisterFile) -> None:
        self._register_file = register_file
        self.phases = 0
        self._side = 0
        #: The rising edge at which the count is 0; None while the pump is stopped.
        self._turn_start: int | None = None

    def _setting(self, name: str) -> int:
        return self._register_file.field(PUMP, name)

    def rise(self, now: int) -> None:
        if not self._setting("run"):
            self.phases, self._side, self._turn_start = 0, 0, None
            return
        if self._turn_start is None:
            self._turn_start = now
        count, last = now - self._turn_start, self._setting("half_clocks") - 1
        apart = (_PUMP_GAP_CLOCKS <= count < last) << self._side
        overlapping = 1 << self._side if count else 0b11
        self.phases = overlapping << 2 | apart
        if count >= last:
            self._side, self._turn_start = 1 - self._side, now + 1

    def due(self, now: int) -> int:
        if not self._setting("run"):
            return NEVER if self._turn_start is None else now
        if self._turn_start is None or now - self._turn_start <= _PUMP_GAP_CLOCKS:
            return now
        return max(now, self._turn_start + self._setting("half_clocks") - 1)
