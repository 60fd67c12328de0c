"""Scripted levels for a design's inputs, from power-up on."""

from collections.abc import Iterable, Mapping
from typing import Self

from neurocore_model.protocol import words


class Trace:
    """A step for each edge of `clock`. Inputs change on falling edges, and are 0 unless set."""

    def __init__(self, clock: str, **levels: int) -> None:
        self._clock = clock
        self.steps = [levels | {clock: 1}]
        self._levels = dict(levels)
        self.clocks = 0

    def hold(self, clocks: int, **levels: int) -> Self:
        """Runs for `clocks` clocks with these levels, which stay set afterwards."""
        self._levels |= levels
        for _ in range(clocks):
            self.steps += [self._levels | {self._clock: level} for level in (0, 1)]
        self.clocks += clocks
        return self

    def without_clock(self, **levels: int) -> Self:
        self._levels |= levels
        self.steps.append(self._levels | {self._clock: 1})
        return self

    def hexadecimal(self, widths: Mapping[str, int]) -> str:
        """A line for each step, with the first of `widths` in the highest bits."""
        lines = []
        for step in self.steps:
            if unknown := set(step) - set(widths):
                raise ValueError(f"the design has no input {', '.join(sorted(unknown))}")
            bits = "".join(f"{step.get(name, 0):0{width}b}" for name, width in widths.items())
            lines.append(f"{int(bits, 2):x}\n")
        return "".join(lines)


class HostTrace(Trace):
    """A trace that resets the core, and then acts as the core's host."""

    CHIP = 1

    def __init__(self) -> None:
        super().__init__("spi_clk", chip_id=self.CHIP, csb_i=1, resetb=0)
        self.hold(words.FIRST_HOST_EDGE - 1, resetb=1)

    def send(self, *packages: Iterable[int]) -> Self:
        """Sends the commands' words. The last word ends on the trace's next clock."""
        for word in (word for package in packages for word in package):
            self.hold(words.SLOTS - self.clocks % words.SLOTS)
            for bit in reversed(range(words.WORD_BITS)):
                self.hold(1, csb_i=0, data_i=word >> bit & 1)
            self.hold(0, csb_i=1, data_i=0)
        return self

    def send_break(self) -> Self:
        return self.hold(1).hold(words.BREAK_CLOCKS, csb_i=0).hold(0, csb_i=1)
