"""Checks that the files agree, for formats that keep each channel in a file of its own."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from ..columns import Column
from ..stretches import Channel
from ..wording import truncated


def compared(
    channels: Sequence[Channel], clocks: Sequence[Column], header_bytes: int
) -> tuple[list[Channel], Column, int]:
    """The channels with any faults marked, and an intact file's timestamps and record count."""
    sizes = [clock.path.stat().st_size - header_bytes for clock in clocks]
    records = max(sizes) // clocks[0].record_bytes
    size = records * clocks[0].record_bytes
    if size not in sizes or records < 1:
        raise truncated(clocks[sizes.index(min(sizes))].path, "it ends within a record")
    ends = {
        n: (clock.read(0, 1)[0], clock.read(records - 1, records)[0])
        for n, clock in enumerate(clocks)
        if sizes[n] == size
    }
    usual = Counter(ends.values()).most_common(1)[0][0]
    sound = clocks[next(n for n in ends if ends[n] == usual)]
    checked = list(channels)
    for n, clock in enumerate(clocks):
        if n not in ends:
            fault = f"{clock.path} is truncated: its length is not that of {sound.path.name}"
            checked[n] = replace(channels[n], fault=fault)
        elif ends[n] != usual:
            fault = f"{clock.path} covers another time than {sound.path.name}"
            checked[n] = replace(channels[n], fault=fault)
    return checked, sound, records
