"""Counts, shares and channels in the words of the console and the report."""

from collections.abc import Sequence
from itertools import groupby

from ..recordings.wording import listed


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def percent(share: float) -> str:
    """A share in per cent. A share near 0 or 1 is never rounded to 0 % or 100 %."""
    if 0 < share < 0.001 or 0.999 < share < 1:
        return "under 0.1 %" if share < 0.5 else "over 99.9 %"
    return f"{100 * share:.1f}".removesuffix(".0") + " %"


def ranges(numbers: Sequence[int]) -> str:
    """Writes rising numbers as ranges, such as 0-3, 8."""
    runs = ([n for _, n in run] for _, run in groupby(enumerate(numbers), lambda p: p[1] - p[0]))
    return listed(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)


def named_channels(numbers: Sequence[int], names: Sequence[str]) -> str:
    """Lists channels by number and name. The numbers are the columns of the results."""
    if len(numbers) == len(names) > 1:
        return f"all {len(names):,} channels"
    words = f"channel{'s' * (len(numbers) > 1)} {ranges(numbers)}"
    if all(names[number] == str(number) for number in numbers):
        return words
    return f"{words} ({listed(names[number] for number in numbers)})"
