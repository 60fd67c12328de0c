"""Picks the reader for a file or folder, and checks what it gives."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..text.read_options import ReadOptions
from .folders import files_in
from .formats import Format, format_of_file, recordings_in
from .plain import PLAIN_READERS
from .plain.checks import refuse_flags
from .recording import Recording, uv_per_unit
from .selection import choose
from .wording import listed, printable, reading

RATES_HZ = (1.0, 10e6)
#: A kilovolt. Larger numbers are no signal, and would overflow the filters.
LARGEST_UV = 1e9
#: The suffixes of plain files that count as a folder's recording. A .txt or .bin may be anything.
TELLING_SUFFIXES = (".npy", ".wav", ".mat", ".csv", ".tsv")


def open_recording(path: Path, options: ReadOptions, longest_s: float | None) -> Recording:
    """The chosen channels, cut to `longest_s`. Every sample that will be played is checked."""
    recording = describe_recording(path, options)
    if longest_s is not None and longest_s < recording.duration_s:
        # A few extra samples keep the resampler's edge effect out of the run.
        samples = math.ceil(longest_s * recording.rate_hz) + 256
        recording = replace(recording, samples=min(samples, recording.samples))
    _check_samples(recording)
    return recording


def describe_recording(path: Path, options: ReadOptions) -> Recording:
    """The whole recording, with none of its samples checked."""
    try:
        with reading(path):
            recording = _open(path, options)
        _check_rate(f"the sample rate of {path}", recording.rate_hz)
    except InputError as error:
        raise InputError(printable(str(error))) from None
    names, notes = (tuple(map(printable, t)) for t in (recording.channel_names, recording.notes))
    return replace(recording, channel_names=names, notes=notes)


def _open(path: Path, options: ReadOptions) -> Recording:
    if not path.exists():
        raise InputError(f"{path} does not exist. Check the recording's path")
    if not (path.is_dir() or path.is_file()):
        raise InputError(f"{path} is a pipe or a device. Save the recording as a file")
    if options.uv_per_bit is not None and not 0 < abs(options.uv_per_bit) < math.inf:
        raise InputError(
            f"--uv-per-bit {options.uv_per_bit} is no scale. Give a number other than 0"
        )
    if options.unit is not None and not uv_per_unit(options.unit):
        raise InputError(f"--unit {options.unit} is no unit of voltage. Give nV, uV, mV or V")
    if options.unit is not None and options.uv_per_bit is not None:
        raise InputError("--unit and --uv-per-bit each set the scale. Give only one of them")
    if options.rate_hz is not None:
        _check_rate("--rate", options.rate_hz)
    found, kind = _only_recording(path) if path.is_dir() else (path, format_of_file(path))
    if kind is not None:
        idle = ("dtype", "columns") if kind.has_streams else ("dtype", "columns", "stream")
        refuse_flags(found, options, kind.name, *idle)
        recording = choose(found, kind.name, kind.read(found, options), options)
    elif found.is_file() and (reader := PLAIN_READERS.get(found.suffix.lower())):
        recording = reader(found, options)
    else:
        raise InputError(
            f"{path} is not a kind of recording that neurocore reads. Give one in EDF, BDF, "
            "BrainVision, Open Ephys, Intan, SpikeGLX, Blackrock, Neuralynx or NWB format, "
            f"or a file that ends in {', '.join(sorted(PLAIN_READERS))}"
        )
    if found != path:
        note = f"took {found.relative_to(path)}, the recording in {path}"
        recording = replace(recording, notes=(note, *recording.notes))
    return recording


def _only_recording(folder: Path) -> tuple[Path, Format | None]:
    found: list[tuple[Path, Format | None]] = [*recordings_in(folder)]
    # Beside an acquisition system's files, plain ones are notes or a sorter's results.
    found = found or [(file, None) for file in files_in(folder, *TELLING_SUFFIXES)]
    if len(found) > 1:
        names = (
            f"any of its {kind.name} files"
            if kind and path == folder
            else str(path.relative_to(folder))
            for path, kind in found
        )
        raise InputError(f"{folder} holds {len(found)} recordings. Give one: {listed(names)}")
    return found[0] if found else (folder, None)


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
