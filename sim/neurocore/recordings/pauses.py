"""Cuts a stretch into segments where the times of its samples jump."""

import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from .columns import OpenCodes, spans
from .recording import BLOCK_VALUES, BlockReader, Floats
from .stretches import Stretch

#: Reads the times of the samples from `start` to before `stop`.
TimeReader = Callable[[int, int], Floats]
#: A step in time is a pause if it differs from the usual step by more than this fraction.
PAUSE_STEPS = 0.5
#: The annotations with which EEGLAB, MNE and BrainVision mark a place where samples were cut out
#: or recordings were joined, and those with which MNE and neurocore mark samples that fill a gap.
JOINT_MARKS = "(?:EDGE |BAD )?boundary|New Segment|LostSamples[ :0-9]*"
FILLER_MARKS = "BAD_ACQ_SKIP|BAD_padding|BAD_gap[ a-z0-9-]*"


def filled_length(mark: str, length: float) -> float | None:
    """How much of an annotation of this length is filler, or None if it marks no gap."""
    if re.fullmatch(FILLER_MARKS, mark.strip(), re.IGNORECASE):
        return length
    # The length of a joint is that of the samples which were cut out.
    return 0.0 if re.fullmatch(JOINT_MARKS, mark.strip(), re.IGNORECASE) else None


def filler_notes(samples: int, kept: Iterable[tuple[int, int]]) -> list[str]:
    lost = samples - sum(stop - start for start, stop in kept)
    return [f"left out {lost:,} samples that the annotations mark as missing"] * (lost > 0)


def part_of(whole: Stretch, start: int, stop: int) -> Stretch:
    open_codes = partial(_from_sample, whole.open_codes, start)
    return replace(whole, samples=stop - start, open_codes=open_codes, divide=None)


def parts_of(whole: Stretch, kept: Iterable[tuple[int, int]], *notes: str) -> list[Stretch]:
    """A segment for each (start, stop) of `kept`."""
    noted = replace(whole, notes=(*whole.notes, *notes))
    return [part_of(noted, start, stop) for start, stop in kept]


def without(parts: Iterable[tuple[int, int]], gaps: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """What is left of the spans `parts` outside `gaps`. A gap of no length only cuts a span."""
    left = []
    for start, stop in parts:
        for first, last in sorted(gap for gap in gaps if gap[0] < stop and gap[1] > start):
            left.append((start, first))
            start = max(start, last)
        left.append((start, stop))
    return [(start, stop) for start, stop in left if stop > start]


def pauses_in(
    read_times: TimeReader, count: int, step: float, tolerance: float | None = None
) -> list[int] | None:
    """The samples that follow a pause, or None if the times are too uneven to show pauses."""
    tolerance = PAUSE_STEPS * step if tolerance is None else tolerance
    pauses: list[int] = []
    for start in range(0, count - 1, BLOCK_VALUES):
        stop = min(start + BLOCK_VALUES + 1, count)
        is_even = np.abs(np.diff(read_times(start, stop)) - step) <= tolerance
        pauses += (np.flatnonzero(~is_even) + start + 1).tolist()
        if len(pauses) > min(1000 + stop // 1000, 8 + stop // 100):
            return None
    return pauses


def at_pauses(whole: Stretch, pauses: list[int] | None) -> list[Stretch]:
    """The segments of a stream that states its rate, so that it can do without its times."""
    if pauses is None:
        note = "the samples' times are too uneven to use, so lost samples would not show"
        return parts_of(whole, [(0, whole.samples)], note)
    return parts_of(whole, spans(pauses, whole.samples))


def _from_sample(open_codes: OpenCodes, first: int, chosen: list[int]) -> BlockReader:
    read = open_codes(chosen)
    return lambda start, stop: read(first + start, first + stop)
