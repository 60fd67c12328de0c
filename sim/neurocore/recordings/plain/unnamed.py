"""Tells by their numbers the columns without a name that are no electrodes."""

from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np

from ...text.read_options import ReadOptions
from ..counters import counting_of
from ..recording import Floats
from ..stretches import Stretch
from ..ticks import LONGEST_BARE_STEP_S, Ticks, divided, ticks_of

#: Columns are judged by this many values from the start of the file.
_HEAD_VALUES = 1 << 18
#: In an array, fewer samples than this are not judged.
_FEWEST_SAMPLES = 100
#: BrainFlow's count of electrodes, by its count of columns: Muse, Ganglion, Cyton, Cyton + Daisy.
_BRAINFLOW_ELECTRODES = {8: 4, 15: 4, 24: 8, 32: 16}
_HIGHEST_MARKER = 255


@dataclass
class Roles:
    #: Why a column is left out, by its number.
    asides: dict[int, str] = field(default_factory=dict)
    counter: int | None = None
    time: int | None = None
    unit_s: float | None = None
    notes: list[str] = field(default_factory=list)


def roles_of(head: Floats) -> Roles:
    """Judges the first samples × columns. What is in doubt stays a channel."""
    roles = Roles()
    columns = {n: values for n, values in enumerate(head.T) if _varies(values)}
    ends = {0, 1, head.shape[1] - 1}
    counters = [n for n, values in columns.items() if _is_counter(values)]
    times = [n for n, values in columns.items() if n not in counters and _is_time(values)]
    # Where most columns are ramps, the ramps are a test signal.
    wraps = counters == [0] and head.shape[1] > 1 and (np.diff(columns[0]) < 0).any()
    if len({*counters, *times}) >= min(len(columns), 4) and not wraps:
        return roles
    times = [n for n in times if n in ends or _unix_unit_s(columns[n])]
    if counters := [n for n in counters if n in ends]:
        roles.counter = counters[0]
    if times:
        roles.time, roles.unit_s = times[0], _unix_unit_s(columns[times[0]])
    roles.asides = dict.fromkeys(counters, "a counter") | dict.fromkeys(times, "a time")
    electrodes = _BRAINFLOW_ELECTRODES.get(head.shape[1])
    if electrodes and roles.counter == 0 and roles.unit_s and roles.time == head.shape[1] - 2:
        others = range(electrodes + 1, head.shape[1])
        roles.asides = dict.fromkeys(others, "no electrode in BrainFlow's layout") | roles.asides
        return roles
    _add_markers(roles, {n: values for n, values in columns.items() if n not in roles.asides})
    _add_accelerometer(roles, head)
    if roles.counter is not None:
        roles.notes.append("took the other unnamed columns as electrodes; --channels chooses")
    return roles


def _varies(values: Floats) -> bool:
    return bool((np.abs(values) < 1e30).all() and values.min() < values.max())


def _is_counter(values: Floats) -> bool:
    # Most signals are told from a counter by their first steps.
    if np.mean(np.diff(values[:64]) < 0) > 0.1 or not (counting := counting_of(values)):
        return False
    steps, regular = np.diff(values), counting.is_regular(values)
    if counting.step > 2 or regular.mean() < 0.9 or np.mean(steps > 0) < 0.45:
        return False
    if (steps >= 0).all():
        return counting.step == 1 and not counting.repeats
    # A sawtooth with a short period of its own is a test signal.
    is_plausible = (
        not counting.period or counting.period >= 100 or np.log2(counting.period) % 1 == 0
    )
    restarts = regular | ((values[:-1] >= 99) & np.isin(values[1:], (0, 1)))
    return bool(is_plausible and np.ptp(values) >= 15 and restarts[steps < 0].mean() >= 0.5)


def _is_time(values: Floats) -> bool:
    if _unix_unit_s(values):
        return True
    steps = np.diff(values)
    if (steps < 0).any() or values[0] < -60:
        return False
    usual = np.median(steps)
    is_usual_step = 0 < usual <= LONGEST_BARE_STEP_S or (values[0] == 0 and 0 < usual <= 20)
    return bool(is_usual_step and np.mean(np.abs(steps - usual) <= 0.34 * usual) >= 0.9)


def _unix_unit_s(values: Floats) -> float | None:
    """The unit of times since 1970, if the values are such times."""
    low, high = values.min(), values.max()
    for unit_s in (1.0, 1e-3, 1e-6):
        is_recent = 1e9 < low * unit_s < 3e9 and (high - low) * unit_s < 1e6
        if is_recent and values[-1] > values[0] and np.mean(np.diff(values) >= 0) > 0.9:
            return unit_s
    return None


def _add_markers(roles: Roles, columns: dict[int, Floats]) -> None:
    """A marker rests at 0 and takes a few whole values, beside signals that never rest."""
    changes = {n: np.mean(np.diff(values) != 0) for n, values in columns.items()}
    if 2 * sum(share > 0.5 for share in changes.values()) < len(columns):
        return
    for n, values in columns.items():
        if changes[n] > 0.1 or values.min() != 0 or len(np.unique(values)) > 32:
            continue
        if values.max() <= _HIGHEST_MARKER and (values % 1 == 0).all():
            roles.asides[n] = "steps like a trigger"
        else:
            roles.notes.append(f"channel {n} steps like a trigger; --channels can leave it out")


def _add_accelerometer(roles: Roles, head: Floats) -> None:
    """Three columns after the electrodes whose vector keeps the length of gravity."""
    if roles.counter is None and roles.time is None:
        return
    for first in range(head.shape[1] - 3, 1, -1):
        axes = head[:, first : first + 3]
        if not (np.abs(axes) < 200).all() or roles.asides.keys() & range(first, first + 3):
            continue
        # Boards write zeros between the readings of a slower accelerometer.
        lengths = np.linalg.norm(axes[axes.any(axis=1)], axis=1)
        if len(lengths) and any(np.mean(abs(lengths / g - 1) < 0.1) > 0.9 for g in (1, 9.81)):
            roles.asides |= dict.fromkeys(range(first, first + 3), "an accelerometer")
            return


def roles_in(whole: Stretch) -> Roles:
    count = len(whole.channels)
    samples = min(whole.samples, _HEAD_VALUES // count)
    if count < 2 or samples < _FEWEST_SAMPLES:
        return Roles()
    with np.errstate(invalid="ignore"):  # Signalling NaNs are refused later.
        return roles_of(whole.open_codes(list(range(count)))(0, samples))


def marked(whole: Stretch, roles: Roles) -> Stretch:
    channels = list(whole.channels)
    for number, aside in roles.asides.items():
        channels[number] = replace(channels[number], aside=aside)
    return replace(whole, channels=channels, notes=(*whole.notes, *roles.notes))


def with_roles(path: Path, whole: Stretch, options: ReadOptions) -> Stretch:
    """`whole`, whose columns have no names, with those marked that are no electrodes."""
    roles = roles_in(whole)
    return replace(marked(whole, roles), divide=partial(divided_by, path, options, roles, None))


def divided_by(
    path: Path,
    options: ReadOptions,
    roles: Roles,
    time: Ticks | None,
    whole: Stretch,
    chosen: list[int],
) -> list[Stretch]:
    # A column that the user plays is a signal, whatever it looks like.
    counter = None
    if roles.counter is not None and roles.counter not in chosen:
        counter = ticks_of(f"the counter in channel {roles.counter}", whole, roles.counter)
    if time is None and roles.time is not None and roles.time not in chosen:
        time = ticks_of(f"the time in channel {roles.time}", whole, roles.time, roles.unit_s)
    return divided(path, whole, options, time, counter)
