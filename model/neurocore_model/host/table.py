"""Turns commands at chosen clocks into a waveform table."""

from collections.abc import Sequence
from typing import NamedTuple

from ..protocol import words
from ..protocol.words import LONGEST_TABLE_CLOCKS, Command, Entry

LONGEST_TIME = (1 << words.TIMING_TIME.width) - 1
DIVIDERS = range(1 << words.HEADER_DIVIDER.width)
LONGEST_WAIT_CLOCKS = LONGEST_TIME * len(DIVIDERS)


class Step(NamedTuple):
    """Execute `command` this many clocks after the step before."""

    wait_clocks: int
    command: Command


class Table(NamedTuple):
    entries: tuple[Entry, ...]
    divider: int


def fit_table(steps: Sequence[Step]) -> Table:
    """The shortest table that executes every step on exactly its clock."""
    if any(step.wait_clocks < 1 for step in steps):
        raise ValueError("two commands cannot take effect on one clock")
    clocks = sum(step.wait_clocks for step in steps)
    if clocks > LONGEST_TABLE_CLOCKS:
        raise ValueError(
            f"the waveform lasts {clocks / words.SPI_CLOCK_HZ * 1e3:.4g} ms, and the table holds "
            f"at most {LONGEST_TABLE_CLOCKS / words.SPI_CLOCK_HZ * 1e3:.4g} ms"
        )
    table = _table(steps, min(DIVIDERS, key=lambda divider: entries_needed(steps, divider)))
    if len(table.entries) > words.TABLE_ENTRIES:
        raise ValueError(
            f"the waveform needs {len(table.entries)} entries, "
            f"and the table holds {words.TABLE_ENTRIES}"
        )
    return table


def entries_needed(steps: Sequence[Step], divider: int) -> int:
    """The length of the table for `steps` with this divider, whether it fits or not."""
    splits = (divmod(step.wait_clocks, divider + 1) for step in steps)
    return sum(-(-units // LONGEST_TIME) + single_clocks for units, single_clocks in splits)


def _table(steps: Sequence[Step], divider: int) -> Table:
    entries = []
    # A long wait is split by repeating the one of STIM_ON and STIM_OFF that changes nothing.
    no_change = Command.STIM_OFF
    for wait_clocks, command in steps:
        units, single_clocks = divmod(wait_clocks, divider + 1)
        full_entries, rest = divmod(units, LONGEST_TIME)
        times = [LONGEST_TIME] * full_entries + [rest] * (rest > 0) + [0] * single_clocks
        entries += [Entry(no_change, time) for time in times[:-1]]
        entries.append(Entry(command, times[-1]))
        if command == Command.STIM_ON:
            no_change = Command.STIM_ON
        elif command in (Command.STIM_OFF, Command.IDLE, Command.RST_LCU):
            no_change = Command.STIM_OFF
    return Table(tuple(entries), divider)
