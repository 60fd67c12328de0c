"""MATLAB's .mat: a matrix with its rate beside it, or a struct of FieldTrip or EEGLAB."""

import math
import re
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import TypeVar

import numpy as np

from ...errors import InputError
from ...text.read_options import ReadOptions
from ..choice import choose_channels
from ..recording import BLOCK_VALUES, BlockReader, Floats, Recording, uv_per_unit
from ..wording import refuse_if_machine_failed
from .checks import plain_recording, rate_and_scale, refuse_flags, require_columns, scaled_uv
from .mat_variables import Variables, read_variables

T = TypeVar("T")

#: Names of variables, in lower case and without underscores.
_RATES = r"(fs|sr|srate|sfreq|fsample|rate|samp(le|ling)?(rate|freq|frequency))(hz)?"
_LABELS = r"labels?|(ch|chan|channel)(names|labels)|channels|chanlocs\.labels"
_UNITS = r"units?|hdr\.chanunit"
_TIMES = r"t|ts|times?|timestamps?|times?(s|ms|sec|vec|vector)"
#: A matrix is chosen by default if it is this many times the size of any other matrix.
_OBVIOUS_RATIO = 10


def open_mat(path: Path, options: ReadOptions) -> Recording:
    refuse_flags(path, options, "a MATLAB file", "dtype", "columns")
    variables = read_variables(path)
    notes: list[str] = []
    name = _choose_matrix(path, variables, options, notes)
    shape = variables.shape(name)
    if len(shape) != 2:
        raise InputError(
            f"{path}: {name} is {_size(variables, name)}, no matrix. Save one continuous stretch"
        )
    scope = name[: name.rfind(".") + 1]
    is_eeglab = _is_eeglab(variables, name)
    time_axis = 1 if is_eeglab or _is_fieldtrip(variables, name) else _longer_axis(path, shape)
    samples, channels = shape[time_axis], shape[1 - time_axis]
    require_columns(path, channels)
    notes.append(f"took {name} as {channels} channels of {samples:,} samples")

    labels = _beside(variables.texts, scope, _LABELS).values()
    numbers = [str(number) for number in range(channels)]
    names = next((each for each in labels if len(each) == channels and all(each)), numbers)
    scales = _scales(variables, scope, channels) or [1.0 if is_eeglab else None] * channels
    voltages = [n for n, scale in enumerate(scales) if scale is not None]
    chosen = choose_channels(path, names, options.channels, voltages or None)
    if options.channels is None and len(chosen) < channels:
        left_out = ", ".join(names[n] for n, scale in enumerate(scales) if scale is None)
        notes.append(f"left out {left_out:.200}: not a voltage")
    own_hz = _rate_hz(path, variables, scope, options, notes)
    rate_hz, uv_per_bit = rate_and_scale(path, options, notes, own_hz, [scales[n] for n in chosen])
    time_first = (time_axis == 0) != variables.reversed_axes
    reader = partial(_reader, path.absolute(), name, time_first, chosen, uv_per_bit)
    return plain_recording(
        path, "MATLAB", names, chosen, uv_per_bit, rate_hz, samples, reader, notes
    )


def _choose_matrix(path: Path, variables: Variables, options: ReadOptions, notes: list[str]) -> str:
    # The matrices in one cell, such as FieldTrip's trials, are the segments of one stream.
    streams: dict[str, list[str]] = {}
    for name in variables.arrays:
        streams.setdefault(re.sub(r"\{\d+\}$", "", name), []).append(name)
    if not streams:
        raise InputError(
            f"{path} holds no matrix of real numbers. Save the samples as one, "
            "not in a table or an object"
        )
    sizes = {stream: math.prod(variables.shape(names[0])) for stream, names in streams.items()}
    ranked = sorted(streams, key=lambda stream: -sizes[stream])
    if options.stream is None:
        signals = [each for each in ranked if not re.fullmatch(_TIMES, _plain(each.split(".")[-1]))]
        fitting = [
            each
            for each in signals
            if _is_eeglab(variables, each) or _is_fieldtrip(variables, each)
        ] or [each for each in signals if sizes[each] * _OBVIOUS_RATIO > sizes[signals[0]]]
    elif options.stream in streams:
        fitting = [options.stream]
    else:
        fitting = [s for s in streams if s in (f"{options.stream}.data", f"{options.stream}.trial")]
    if len(fitting) != 1:
        cause = f"no matrix {options.stream}" if options.stream else "no one obvious signal"
        listed = ", ".join(f"{s} ({_size(variables, streams[s][0])})" for s in ranked[:12])
        raise InputError(f"{path} has {cause}. Choose with --stream from {listed}")
    stream, segments = fitting[0], streams[fitting[0]]
    if options.stream is None and len(streams) > 1:
        notes.append(f"chose {stream} from {len(streams)} matrices; --stream chooses another")
    if options.segment is None and len(segments) == 1:
        return segments[0]
    if options.segment is None or not 0 <= options.segment < len(segments):
        raise InputError(
            f"{path}: {stream} has {len(segments)} segment{'s' * (len(segments) > 1)}. "
            f"Choose with --segment from 0-{len(segments) - 1}"
        )
    return segments[options.segment]


def _is_eeglab(variables: Variables, name: str) -> bool:
    return name.split(".")[-1] == "data" and f"{name[:-4]}nbchan" in variables.scalars


def _is_fieldtrip(variables: Variables, name: str) -> bool:
    match = re.fullmatch(r"(.*\.|)trial(\{\d+\})?", name)
    return match is not None and f"{match[1]}label" in variables.texts


def _longer_axis(path: Path, shape: tuple[int, ...]) -> int:
    if shape[0] == shape[1]:
        raise InputError(
            f"{path} holds a square matrix, in which time could run either way. "
            "Save more samples than channels"
        )
    return int(shape[1] > shape[0])


def _rate_hz(
    path: Path, variables: Variables, scope: str, options: ReadOptions, notes: list[str]
) -> float | None:
    rates = _beside(variables.scalars, scope, _RATES) or _beside(variables.scalars, "", _RATES)
    if options.rate_hz is None and rates:
        listed = " and ".join(f"{name} = {rate_hz:g}" for name, rate_hz in rates.items())
        if len(set(rates.values())) > 1:
            raise InputError(f"{path} has {listed}. Give the right one with --rate HZ")
        notes.append(f"took the rate in Hz from {listed}")
    return next(iter(rates.values()), None)


def _scales(variables: Variables, scope: str, channels: int) -> list[float | None] | None:
    for name, units in _beside(variables.texts, scope, _UNITS).items():
        if name.endswith("hdr.chanunit"):
            # FieldTrip's header lists the channels of the file that it once read.
            unit_of = dict(zip(variables.texts.get(f"{scope}hdr.label", []), units, strict=False))
            units = [unit_of.get(label, "") for label in variables.texts.get(f"{scope}label", [])]
        if len(units) in (1, channels):
            return [uv_per_unit(unit) for unit in units] * (channels // len(units))
    return None


def _beside(entries: Mapping[str, T], scope: str, pattern: str) -> dict[str, T]:
    return {
        name: value
        for name, value in entries.items()
        if name.startswith(scope) and re.fullmatch(pattern, _plain(name.removeprefix(scope)))
    }


def _plain(name: str) -> str:
    return name.lower().replace("_", "")


def _size(variables: Variables, name: str) -> str:
    return " × ".join(map(str, variables.shape(name)))


def _reader(
    path: Path, name: str, time_first: bool, chosen: list[int], uv_per_bit: list[float]
) -> BlockReader:
    matrix = read_variables(path).arrays[name]
    low, high = min(chosen), max(chosen) + 1
    within = [n - low for n in chosen]
    step = BLOCK_VALUES // (high - low)

    def part(start: int, stop: int) -> Floats:
        rows = matrix[start:stop, low:high] if time_first else matrix[low:high, start:stop].T
        return np.asarray(rows[:, within], np.float64)

    def read(start: int, stop: int) -> Floats:
        try:
            parts = [part(first, min(first + step, stop)) for first in range(start, stop, step)]
        except OSError as error:
            refuse_if_machine_failed(path, error)
            raise InputError(f"{path} is damaged after sample {start}. Copy it again") from None
        return scaled_uv(np.concatenate(parts), uv_per_bit)

    return read
