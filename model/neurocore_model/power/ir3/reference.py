"""The IR³ rectifier's logic, clock by clock."""

from collections.abc import Mapping

from ...protocol.blocks import ir3


class Ir3Reference:
    """The reference of the controller, which starts in its reset state."""

    def __init__(self) -> None:
        self._count = self._ignored = 0
        self._state = ir3.START_STATE
        self._crossing = [(0, 0, 0)] * 2
        self.outputs = dict.fromkeys(ir3.OUTPUTS, 0) | {"ir3_passive": 1}

    def clock(self, pins: Mapping[str, int]) -> dict[str, int]:
        """Returns the outputs after a rising edge with these inputs."""
        good, wide, narrow = self._crossing.pop(0)
        self._crossing.append(
            (pins["ir3_supply_good"], pins["ir3_too_wide"], pins["ir3_too_narrow"])
        )
        count = (self._count + 1) % ir3.PERIOD_CYCLES
        wake = good and count % ir3.CYCLES_PER_PULSE[self._state] == 0
        if not good:
            self._state, self._ignored = ir3.START_STATE, pins["ir3_settle"]
        elif self._count == ir3.DECISION_COUNT:
            wanted = self._state + (1 if narrow else -wide)
            if self._ignored:
                self._ignored -= 1
            elif wanted != self._state and 0 <= wanted < len(ir3.CYCLES_PER_PULSE):
                self._state, self._ignored = wanted, pins["ir3_settle"]
        self._count = count
        self.outputs = {
            "ir3_passive": 1 - good,
            "ir3_wake": int(wake),
            "ir3_safe": int(good and count == 0),
            "ir3_rate": good << self._state,
            "ir3_divided": count,
        }
        return self.outputs
