"""What `neurocore inspect` says of a recording."""

from dataclasses import replace

import numpy as np

from .opening import LARGEST_UV
from .plausibility import Spread
from .recording import Recording
from .wording import listed, printable

#: The ranges come from this many values at most, so that a long file is answered at once.
MOST_VALUES = 1 << 26
MOST_CHOICES = 32


def overview_lines(recording: Recording) -> list[str]:
    count = len(recording.channel_names)
    facts = {
        "Recording": [str(recording.path)],
        "Format": [recording.format_name],
        "Rate": [f"{recording.rate_hz:.9g} Hz"],
        "Duration": [f"{recording.duration_s:.6g} s, {recording.samples:,} samples"],
        "Channels": [str(count)],
        "Streams": _some(recording.streams),
        "Segments": _some(recording.segments),
        "Notes": list(recording.notes),
    }
    head = replace(recording, samples=min(recording.samples, MOST_VALUES // count))
    if head.samples < recording.samples:
        facts["Notes"].append(f"the ranges are those of the first {head.duration_s:.3g} s")
    spread = Spread(count)
    table = _channel_table(head, spread)
    facts["Warnings"] = [
        f"implausible-input: on {listed(head.channel_names[n] for n in doubt.channels)}, "
        + doubt.text
        for doubt in spread.doubts()
    ]
    lines = [
        f"{'' if n else title:9}  {text}"
        for title, texts in facts.items()
        for n, text in enumerate(texts)
    ]
    return [printable(line) for line in (*lines, "", *table)]


def _some(choices: tuple[str, ...]) -> list[str]:
    more = [f"and {len(choices) - MOST_CHOICES} more"] if len(choices) > MOST_CHOICES else []
    return [*choices[:MOST_CHOICES], *more]


def _channel_table(recording: Recording, spread: Spread) -> list[str]:
    """Also gives `spread` the samples, so that they are read only once."""
    count = len(recording.channel_names)
    lowest_uv, highest_uv = np.full(count, np.inf), np.full(count, -np.inf)
    first_bad = np.full(count, -1)
    start = 0
    for block_uv in recording.blocks_uv():
        spread.add(block_uv)
        good = np.abs(block_uv) <= LARGEST_UV
        lowest_uv = np.minimum(lowest_uv, block_uv.min(0, where=good, initial=np.inf))
        highest_uv = np.maximum(highest_uv, block_uv.max(0, where=good, initial=-np.inf))
        first_bad = np.where((first_bad < 0) & ~good.all(0), start + good.argmin(0), first_bad)
        start += len(block_uv)
    remarks = [
        f"sample {bad} is NaN or past 1 kV" if bad >= 0 else "flat" if low == high else ""
        for bad, low, high in zip(first_bad, lowest_uv, highest_uv, strict=True)
    ]
    columns = {
        "Number": [str(number) for number in recording.channel_numbers],
        "Name": list(recording.channel_names),
        "µV a bit": [f"{scale:.6g}" for scale in recording.uv_per_bit],
        "Lowest µV": [f"{uv:.6g}" if np.isfinite(uv) else "" for uv in lowest_uv],
        "Highest µV": [f"{uv:.6g}" if np.isfinite(uv) else "" for uv in highest_uv],
    }
    aligned = []
    for title, cells in columns.items():
        width = max(map(len, (title, *cells)))
        align = str.ljust if title == "Name" else str.rjust
        aligned.append([align(cell, width) for cell in (title, *cells)])
    return ["  ".join(row).rstrip() for row in zip(*aligned, ["", *remarks], strict=True)]
