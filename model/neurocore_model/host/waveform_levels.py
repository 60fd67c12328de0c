"""Chooses a waveform's amplitudes, weighing their error against the commands that reach them."""

from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..protocol.words import TABLE_ENTRIES, Command
from .shapes import Floats
from .table import LONGEST_WAIT_CLOCKS

Ints = NDArray[np.int64]

#: The large moves come first, so that a route nears its goal early.
AMPLITUDE_COMMANDS = (
    Command.INIT_DAC, Command.DOUBLE, Command.HALF, Command.LSB_UP, Command.LSB_DOWN,
)  # fmt: skip
#: The search takes time in proportion to the cells, and a table cannot tell many more apart.
_MOST_CELLS = 160
_UNREACHABLE = 1 << 20


def amplitude_after(command: Command, amplitude: int, initial: int, largest_code: int) -> int:
    results = (initial, 2 * amplitude, amplitude // 2, amplitude + 1, amplitude - 1)
    return min(max(results[AMPLITUDE_COMMANDS.index(command)], 0), largest_code)


def nearest_codes(wanted: Floats, largest_code: int) -> Ints:
    magnitudes = np.minimum(np.floor(np.abs(wanted) + 0.5 + 1e-9), largest_code)
    codes: Ints = (np.sign(wanted) * magnitudes).astype(np.int64)
    return codes


@cache
def _distances(largest_code: int, flowing: bool) -> Ints:
    """The fewest commands [from, to] without INIT_DAC."""
    codes = np.arange(largest_code + 1)
    distances = np.where(codes[:, None] == codes, 0, _UNREACHABLE)
    while True:
        before = distances.copy()
        for code in (*range(largest_code + 1), *range(largest_code, -1, -1)):
            for command in AMPLITUDE_COMMANDS[1:]:
                after = amplitude_after(command, code, 0, largest_code)
                onward = slice(after, None) if after > code else slice(after + 1)
                goals = onward if flowing else slice(None)
                row = distances[code, goals]
                np.minimum(row, distances[after, goals] + 1, out=row)
        if (distances == before).all():
            return distances


class Routes:
    """The shortest command sequences between amplitudes. Under current they never overshoot."""

    def __init__(self, initial: int, largest_code: int) -> None:
        self.initial = initial
        self._largest_code = largest_code
        codes = np.arange(largest_code + 1)
        on_the_way = (codes[:, None] - initial) * (codes - initial) <= 0
        off, on = _distances(largest_code, False), _distances(largest_code, True)
        #: Route lengths, indexed by whether current flows and then by [from, to].
        self.lengths = (
            np.minimum(off, 1 + off[initial]),
            np.where(on_the_way, np.minimum(on, 1 + on[initial]), on),
        )

    def commands(self, start: int, goal: int, flowing: bool) -> tuple[Command, ...]:
        lengths, route = self.lengths[flowing][:, goal], []
        while start != goal:
            for command in AMPLITUDE_COMMANDS:
                after = amplitude_after(command, start, self.initial, self._largest_code)
                overshoots = flowing and not min(start, goal) <= after <= max(start, goal)
                if lengths[after] < lengths[start] and not overshoots:
                    break
            route.append(command)
            start = after
        return tuple(route)

    def halfway(self, start: int, goal: int, commands: tuple[Command, ...]) -> int:
        """How many of the commands between two signed codes leave the output nearer the start."""
        amplitude, sign, count = abs(start), 1 if start > 0 else -1, 0
        for command in commands:
            if command == Command.INV_POL:
                sign = -sign
            else:
                amplitude = amplitude_after(command, amplitude, self.initial, self._largest_code)
            count += abs(sign * amplitude - start) < abs(sign * amplitude - goal)
        return count


class Cell(NamedTuple):
    """A stretch of clocks with one amplitude. Between cells that do not touch, current is off."""

    start: int
    end: int
    #: The signed mean of the wanted codes.
    mean: float


def cells_of(wanted: Floats, largest_code: int) -> list[Cell]:
    """Cut where the nearest code changes. `wanted` holds a signed code for each clock."""
    codes = nearest_codes(wanted, largest_code)
    cuts = np.flatnonzero(np.diff(codes)) + 1
    if len(cuts) > _MOST_CELLS:
        jumps = np.abs(wanted[cuts] - wanted[cuts - 1])
        keep = np.zeros(len(cuts), bool)
        keep[np.linspace(0, len(cuts) - 1, _MOST_CELLS - 32).astype(int)] = True
        keep[np.argsort(jumps)[-32:]] = True
        borders = np.sign(codes[cuts]) != np.sign(codes[cuts - 1])
        cuts = cuts[keep | borders if borders.sum() < TABLE_ENTRIES else keep]
    edges = np.r_[0, cuts, len(wanted)]
    means = np.add.reduceat(wanted, edges[:-1]) / np.diff(edges)
    # Noise round zero would spend the whole table on switching, so the least of it is left off.
    floor = 0.5 - 1e-9
    while True:
        signs = np.sign(means) * (np.abs(means) >= floor)
        switches = np.count_nonzero(np.diff(signs)) + np.count_nonzero(np.diff(signs[signs != 0]))
        if switches <= TABLE_ENTRIES - 2:
            return [
                Cell(int(edges[i]), int(edges[i + 1]), float(means[i]))
                for i in np.flatnonzero(signs)
            ]
        floor *= 2


def choose_amplitudes(cells: list[Cell], routes: Routes, top: int, price: float) -> list[int]:
    """The amplitudes from 1 to `top` with the least squared error plus `price` for each command."""
    amplitudes = np.arange(1, top + 1)
    off, on = (lengths[1 : top + 1, 1 : top + 1] for lengths in routes.lengths)
    # A route takes a clock for each command, and is about a few strides and a slow ramp.
    ramp = np.maximum(on - 1, 0)
    ramp_error = (np.minimum(ramp, 2) * (amplitudes[:, None] - amplitudes) ** 2 + ramp**3) / 12
    in_gap = (price * off).astype(np.float32)
    turning: NDArray[np.float32] = (price * on + ramp_error).astype(np.float32)
    # Within a phase no move may lead away from the wanted level, however many commands it saves.
    rising = np.where(amplitudes >= amplitudes[:, None], turning, np.float32(np.inf))
    falling = np.where(amplitudes <= amplitudes[:, None], turning, np.float32(np.inf))

    def moves(before: Cell, cell: Cell, goals: slice) -> NDArray[np.float32]:
        """The costs [from, to] of entering `cell`."""
        if cell.start > before.end:
            return in_gap[:, goals]
        if cell.mean * before.mean < 0:
            return turning[:, goals]
        # Holding a level takes entries too, and a command may as well take their place.
        for matrix in (rising, falling):
            np.fill_diagonal(
                matrix, price * min((cell.end - cell.start) / LONGEST_WAIT_CLOCKS, 0.99)
            )
        below = int(abs(cell.mean))
        return np.concatenate([rising[:below, goals], falling[below:, goals]])

    costs = np.where(amplitudes == routes.initial, 0, np.inf).astype(np.float32)
    history = []
    for before, cell in pairwise([Cell(0, 0, 0.0), *cells]):
        history.append((costs, before, cell))
        # At clock 0 there has been no time to leave the initial amplitude.
        if cell.start:
            costs = (costs[:, None] + moves(before, cell, slice(None))).min(axis=0)
        total = costs + (cell.end - cell.start) * (amplitudes - abs(cell.mean)) ** 2
        costs = (total - total.min()).astype(np.float32)

    chosen = [int(costs.argmin())]
    for costs, before, cell in history[:0:-1]:
        into = moves(before, cell, slice(chosen[-1], chosen[-1] + 1))
        chosen.append(int((costs + into[:, 0]).argmin()))
    return [index + 1 for index in reversed(chosen)]
