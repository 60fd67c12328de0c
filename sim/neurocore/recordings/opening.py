"""Picks the reader for a file, and checks what it gives."""

import math
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..errors import InputError
from .edf import open_edf
from .npy import open_npy
from .open_ephys import SUFFIX, open_open_ephys
from .recording import ReadOptions, Recording

READERS: dict[str, Callable[[Path, ReadOptions], Recording]] = {
    ".edf": open_edf,
    ".npy": open_npy,
    SUFFIX: open_open_ephys,
}
RATES_HZ = (1.0, 10e6)
#: A kilovolt. Larger numbers are no signal, and would overflow the filters.
LARGEST_UV = 1e9


def open_recording(path: Path, options: ReadOptions, longest_s: float | None) -> Recording:
    """The chosen channels, cut to `longest_s`. Every sample that will be played is checked."""
    if not path.exists():
        raise InputError(f"{path} does not exist. Check the path given to --input")
    reader = READERS.get(path.suffix.lower())
    if path.is_dir():
        reader = open_open_ephys if any(path.glob(f"*{SUFFIX}")) else None
    if reader is None:
        raise InputError(
            f"{path} is not a kind of recording that neurocore reads. "
            f"Give an .edf or .npy file, or a folder of Open Ephys's {SUFFIX} files"
        )
    if options.uv_per_bit is not None and not 0 < abs(options.uv_per_bit) < math.inf:
        raise InputError(f"--uv-per-bit {options.uv_per_bit} is no scale. Give a number but 0")
    if options.rate_hz is not None:
        _check_rate("--rate", options.rate_hz)
    recording = reader(path, options)
    _check_rate(f"the sample rate of {path}", recording.rate_hz)
    if longest_s is not None and longest_s < recording.duration_s:
        # A little more than is needed keeps the resampler's edge out of the run.
        samples = math.ceil(longest_s * recording.rate_hz) + 256
        recording = replace(recording, samples=min(samples, recording.samples))
    _check_samples(recording)
    return recording


def _check_rate(what: str, rate_hz: float) -> None:
    if not RATES_HZ[0] <= rate_hz <= RATES_HZ[1]:
        raise InputError(f"{what} is {rate_hz:g} Hz. Give a --rate from 1 Hz to 10 MHz")


def _check_samples(recording: Recording) -> None:
    start = 0
    for block_uv in recording.blocks_uv():
        bad = np.argwhere(~(np.abs(block_uv) <= LARGEST_UV))
        if len(bad):
            row, column = bad[0]
            value = "NaN" if np.isnan(block_uv[row, column]) else f"{block_uv[row, column]:g} µV"
            raise InputError(
                f"{recording.path}: sample {start + row} of channel "
                f"{recording.channel_names[column]} is {value}. Mend it, or leave it out with "
                "--channels or --duration"
            )
        start += len(block_uv)
