"""Picks the reader for a file or folder, and checks what it gives."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..text.read_options import ReadOptions
from .folders import files_in
from .format import Format
from .formats import format_of_file, recordings_in, unknown
from .objects import HeldRecording, sendable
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


def open_recording(
    path: Path | HeldRecording, options: ReadOptions, longest_s: float | None
) -> Recording:
    """The chosen channels, cut to `longest_s`. Every sample that will be played is checked."""
    recording = describe_recording(path, options)
    if longest_s is not None and longest_s < recording.duration_s:
        # A few extra samples keep the resampler's edge effect out of the run.
        samples = math.ceil(longest_s * recording.rate_hz) + 256
        recording = replace(recording, samples=min(samples, recording.samples))
    _check_samples(recording)
    return recording if isinstance(path, Path) else sendable(recording)


def describe_recording(path: Path | HeldRecording, options: ReadOptions) -> Recording:
    """The whole recording, with none of its samples checked."""
    try:
        _check_options(options)
        with reading(Path(str(path))):
            recording = _open(path, options) if isinstance(path, Path) else path.described(options)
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
    if path.is_dir():
        return _open_folder(path, options)
    is_raw_binary = options.dtype is not None or options.columns is not None
    return _read(path, format_of_file(path, is_raw_binary), options)


def _check_options(options: ReadOptions) -> None:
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


def _read(path: Path, kind: Format | None, options: ReadOptions) -> Recording:
    if kind is not None:
        idle = ("dtype", "columns") if kind.has_streams else ("dtype", "columns", "stream")
        refuse_flags(path, options, kind.name, *idle)
        return choose(path, kind.name, kind.read(path, options), options)
    if reader := PLAIN_READERS.get(path.suffix.lower()):
        return reader(path, options)
    raise unknown(path)


def _open_folder(folder: Path, options: ReadOptions) -> Recording:
    first, second = recordings_in(folder)
    if first:
        return _read_only_one(folder, first, options, second)
    # Beside an acquisition system's files, plain ones are notes or a sorter's results.
    plain = [(file, None) for file in files_in(folder, *TELLING_SUFFIXES)]
    if len(plain) == 1 and second:
        # But one plain file that plays as it is may well be the recording that is meant.
        with suppress(InputError):
            return _read_only_one(folder, plain, options, second)
    is_readable = any(not kind.is_refused for _, kind in second)
    return _read_only_one(folder, second if is_readable else plain or second, options)


def _read_only_one(
    folder: Path,
    found: Sequence[tuple[Path, Format | None]],
    options: ReadOptions,
    passed_over: Sequence[tuple[Path, Format]] = (),
) -> Recording:
    if not found:
        raise unknown(folder)
    if len(found) > 1:
        names = (
            f"any of its {kind.name} files"
            if kind and path == folder
            else str(path.relative_to(folder))
            for path, kind in found
        )
        raise InputError(f"{folder} holds {len(found)} recordings. Give one: {listed(names)}")
    path, kind = found[0]
    recording = _read(path, kind, options)
    notes = [f"took {path.relative_to(folder)}, the recording in {folder}"] * (path != folder)
    if others := [str(p.relative_to(folder)) for p, kind in passed_over if not kind.is_refused]:
        notes.append(f"passed over {listed(others)}; give the file's own path to play it")
    return replace(recording, notes=(*notes, *recording.notes))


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
            remedy = (
                "Mend it" if value == "NaN" else "Correct the scale with --unit or --uv-per-bit"
            )
            raise InputError(
                f"{recording.path}: sample {start + row} of channel "
                f"{recording.channel_names[column]} is {value}. {remedy}, or leave it out with "
                "--channels or --duration"
            )
        start += len(block_uv)
