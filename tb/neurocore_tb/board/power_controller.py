"""Clocks a converter's controller in the core, and compares it with its reference."""

from copy import deepcopy

from neurocore_model.power.interface import Converter, Levels

from ..seam import GRID_PS, PS_PER_S, counted_clock
from .checks import CheckError, at

#: The reset synchronizer takes this many clocks.
RESET_CLOCKS = 2


class PowerController:
    """The controller gets its clocks a period at a time, the first periods in reset.

    If a period has left the reference as it was, the clock rests until an input changes. That is
    exact, and spares the simulation a clock of up to 144 MHz while the supply is steady.
    """

    def __init__(self, converter: Converter) -> None:
        assert converter.BLOCK.clock is not None
        self._converter, self._clock = converter, converter.BLOCK.clock
        self._half_ps = round(PS_PER_S / self._clock.fastest_hz / 2 / GRID_PS) * GRID_PS
        self.period_ps = 2 * self._half_ps * converter.PERIOD_CLOCKS
        self._clocks = 0
        self._inputs: Levels = {}
        self._is_settled = False
        #: The outputs that the reference has at the end of the period that is running, if one is.
        self._expected: Levels | None = None
        block = converter.BLOCK
        #: The levels that the core's controller has given to the circuit.
        self.outputs: Levels = {name: block.reset_levels.get(name, 0) for name in block.outputs}
        self.block_inputs: Levels = {}
        self.periods_checked = 0

    @property
    def is_running(self) -> bool:
        return self._expected is not None

    def end_period(self, now_ps: int, seen: Levels) -> None:
        """Takes the core's outputs, and begins another period if one can change anything."""
        if self._expected is not None:
            self.outputs = {name: seen[name] for name in self._expected}
            for name, right in self._expected.items():
                if seen[name] != right:
                    raise CheckError(
                        f"{at(now_ps)}, {name} is {seen[name]:#x} and should be {right:#x}"
                    )
            self._expected, self.periods_checked = None, self.periods_checked + 1
        if (inputs := self._converter.inputs) != self._inputs or not self._is_settled:
            self._begin_period(inputs)

    def _begin_period(self, inputs: Levels) -> None:
        converter, period = self._converter, self._converter.PERIOD_CLOCKS
        before, expected = deepcopy(vars(converter.reference)), self.outputs
        is_released = self._clocks > 0
        first, self._clocks = self._clocks, self._clocks + period
        for _ in range(max(first, period + RESET_CLOCKS), self._clocks):
            expected = converter.clock_reference(inputs)
        self._is_settled = first >= period + RESET_CLOCKS and vars(converter.reference) == before
        self._inputs, self._expected = inputs, expected
        request = counted_clock(self._clock.pin, self._half_ps, self._clocks)
        self.block_inputs = {**inputs, **request, self._clock.reset: int(is_released)}
