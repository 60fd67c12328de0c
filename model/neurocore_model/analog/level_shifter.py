"""The capacitive level shifters and comparators of voltage mode (Haas 2019, section 4.3)."""

from bisect import bisect_right
from collections.abc import Callable
from functools import lru_cache
from operator import attrgetter
from typing import NamedTuple

from ..protocol.pins import VM_LEVEL_BITS, VM_TUNE_BITS, ControlOutputs
from .numeric import Floats, bus_field

SUBSTRATE_V = -9.0
REFERENCE_V = 0.5

_start_ps = attrgetter("start_ps")


@lru_cache(maxsize=256)
def _thresholds_v(levels: int, tunes: int, channels: int, parasitic_c1: float) -> list[float]:
    """The electrode voltages that the dividers turn into the reference (equations 4.4 and 4.5)."""
    thresholds_v = []
    for channel in range(channels):
        array_c1 = bus_field(levels, channel, VM_LEVEL_BITS) / 2
        tune_c1 = bus_field(tunes, channel, VM_TUNE_BITS) / (1 << VM_TUNE_BITS)
        thresholds_v.append(SUBSTRATE_V + REFERENCE_V * (1 + array_c1 + tune_c1 + parasitic_c1))
    return thresholds_v


class _State(NamedTuple):
    start_ps: int
    sample: int
    levels: int
    tunes: int
    above: int


class LevelShifters:
    """The history of `vm_above`. It is kept apart, since the shifters load no electrode."""

    def __init__(self, channels: int, parasitic_c1: float) -> None:
        self._channels = channels
        self._parasitic_c1 = parasitic_c1
        self._states = [_State(-1, 0, 0, 0, 0)]

    def apply(
        self, time_ps: int, pins: ControlOutputs, electrode_v_before: Callable[[int], Floats]
    ) -> None:
        if self._states[-1].start_ps == time_ps:
            self._states.pop()
        _, sample, levels, tunes, above = self._states[-1]
        if (sample, levels, tunes) == (pins.vm_sample, pins.vm_level, pins.vm_tune):
            return
        if pins.vm_sample and not sample:
            thresholds_v = _thresholds_v(levels, tunes, self._channels, self._parasitic_c1)
            above = 0
            for channel, voltage_v in enumerate(electrode_v_before(time_ps).tolist()):
                if voltage_v > thresholds_v[channel]:
                    above |= 1 << channel
        self._states.append(_State(time_ps, pins.vm_sample, pins.vm_level, pins.vm_tune, above))

    def above(self, time_ps: int) -> int:
        return self._states[self._index_at(time_ps)].above

    def forget_before(self, time_ps: int) -> None:
        # `apply` may still replace the last state, and then needs the one before it.
        del self._states[: max(0, min(self._index_at(time_ps), len(self._states) - 2))]

    def _index_at(self, time_ps: int) -> int:
        if time_ps >= self._states[-1].start_ps:
            return len(self._states) - 1
        return bisect_right(self._states, time_ps, key=_start_ps) - 1
