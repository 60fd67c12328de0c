"""Gives each command of a waveform its clock, and trims the clocks for a net charge of zero."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ..protocol.words import Command
from .shapes import Floats
from .table import LONGEST_TIME, Step
from .waveform_levels import Cell, Routes


@dataclass(frozen=True)
class Change:
    """Commands on consecutive clocks from `clock`, which bring the output to the signed `code`."""

    clock: int
    commands: tuple[Command, ...]
    code: int
    #: Commands that may come at any time in the preceding gap.
    preparation: tuple[Command, ...] = ()

    @property
    def last_clock(self) -> int:
        return self.clock + len(self.commands) - 1


def changes_of(
    cells: list[Cell], amplitudes: list[int], routes: Routes, clocks: int
) -> list[Change]:
    changes = []
    held, anodic, end = routes.initial, cells[0].mean > 0, 0
    for cell, amplitude in zip(cells, amplitudes, strict=True):
        invert = (Command.INV_POL,) * (anodic != (cell.mean > 0))
        anodic = cell.mean > 0
        code = amplitude if anodic else -amplitude
        if cell.start == 0:
            changes.append(Change(0, (Command.STIM_ON,), code))
        elif cell.start > end:
            changes.append(Change(end, (Command.STIM_OFF,), 0))
            preparation = invert + routes.commands(held, amplitude, flowing=False)
            changes.append(Change(cell.start, (Command.STIM_ON,), code, preparation))
        else:
            route = routes.commands(held, amplitude, flowing=True)
            # The polarity turns at the smaller amplitude, so that neither side overshoots.
            commands = route + invert if amplitude < held else invert + route
            if commands:
                early = routes.halfway(changes[-1].code, code, commands)
                changes.append(Change(cell.start - early, commands, code))
        held, end = amplitude, cell.end
    if end < clocks:
        changes.append(Change(end, (Command.STIM_OFF,), 0))
    return [*changes, Change(clocks, (Command.END_STIM,), 0)]


def placed(changes: list[Change], unit: int, exact_phases: bool) -> list[Change]:
    """Make room for all commands, and round waits to whole units, which take the fewest entries."""
    result = changes[:1]
    for change in changes[1:]:
        before = result[-1]
        least = len(change.preparation) + 1
        wait = max(change.clock - before.last_clock, least)
        if not (exact_phases and before.code * change.code <= 0):
            below = wait // unit * unit
            wait = min(max(below, least), below + unit, key=lambda option: abs(option - wait))
        result.append(replace(change, clock=before.last_clock + wait))
    return result


def steps_of(changes: list[Change], unit: int) -> list[Step]:
    steps, clock = [], -1
    for change in changes:
        left = change.clock - clock
        for done, command in enumerate(change.preparation):
            # Each command takes the place of an entry that the gap would need anyway.
            units = min((left - len(change.preparation) + done) // unit, LONGEST_TIME)
            wait = units * unit if units and left % unit == 0 else 1
            steps.append(Step(wait, command))
            left -= wait
        steps.append(Step(left, change.commands[0]))
        steps += [Step(1, command) for command in change.commands[1:]]
        clock = change.last_clock
    return steps


def trimmed(changes: list[Change], net: int, wanted: Floats, unit: int) -> tuple[list[Change], int]:
    """Move changes to bring `net`, in codes × clocks, toward 0. Also return what is left of it."""
    clocks = np.array([change.clock for change in changes])
    codes = np.array([change.code for change in changes])
    lengths = np.array([len(change.commands) for change in changes])
    least = lengths[:-1] + [len(change.preparation) for change in changes[1:]]
    # The first change stays put. Delaying any other by a clock adds its gain to the charge.
    gains, middles = codes[:-1] - codes[1:], (codes[:-1] + codes[1:]) / 2
    sizes = np.maximum(np.abs(gains), 1)
    at_gap = (codes[:-1] == 0) | np.r_[codes[1:-1] == 0, False]
    integral = np.r_[0, np.cumsum(wanted)]

    # Moves by whole units cost no entries, so do those first, in portions spread over the edges.
    for grain in (unit, 1):
        while net:
            slack = np.diff(clocks) - least
            directions = -np.sign(gains * net)
            room = np.where(directions < 0, slack, np.r_[slack[1:], abs(net)])
            if grain > 1:
                counts = np.minimum(abs(net), np.maximum(abs(net) // 4, sizes * grain)) // sizes
            else:
                counts = (2 * abs(net) + sizes - 1) // (2 * sizes)
            shifts = directions * (np.minimum(counts, room) // grain * grain)
            left = np.abs(net + shifts * gains)
            useful = left < abs(net)
            if not useful.any():
                break
            swept = integral.take(clocks[1:] + shifts, mode="clip")
            swept -= integral.take(clocks[1:], mode="clip")
            errors = 2 * gains * (middles * shifts - swept) / np.maximum(abs(net) - left, 1)
            # A gap lets the nerve respond, so its length changes only if nothing else can.
            errors += at_gap * 4.0 * sizes.max()
            if grain == 1 and (left == 0).any() and abs(net) <= unit * sizes.max():
                useful = left == 0
            best = int(np.where(useful, errors, np.inf).argmin())
            clocks[best + 1] += shifts[best]
            net += int(shifts[best] * gains[best])
    return [replace(c, clock=int(clock)) for c, clock in zip(changes, clocks, strict=True)], net


def notched(changes: list[Change], net: int) -> list[Change]:
    """Cancel `net` by holding a level one step lower for |net| clocks, if any is long enough."""
    for index, (change, following) in enumerate(pairwise(changes), 1):
        if change.code * net > 0 and following.clock - change.last_clock >= abs(net) + 2:
            start = change.last_clock + 1
            notch = [
                Change(start, (Command.LSB_DOWN,), change.code - (1 if net > 0 else -1)),
                Change(start + abs(net), (Command.LSB_UP,), change.code),
            ]
            return changes[:index] + notch + changes[index:]
    return changes
