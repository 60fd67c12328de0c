"""Compiles a shape into a waveform table; docs/guide/waveforms.md explains how."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from ..protocol.words import SPI_CLOCK_HZ, TABLE_ENTRIES, Command, Entry
from .shapes import Floats, Shape
from .table import DIVIDERS, LONGEST_WAIT_CLOCKS, Step, Table, entries_needed, fit_table
from .waveform_levels import (
    AMPLITUDE_COMMANDS,
    Cell,
    Routes,
    amplitude_after,
    cells_of,
    choose_amplitudes,
    nearest_codes,
)
from .waveform_timing import Change, changes_of, notched, placed, steps_of, trimmed

#: Up to this many phases and gaps are rounded to clocks one by one, so equal ones stay equal.
_FEW_PHASES = 8
#: The price of a command, in squared codes × clocks, at which it only breaks ties.
_LOWEST_PRICE = 1e-3
_BISECTIONS = 7


@dataclass(frozen=True)
class Waveform:
    """A table, the settings that it needs, and what comes out of them in the shape's unit."""

    table: Table
    range: int
    #: The initial amplitude, for the AMPL word.
    amplitude: int
    anodic_first: bool
    step: float
    #: `codes[i]` comes out from edge i to edge i + 1. Edge 0 is clock 0, where the first entry
    #: takes effect, and the last edge is END_STIM.
    edges_clocks: tuple[int, ...]
    codes: tuple[int, ...]
    #: Clocks from the table's origin, one clock before the first entry, to END_STIM.
    clocks: int
    #: Whether the table has no amplitude command, and so serves any initial amplitude.
    constant_amplitude: bool
    rms_error: float
    peak_error: float
    relative_error: float
    #: The magnitude of the largest phase's charge, and the signed sum, as the guards count them.
    phase_charge: float
    net_charge: float
    longest_phase_clocks: int


def compile_waveform(
    shape: Shape,
    steps: Sequence[float],
    largest_code: int,
    *,
    tolerance: float = 0.1,
    shown: Callable[[float], str] = "{:g}".format,
) -> Waveform:
    """The table that comes closest to `shape`. `steps` is the size of one code in each range.

    `shown` writes a level for an error's message.
    """
    _check(shape, steps, largest_code, tolerance, shown)
    wanted = _on_clocks(shape)
    if not wanted.any():
        raise ValueError("the shape's phases are shorter than a clock of 125 ns; lengthen them")
    ranges = sorted(range(len(steps)), key=lambda index: steps[index])
    magnitudes = np.abs(shape.values[shape.values != 0])
    judged = shape
    if np.allclose(magnitudes, shape.peak, rtol=1e-9, atol=0):
        # A rectangular pulse takes the nearest level, and its rounding is not held against it.
        levels = {i: min(max(_nearest(shape.peak / steps[i]), 1), largest_code) for i in ranges}
        nearest = min(ranges, key=lambda i: round(abs(levels[i] * steps[i] / shape.peak - 1), 9))
        scale = levels[nearest] * steps[nearest] / shape.peak
        judged = Shape(shape.values * scale, shape.durations_s)
        ranges, wanted = [nearest], wanted * scale
    else:
        # A range that clips the peak a little may still be the best.
        ranges = [i for i in ranges if shape.peak <= 1.15 * (largest_code + 0.5) * steps[i]]

    searches = [_Search(shape, wanted, index, steps[index], largest_code) for index in ranges]
    found = [(candidate, search) for search in searches for candidate in search.candidates()]
    if not found:
        raise ValueError(
            f"the shape does not fit into the table's {TABLE_ENTRIES} entries, or is too brief "
            "for its commands; give it fewer phases and levels, or another duration"
        )
    # The first of equally good candidates wins, and it is in the finest range.
    candidate, search = min(found, key=lambda pair: round(pair[0].squared_error, 10))
    best = search.waveform(candidate)
    error = _errors(judged, best.edges_clocks, best.codes, best.step).relative
    if error > tolerance + 1e-9:
        raise ValueError(
            f"the closest table has a relative error of {error:.1%}, above the tolerance of "
            f"{tolerance:.1%} (step {shown(best.step)}, {len(best.table.entries)} of "
            f"{TABLE_ENTRIES} entries, one command in 125 ns); use a smoother shape, levels nearer "
            "to whole steps, or a higher tolerance"
        )
    return best


def _check(
    shape: Shape,
    steps: Sequence[float],
    largest_code: int,
    tolerance: float,
    shown: Callable[[float], str],
) -> None:
    if len(steps) == 0 or not all(math.isfinite(step) and step > 0 for step in steps):
        raise ValueError(f"steps must hold a positive size for each range, not {steps}")
    if not 1 <= largest_code <= 255:
        raise ValueError(f"largest_code must be 1 to 255, not {largest_code}")
    if not tolerance >= 0:
        raise ValueError(f"tolerance must be at least 0, not {tolerance}")
    # The first entry has no wait.
    longest_s = (TABLE_ENTRIES - 1) * LONGEST_WAIT_CLOCKS / SPI_CLOCK_HZ
    if shape.duration_s > longest_s * (1 + 1e-9):
        raise ValueError(
            f"the shape is too long: it lasts {shape.duration_s * 1e3:.5g} ms, and the table holds "
            f"at most {longest_s * 1e3:.5g} ms; shorten it, or repeat a shorter one as a train"
        )
    if shape.peak > (largest_code + 0.5) * max(steps):
        raise ValueError(
            f"the peak of {shown(shape.peak)} is too large: the stimulator delivers at most "
            f"{shown(largest_code * max(steps))}; lower it, and lengthen the phases for the same "
            "charge"
        )
    if _nearest(shape.peak / min(steps)) < 1:
        raise ValueError(
            f"the peak of {shown(shape.peak)} is too small: the stimulator's finest step is "
            f"{shown(min(steps))}; raise it to at least half of that"
        )


def _nearest(value: float) -> int:
    return math.floor(value + 0.5 + 1e-9)


def _on_clocks(shape: Shape) -> Floats:
    """The shape's value in each clock."""
    borders = np.flatnonzero(np.diff(np.sign(shape.values))) + 1
    if len(borders) >= _FEW_PHASES:
        borders = borders[:0]
    knots_s = shape.edges_s[np.r_[0, borders, -1]]
    knots = [0, *accumulate(_nearest(span_s * SPI_CLOCK_HZ) for span_s in np.diff(knots_s))]
    clocks = np.arange(knots[-1] + 1)
    if np.median(shape.durations_s) * SPI_CLOCK_HZ > 0.75:
        return shape.at(np.interp(clocks[:-1] + 0.5, knots, knots_s))
    # Samples that come faster than the clock would alias.
    times_s = np.interp(clocks, knots, knots_s)
    integral = np.r_[0, np.cumsum(shape.values * shape.durations_s)]
    return np.diff(np.interp(times_s, shape.edges_s, integral)) / np.diff(times_s)


class _Candidate(NamedTuple):
    steps: list[Step]
    initial: int
    #: The square of the relative error.
    squared_error: float


class _Search:
    """Finds the tables that are worth comparing in one current range."""

    def __init__(
        self, shape: Shape, wanted: Floats, stim_range: int, step: float, largest_code: int
    ) -> None:
        self._shape, self._range, self._step = shape, stim_range, step
        self._largest_code = largest_code
        self._wanted = wanted / step
        self._cells: list[Cell] = cells_of(self._wanted, largest_code)
        self._balanced = shape.balanced
        self._integral = np.r_[0, np.cumsum(shape.values * shape.durations_s)]
        self._square = float((shape.values**2 * shape.durations_s).sum())
        # Two flat phases stay flat, at the price of up to half a clock's charge.
        self._may_notch = len(np.unique(shape.values[shape.values != 0])) > 2

    def candidates(self) -> Iterator[_Candidate]:
        if not self._cells:
            return
        means = np.array([abs(cell.mean) for cell in self._cells])
        codes = nearest_codes(means, self._largest_code)
        first, top = int(codes[0]), int(codes.max())
        # After a leading gap, the initial amplitude can be any level for INIT_DAC to return to.
        others = (top, 0.7 * top) if self._cells[0].start else (0.93 * first, 1.1 * first)
        for initial in dict.fromkeys(min(_nearest(code), top) for code in (first, *others)):
            routes = Routes(initial, self._largest_code)
            candidate, roomy = self._priced(routes, top, _LOWEST_PRICE)
            if candidate:
                yield candidate
            if roomy and initial == first:
                return
            # One command is never worth more than a good part of the whole shape.
            high = float((self._wanted**2).sum()) / 20
            low = high * 1e-5
            for _ in range(0 if roomy else _BISECTIONS):
                price = math.sqrt(low * high)
                candidate, roomy = self._priced(routes, top, price)
                if candidate:
                    yield candidate
                low, high = (low, price) if roomy else (price, high)

    def _priced(self, routes: Routes, top: int, price: float) -> tuple[_Candidate | None, bool]:
        """The table at this price of a command, and whether it had entries and time enough."""
        amplitudes = choose_amplitudes(self._cells, routes, top, price)
        changes = changes_of(self._cells, amplitudes, routes, len(self._wanted))
        if sum(len(c.commands) + len(c.preparation) for c in changes) > TABLE_ENTRIES:
            return None, False
        exact = placed(changes, 1, exact_phases=True)
        delays = [late.clock - due.clock for late, due in zip(exact, changes, strict=True)]
        in_time = max(delays) <= max(1, len(self._wanted) / 200)
        for timed, unit in _timings(changes, exact):
            if entries_needed(steps_of(timed, unit), unit - 1) > TABLE_ENTRIES:
                continue
            steps = self._balanced_steps(timed, unit, routes.initial)
            if steps and entries_needed(steps, unit - 1) <= TABLE_ENTRIES:
                return self._candidate(steps, routes.initial), in_time
        return None, False

    def _balanced_steps(self, changes: list[Change], unit: int, initial: int) -> list[Step] | None:
        steps = steps_of(changes, unit)
        if not self._balanced or not (net := self._play(steps, initial).net):
            return steps
        changes, net = trimmed(changes, net, self._wanted, unit)
        if net and self._may_notch:
            steps = steps_of(notched(changes, net), unit)
            net = self._play(steps, initial).net
        else:
            steps = steps_of(changes, unit)
        weakest = min(abs(change.code) for change in changes if change.code)
        return steps if 2 * abs(net) <= (0 if self._may_notch else weakest) else None

    def _play(self, steps: Sequence[Step], initial: int) -> "_Played":
        return _play(steps, initial, self._cells[0].mean > 0, self._largest_code)

    def _candidate(self, steps: list[Step], initial: int) -> _Candidate:
        # Use the shape's integrals, so that the run time does not grow with its samples.
        played = self._play(steps, initial)
        levels, edges_s = np.array(played.codes) * self._step, np.array(played.edges) / SPI_CLOCK_HZ
        charges = np.diff(np.interp(edges_s, self._shape.edges_s, self._integral))
        excess = float(levels**2 @ np.diff(edges_s) - 2 * levels @ charges)
        return _Candidate(steps, initial, 1 + excess / self._square)

    def waveform(self, candidate: _Candidate) -> Waveform:
        steps, initial, _ = candidate
        entries, divider = fit_table(steps)
        entries = (Entry(entries[0].command, 0), *entries[1:])
        timed = [Step(max(1, time * (divider + 1)), command) for command, time in entries]
        played = self._play(timed, initial)
        errors = _errors(self._shape, played.edges, played.codes, self._step)
        return Waveform(
            table=Table(entries, divider),
            range=self._range,
            amplitude=initial,
            anodic_first=self._cells[0].mean > 0,
            step=self._step,
            edges_clocks=played.edges,
            codes=played.codes,
            clocks=sum(step.wait_clocks for step in timed),
            constant_amplitude=not any(entry.command in AMPLITUDE_COMMANDS for entry in entries),
            rms_error=errors.rms,
            peak_error=errors.peak,
            relative_error=errors.relative,
            phase_charge=played.largest_phase * self._step / SPI_CLOCK_HZ,
            net_charge=played.net * self._step / SPI_CLOCK_HZ,
            longest_phase_clocks=played.longest_phase_clocks,
        )


def _timings(changes: list[Change], exact: list[Change]) -> Iterator[tuple[list[Change], int]]:
    """Yield placements with their time unit, from the most accurate to the fewest entries."""
    units = [divider + 1 for divider in DIVIDERS]
    for unit in sorted(units, key=lambda unit: entries_needed(steps_of(exact, unit), unit - 1)):
        yield exact, unit
    for exact_phases in (True, False):
        for unit in units[1:]:
            yield placed(changes, unit, exact_phases), unit


class _Played(NamedTuple):
    """The output of a table. Charges are in codes × clocks."""

    edges: tuple[int, ...]
    codes: tuple[int, ...]
    net: int
    largest_phase: int
    longest_phase_clocks: int


def _play(steps: Sequence[Step], initial: int, anodic: bool, largest_code: int) -> _Played:
    edges, amplitude, sign, on = [0], initial, 1 if anodic else -1, False
    codes: list[int] = []
    net = phase_sign = charge = clocks = largest = longest = 0
    for index, (_, command) in enumerate(steps[:-1]):
        if command in AMPLITUDE_COMMANDS:
            amplitude = amplitude_after(command, amplitude, initial, largest_code)
        elif command == Command.INV_POL:
            sign = -sign
        else:
            on = command == Command.STIM_ON
        wait, code = steps[index + 1].wait_clocks, sign * amplitude * on
        if codes and codes[-1] == code:
            edges[-1] += wait
        else:
            codes.append(code)
            edges.append(edges[-1] + wait)
        if on:
            if sign != phase_sign:
                phase_sign, charge, clocks = sign, 0, 0
            net, charge, clocks = net + code * wait, charge + amplitude * wait, clocks + wait
            largest, longest = max(largest, charge), max(longest, clocks)
    return _Played(tuple(edges), tuple(codes), net, largest, longest)


class _Errors(NamedTuple):
    rms: float
    peak: float
    relative: float


def _errors(shape: Shape, edges: Sequence[int], codes: Sequence[int], step: float) -> _Errors:
    real = Shape(np.array(codes) * step, np.diff(edges) / SPI_CLOCK_HZ)
    times_s = np.sort(np.r_[shape.edges_s, real.edges_s], kind="stable")
    spans_s = np.diff(times_s)
    # Edges that differ only by rounding are one edge.
    wide = spans_s > 1e-13
    middles_s, spans_s = (times_s[:-1] + spans_s / 2)[wide], spans_s[wide]
    error = real.at(middles_s) - shape.at(middles_s)
    square = float((error**2 * spans_s).sum())
    return _Errors(
        rms=math.sqrt(square / shape.duration_s),
        peak=float(np.abs(error).max()),
        relative=math.sqrt(square / float((shape.values**2 * shape.durations_s).sum())),
    )
