"""Divides samples into segments where their times or their counter jump."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..text.read_options import ReadOptions
from .columns import spans
from .counters import USUAL_PERIODS, losses
from .pauses import part_of
from .recording import BLOCK_VALUES, Floats
from .stamps import Stamps
from .stretches import Stretch

#: With more jumps than this, a column is taken to be uneven.
MOST_SEGMENTS = 10_000
#: In a time column without a unit, a longer step could as well be milliseconds as seconds.
LONGEST_BARE_STEP_S = 0.02
#: Stamps that jump more often than this mark the arrival of packets, and no pauses.
_SHORTEST_MEAN_SEGMENT = 20

#: Values, and the line or sample number of each.
Blocks = Callable[[], Iterator[tuple[Floats, Sequence[int]]]]


@dataclass(frozen=True)
class Ticks:
    """A column of times or a counter."""

    name: str
    blocks: Blocks
    unit_s: float | None = None
    #: The summary of the whole column, if the reader has it already.
    stamps: Stamps | None = None


def ticks_of(name: str, whole: Stretch, channel: int, unit_s: float | None = None) -> Ticks:
    def blocks() -> Iterator[tuple[Floats, Sequence[int]]]:
        read = whole.open_codes([channel])
        length = max(1000, BLOCK_VALUES // len(whole.channels))
        for start in range(0, whole.samples, length):
            stop = min(start + length, whole.samples)
            yield read(start, stop)[:, 0], range(start, stop)

    return Ticks(name, blocks, unit_s)


def divided(
    path: Path,
    whole: Stretch,
    options: ReadOptions,
    time: Ticks | None,
    counter: Ticks | None = None,
    cuts: Iterable[int] = (),
    *,
    is_table: bool = False,
) -> list[Stretch]:
    """The segments of `whole`. In a table, the times outrank a rate in the title."""
    notes: list[str] = []
    rates_hz = {0: whole.rate_hz}
    if time is not None:
        rates_hz = _rates_hz(path, whole.rate_hz, time, options, notes, is_table=is_table)
    lost = _lost(counter, notes) if counter else []
    whole = replace(whole, notes=(*whole.notes, *notes))
    parts = []
    rate_hz = None
    for start, stop in spans([*rates_hz, *lost, *cuts], whole.samples):
        rate_hz = rates_hz.get(start, rate_hz)
        part = replace(part_of(whole, start, stop), rate_hz=rate_hz)
        if part.samples < whole.samples:
            part = replace(part, label=f"{whole.label} from sample {start}".strip())
        parts.append(part)
    return parts


def _lost(counter: Ticks, notes: list[str]) -> list[int]:
    counting, jumps = losses((values for values, _ in counter.blocks()), MOST_SEGMENTS)
    if counting is None or len(jumps) > MOST_SEGMENTS:
        notes.append(f"{counter.name} does not count evenly, so samples may have been lost")
        return []
    if counting.period and counting.period not in USUAL_PERIODS:
        notes.append(f"took {counter.name} to wrap every {counting.period:g}, with no pause there")
    if jumps:
        notes.append(f"{counter.name} shows lost samples, first before sample {jumps[0]}")
    return jumps


def _rates_hz(
    path: Path,
    stated_hz: float | None,
    time: Ticks,
    options: ReadOptions,
    notes: list[str],
    *,
    is_table: bool,
) -> dict[int, float | None]:
    """The rate from the first sample of each even run of the times."""
    stamps = time.stamps or _runs(time, "sample", None)[0]
    runs = {0: stamps}
    if stamps.count > 1 and (fault := stamps.fault()):
        is_joined = is_table and options.rate_hz is not None and options.segment is None
        runs = {} if is_joined else _even_runs(time, stamps.place)
        if runs and stated_hz and not _fits(runs, time, stated_hz):
            runs = {}
        if not runs and not (stated_hz or options.rate_hz):
            raise InputError(
                f"{path}: {time.name} {fault}. Export one continuous stretch, or give --rate to "
                "play the samples evenly all the same"
            )
        if not runs:
            rate = "--rate" if options.rate_hz else "the stated rate"
            notes.append(f"{time.name} {fault}; the samples are played evenly at {rate}")
            return {0: stated_hz}
        notes.append(f"{time.name} {fault}, so the recording has segments")
    longest = max(runs.values(), key=lambda run: run.count)
    if longest.count < 2:
        return {0: stated_hz}
    unit_s = time.unit_s or (1.0 if longest.step <= LONGEST_BARE_STEP_S else None)
    if unit_s is None and not (stated_hz or options.rate_hz):
        raise InputError(
            f"{path}: {time.name} steps by {longest.step:.6g}, and does not say whether in s or "
            'ms. Name it "time_s" or "time_ms", or give --rate HZ'
        )
    if unit_s is None or (options.rate_hz and not time.unit_s):
        return dict.fromkeys(runs, stated_hz)
    rate_hz = longest.rate_hz(unit_s)
    if stated_hz and abs(rate_hz / stated_hz - 1) > 0.01 + longest.doubt:
        notes.append(
            f"the file states {stated_hz:g} Hz, but {time.name} gives {rate_hz:g} Hz; "
            "--rate sets the rate"
        )
    if stated_hz and not is_table:
        return dict.fromkeys(runs, stated_hz)
    if not time.unit_s:
        notes.append(f"took {time.name} to be in seconds")
    if options.rate_hz is None and longest.doubt > 1e-4:
        notes.append(
            f"the rounded times give {rate_hz:g} Hz to within {100 * longest.doubt:.2g} %; "
            "--rate sets it exactly"
        )
    return {
        start: run.rate_hz(unit_s) if _has_own_rate(run, longest) else rate_hz
        for start, run in runs.items()
    }


def _fits(runs: dict[int, Stamps], time: Ticks, stated_hz: float) -> bool:
    """Runs that are far faster than the stated rate are packets that arrived together."""
    longest = max(runs.values(), key=lambda run: run.count)
    return longest.step * (time.unit_s or 1.0) * stated_hz > 0.1


def _has_own_rate(run: Stamps, longest: Stamps) -> bool:
    if run.count < _SHORTEST_MEAN_SEGMENT:
        return False
    return abs(run.step / longest.step - 1) > run.doubt + longest.doubt + 1e-4


def _even_runs(time: Ticks, place: str) -> dict[int, Stamps]:
    """The runs between the jumps, by their first sample. Empty if the times are uneven anyway."""
    steps = np.diff(next(time.blocks())[0])
    if not (steps > 0).any():
        return {}
    usual = np.median(steps[steps > 0])
    # Rounded stamps often step by one digit more than usual, which is no gap.
    rounded = np.quantile(steps[(steps > 0) & (steps < 2.2 * usual)], 0.99, method="lower")
    runs = _runs(time, place, float(max(1.5 * usual, 1.25 * rounded)))
    samples = sum(run.count for run in runs.values())
    if len(runs) > min(MOST_SEGMENTS, max(8, samples // _SHORTEST_MEAN_SEGMENT)):
        return {}
    is_even = not any(run.fault() for run in runs.values() if run.count > 1)
    return runs if is_even and samples > len(runs) else {}


def _runs(time: Ticks, place: str, longest_step: float | None) -> dict[int, Stamps]:
    run = Stamps(place)
    runs, start, last = {0: run}, 0, np.nan
    for values, lines in time.blocks():
        steps = np.diff(values, prepend=last)
        jumps = set()
        if longest_step is not None:
            jumps = set(np.flatnonzero((steps < 0) | (steps > longest_step)).tolist())
        for first, stop in spans(list(jumps), len(values)):
            if first in jumps:
                run = runs[start + first] = Stamps(place)
            run.add(values[first:stop], lines[first:stop])
            if len(runs) > MOST_SEGMENTS:
                return runs
        start, last = start + len(values), values[-1]
    return runs
