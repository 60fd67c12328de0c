"""Gives two cores the same inputs, and compares all their outputs after each change."""

import random
from collections import deque
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from neurocore_model.protocol.blocks import all_clocks, all_selects

from ..engines.pin_simulator import SOUND_COMPARATORS, TICK_ROWS, Layout, PinSimulator, Rows
from ..seam import SPI_PERIOD_PS

#: When each row of a tick begins. All clocks that run have the rate of `spi_clk`.
ROW_TIMES_PS = (0, 10_000, SPI_PERIOD_PS // 2)
#: The waves of a mismatch reach this far back.
KEPT_TICKS = 20_000
_CHUNK_TICKS = 16_384
#: A shorter stretch is not worth a second thread.
_THREADED_TICKS = 500
_RESET_TICKS = 8
_SECOND_THREAD = ThreadPoolExecutor(1)


class Mismatch(Exception):
    """`row` is the first row that differs. Both traces begin at `first_row`."""

    def __init__(
        self, layout: Layout, row: int, first_row: int, expected: Rows, found: Rows, doing: str
    ) -> None:
        self.layout, self.row, self.first_row = layout, row, first_row
        self.expected, self.found, self.doing = expected, found, doing
        right, wrong = expected[row - first_row], found[row - first_row]
        levels = {
            pin: (layout.level(wrong, pin), layout.level(right, pin)) for pin in layout.widths
        }
        #: For each pin that differs, the level that was found and the level that was expected.
        self.pins = {pin: pair for pin, pair in levels.items() if pair[0] != pair[1]}
        super().__init__(f"{', '.join(self.pins)} in row {row}, {doing}")


class Pattern(NamedTuple):
    """Levels that repeat without end. Each row of bytes lasts `hold` ticks."""

    rows: Rows
    hold: int = 1

    @classmethod
    def of_bits(cls, bits: ArrayLike, hold: int = 1) -> "Pattern":
        """`bits` has a row for each step and a column for each bit of the pin."""
        return cls(np.packbits(np.asarray(bits, np.uint8), axis=1, bitorder="little"), hold)


def time_ps(row: int) -> int:
    tick, part = divmod(row, TICK_ROWS)
    return tick * SPI_PERIOD_PS + ROW_TIMES_PS[part]


class Rig:
    """Without `found`, the rig only drives `expected`. All readings come from `expected`."""

    def __init__(
        self, expected: PinSimulator, found: PinSimulator | None, rng: random.Random
    ) -> None:
        self.rng, self.numbers = rng, np.random.default_rng(rng.getrandbits(64))
        self.widths = expected.inputs.widths
        self._inputs, self._levels = expected.inputs, expected.levels
        self._expected = expected.power_up(rng.getrandbits(30))
        self._found = found.power_up(rng.getrandbits(30)) if found else None
        self.clocks = [pin for pin in self.widths if pin.endswith("_clk") or pin in all_clocks()]
        self.resets = [pin for pin in self.widths if pin.endswith("resetb")]
        #: The clocks that run. A clock that stops stays high.
        self.running = {"spi_clk"}
        #: What the case is doing, for the message of a mismatch.
        self.doing = "in reset"
        #: The ticks since power-up, and the periods of `spi_clk` since the end of reset.
        self.ticks = self.edge = 0
        self._patterns: dict[str, tuple[Pattern, int]] = {}
        self._held = np.zeros(self._inputs.size_bytes, np.uint8)
        self._applied = self._held.copy()
        self._history: deque[tuple[Rows, Rows]] = deque()
        self._kept_rows = 0
        self._is_compared = False
        self.set(csb_i=1, chip_id=1, **dict.fromkeys([*self.resets, *self.clocks], 1))
        self.set(**{pin: 1 for pin in all_selects() if pin in self.widths})
        self.set(**{SOUND_COMPARATORS: -1})

    def set(self, **levels: int) -> None:
        """The pins take these levels in the next tick, and hold them."""
        for pin, level in levels.items():
            self._patterns.pop(pin, None)
            place, level = self._inputs.places[pin], level & (1 << self.widths[pin]) - 1
            self._held[self._inputs.columns(pin)] = list(level.to_bytes(len(place), "little"))

    def play(self, pin: str, pattern: Pattern) -> None:
        """The pin follows the pattern from the next tick on, until it is set."""
        self._patterns[pin] = pattern, self.ticks

    @contextmanager
    def clocked_by(self, *clocks: str) -> Iterator[None]:
        before, self.running = self.running, {*clocks}
        yield
        self.running = before

    def reset(self) -> None:
        """The outputs are compared from the first reset on, even before any clock has run."""
        with self.clocked_by():
            self.run(1)
            self.set(**dict.fromkeys(self.resets, 0))
            self.run(1)
            self._is_compared = True
            self.run(1)
        with self.clocked_by(*self.clocks):
            self.run(_RESET_TICKS)
            self.set(**dict.fromkeys(self.resets, 1))
            self.edge = 0
            # A clock that stands still here has its falling edge first after the release.
            with self.clocked_by("spi_clk", *(c for c in self.clocks if self.rng.getrandbits(1))):
                self.run(1)
            self.run(2 * _RESET_TICKS - 1)

    def level(self, pin: str) -> int:
        return self._levels.level(self._history[-1][0][-1], pin)

    def trace(self, rows: Rows, pin: str) -> NDArray[np.uint8]:
        """The lowest byte of a pin in each of the rows that `run` has returned."""
        return rows[:, self._levels.places[pin].start]

    def run(self, ticks: int, waves: Mapping[str, ArrayLike] | None = None) -> Rows:
        """Returns the pins after each tick. `waves` gives narrow inputs a level for each tick."""
        results = [np.empty((0, self._levels.size_bytes), np.uint8)]
        for first in range(0, ticks, _CHUNK_TICKS):
            count = min(_CHUNK_TICKS, ticks - first)
            given = np.tile(self._held, (count, 1))
            for pin, ((rows, hold), start) in self._patterns.items():
                steps = (self.ticks - start + np.arange(count)) // hold
                given[:, self._inputs.columns(pin)] = rows[steps % len(rows)]
            for pin, levels in (waves or {}).items():
                given[:, self._inputs.places[pin].start] = np.asarray(levels)[first:][:count]
            results.append(self._apply(given)[TICK_ROWS - 1 :: TICK_ROWS])
        return np.concatenate(results)

    def _apply(self, given: Rows) -> Rows:
        before = np.vstack([self._applied, given[:-1]])
        rows = np.stack([before, given, given], axis=1)
        for clock in self.running:
            rows[:, :-1, self._inputs.places[clock].start] = 0
        rows = rows.reshape(-1, given.shape[1])
        if self._found is None:
            found = expected = self._expected.run(rows)
        elif len(given) < _THREADED_TICKS:
            expected, found = self._expected.run(rows), self._found.run(rows)
        else:
            beside = _SECOND_THREAD.submit(self._found.run, rows)
            expected, found = self._expected.run(rows), beside.result()
        self._applied = given[-1]
        self.ticks += len(given)
        self.edge += len(given) * ("spi_clk" in self.running)
        self._keep(expected, found)
        if self._is_compared and not np.array_equal(expected, found):
            rows_after = len(rows) - int(np.flatnonzero((expected != found).any(axis=1))[0])
            right, wrong = map(np.concatenate, zip(*self._history, strict=True))
            end = self.ticks * TICK_ROWS
            raise Mismatch(
                self._levels, end - rows_after, end - len(right), right, wrong, self.doing
            )
        return expected

    def _keep(self, expected: Rows, found: Rows) -> None:
        self._kept_rows += len(expected)
        self._history.append((expected, found))
        while self._kept_rows - len(self._history[0][0]) > KEPT_TICKS * TICK_ROWS + len(expected):
            self._kept_rows -= len(self._history.popleft()[0])
