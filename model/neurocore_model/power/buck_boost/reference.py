"""The buck-boost rectifier's logic, clock by clock."""

from collections.abc import Mapping

from ...protocol.blocks import buck_boost

_CODES = tuple(buck_boost.MODE_CODES.values())


class BuckBoostReference:
    """The reference of the arbiter, which starts in its reset state."""

    def __init__(self) -> None:
        self._count = self._mode = 0
        self._crossing = [0, 0]
        self.outputs = dict.fromkeys(buck_boost.OUTPUTS, 0) | {"buck_boost_mode": _CODES[0]}

    def clock(self, pins: Mapping[str, int]) -> dict[str, int]:
        """Returns the outputs after a rising edge with these inputs."""
        above = self._crossing.pop(0)
        self._crossing.append(pins["buck_boost_above"])
        code = self.outputs["buck_boost_mode"]
        phase, into_phase = divmod(self._count, buck_boost.PERIOD_CLOCKS // 2)
        self.outputs = {
            "buck_boost_mode": _CODES[self._mode],
            "buck_boost_passed": (1 << self._mode) - 1,
            "buck_boost_enable": pins["buck_boost_low"] if code & buck_boost.BUCK else 0,
            "buck_boost_phases": 1 << phase if code & buck_boost.BOOST and into_phase else 0,
        }
        self._count = (self._count + 1) % buck_boost.PERIOD_CLOCKS
        if self._count == 0:
            rise = self._mode < buck_boost.THRESHOLDS and above >> self._mode & 1
            fall = self._mode > 0 and not above >> self._mode - 1 & 1
            self._mode += rise - fall
        return self.outputs
