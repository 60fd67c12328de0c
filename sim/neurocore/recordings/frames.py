"""Files that hold nothing but frames: one sample of each channel, over and over."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from ..errors import InputError
from .columns import Column, whole_records
from .recording import BLOCK_VALUES, Floats
from .wording import length_notes

#: Tools that rewrite such a file tend to add or drop a few channels, such as the sync channel.
NEAR_CHANNELS = 8
#: With the true frame, steps from sample to sample are at most this part of those with another.
CLEARLY_SMOOTHER = 0.7


def interleaved(
    path: Path, dtype: str, channels: int, stated_samples: int | None = None
) -> tuple[list[Column], int, list[str]]:
    """The columns, the number of whole frames, and notes on a length that does not fit."""
    width = np.dtype(dtype).itemsize
    samples, rest = whole_records(path, 0, channels * width)
    notes = length_notes(path, samples, stated_samples, rest, "samples")
    if notes and (other := _other_channel_count(path, dtype, channels, stated_samples)):
        raise InputError(
            f"{path} seems to hold {other} channels, and its header describes {channels}. "
            f"Give the file with its own header, or copy it into a folder of its own and read it "
            f"as raw binary with --columns {other}"
        )
    columns = [Column(path, n * width, dtype, channels * width) for n in range(channels)]
    return columns, samples, notes


def _other_channel_count(path: Path, dtype: str, channels: int, stated: int | None) -> int | None:
    """A length that does not fit may also mean that the header belongs to another file."""
    values = path.stat().st_size // np.dtype(dtype).itemsize
    near = range(max(1, channels - NEAR_CHANNELS), channels + NEAR_CHANNELS + 1)
    suspects = [count for count in near if values % count == 0]
    if stated and values % stated == 0 and values // stated != channels:
        if values % channels:
            return values // stated
        suspects.append(values // stated)
    return likelier_width(path, dtype, suspects, rather_than=channels)


def likelier_width(
    path: Path, dtype: str, suspects: Iterable[int], *, rather_than: int
) -> int | None:
    """The first of the suspected channel counts after which the values clearly repeat."""
    values = np.fromfile(path, dtype, BLOCK_VALUES).astype(np.float64)
    for channels in suspects:
        lags = channels, channels - 1, channels + 1, rather_than
        if len(values) >= 8 * max(lags):
            own, *others = (mean_step(values, lag) for lag in lags)
            if own < CLEARLY_SMOOTHER * min(others):
                return channels
    return None


def mean_step(values: Floats, lag: int) -> float:
    """How far values lie from those `lag` later. A channel resembles itself the most."""
    with np.errstate(invalid="ignore", over="ignore"):
        return float(np.abs(values[lag:] - values[: len(values) - lag]).mean())
