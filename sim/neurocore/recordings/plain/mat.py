"""MATLAB's .mat: a matrix with its rate beside it, or a struct of FieldTrip or EEGLAB."""

import math
import re
from dataclasses import replace
from functools import partial
from pathlib import Path

from ...errors import InputError
from ...text.read_options import ReadOptions
from ..stretches import Channel, Stretch, default_channels, unreadable
from ..ticks import Ticks, ticks_of
from .checks import refuse_flags, require_columns
from .eeglab import data_sets, eeglab_stretches, set_of
from .mat_matrices import (
    beside,
    channels_of,
    is_called,
    labels_of,
    matrix_of,
    scale_notes,
    scope_of,
    stated_rates_hz,
)
from .mat_variables import Variables, read_variables
from .names import is_counter_name, is_time_name, why_no_electrode
from .unnamed import Roles, divided_by, marked, roles_in

_TIMES = r"t|ts|times?|timestamps?|(t|times?)(s|ms|sec|vec|vector)"
#: A matrix is chosen by default if it is this many times the size of any other matrix.
_OBVIOUS_RATIO = 10
#: Further matrices, which are smaller, are read only if --stream gives their whole name.
_MOST_OFFERED = 100


def read_set(path: Path, options: ReadOptions) -> list[Stretch]:
    return read_mat(set_of(path), options)


def read_mat(path: Path, options: ReadOptions) -> list[Stretch]:
    refuse_flags(path, options, "a MATLAB file", "dtype", "columns")
    variables = read_variables(path)
    # The matrices in one cell, such as FieldTrip's trials, are the segments of one stream.
    streams: dict[str, list[str]] = {}
    for name in dict.fromkeys((*variables.arrays, *data_sets(variables), *variables.faults)):
        streams.setdefault(re.sub(r"\{\d+\}$", "", name), []).append(name)
    if not streams:
        raise InputError(
            f"{path} holds no matrix of real numbers. Save the samples as one, "
            "not in a table or an object"
        )
    stretches = []
    for stream, rank in _ranks(path, variables, streams, options).items():
        parts = _stream(path, variables, streams[stream], options)
        # The name of a struct of EEGLAB or FieldTrip stands for its samples.
        fields = f"{options.stream}.data", f"{options.stream}.trial"
        title = options.stream if stream in fields and options.stream not in streams else stream
        if rank or options.stream == title or not all(part.fault for part in parts):
            stretches += [replace(part, stream=title or stream, rank=rank) for part in parts]
    offered = {stretch.stream for stretch in stretches}
    lost = [f"left out {n}: {f.error}" for n, f in variables.faults.items() if n not in offered]
    return [replace(stretch, notes=(*stretch.notes, *lost)) for stretch in stretches]


def _ranks(
    path: Path, variables: Variables, streams: dict[str, list[str]], options: ReadOptions
) -> dict[str, int]:
    """The streams to offer, the largest first. An obvious signal has the rank 1, and others 0."""
    sizes = {stream: variables.size(names[0]) for stream, names in streams.items()}
    ranked = sorted(streams, key=lambda stream: -sizes[stream])
    known = [*data_sets(variables), *(s for s in ranked if _is_fieldtrip(variables, s))]
    fields = tuple(scope_of(each) for each in known)
    others = [each for each in ranked if not each.startswith(fields)]
    signals = [each for each in others if not is_called(each.split(".")[-1], _TIMES)]
    # A trigger or a counter is no rival to a signal that is at least as large.
    plain = [each for each in signals if not why_no_electrode(each.split(".")[-1])]
    signals = plain if plain and sizes[plain[0]] == sizes[signals[0]] else signals
    obvious = known or [s for s in signals if sizes[s] * _OBVIOUS_RATIO > sizes[signals[0]]]
    if not obvious and options.stream is None:
        raise InputError(
            f"{path} has no one obvious signal. Choose with --stream from {', '.join(ranked[:12])}"
        )
    asked = (options.stream, f"{options.stream}.data", f"{options.stream}.trial")
    offered = [*[*known, *(signals if obvious else ranked)][:_MOST_OFFERED], *asked]
    return {each: int(each in obvious) for each in offered if each in streams}


def _is_fieldtrip(variables: Variables, name: str) -> bool:
    match = re.fullmatch(r"(.*\.|)trial(\{\d+\})?", name)
    return match is not None and f"{match[1]}label" in variables.texts


def _stream(
    path: Path, variables: Variables, names: list[str], options: ReadOptions
) -> list[Stretch]:
    rates_hz = stated_rates_hz(variables, names[0])
    said = " and ".join(f"{name} = {rate_hz:g}" for name, rate_hz in rates_hz.items())
    notes = [f"took the rate in Hz from {said}"] if said and options.rate_hz is None else []
    is_eeglab = names[0] in data_sets(variables)
    # Trials nearly always share their channels, which are described only once.
    described: dict[int, list[Channel]] = {}
    parts = []
    for name in names:
        try:
            if name in variables.faults:
                raise variables.faults[name].error
            if is_eeglab:
                own = eeglab_stretches(path, variables, name)
            else:
                own = [_matrix(path, variables, name, options, described, is_alone=len(names) == 1)]
            if options.rate_hz is None and len(set(rates_hz.values())) > 1:
                raise InputError(f"{path} has {said}. Give the right one with --rate HZ")
        except InputError as error:
            # The error's traceback would keep the file open.
            parts.append(unreadable(name, error.with_traceback(None)))
            continue
        rate_hz = next(iter(rates_hz.values()), None)
        parts += [replace(part, rate_hz=rate_hz, notes=(*part.notes, *notes)) for part in own]
    return parts


def _matrix(
    path: Path,
    variables: Variables,
    name: str,
    options: ReadOptions,
    described: dict[int, list[Channel]],
    *,
    is_alone: bool,
) -> Stretch:
    shape = variables.shape(name)
    if len(shape) != 2:
        raise InputError(
            f"{path}: {name} is {' × '.join(map(str, shape))}, no matrix. "
            "Save one continuous stretch"
        )
    is_fieldtrip = _is_fieldtrip(variables, name)
    if shape[0] == shape[1] and not is_fieldtrip:
        raise InputError(
            f"{path}: {name} is a square matrix, in which time could run either way. "
            "Save more samples than channels"
        )
    time_axis = int(is_fieldtrip or shape[1] > shape[0])
    samples, count = shape[time_axis], shape[1 - time_axis]
    require_columns(path, count)
    on_scale = scale_notes(variables, name) if options.uv_per_bit is None else []
    if count not in described:
        described[count] = channels_of(variables, scope_of(name), count)
    return Stretch(
        name,
        described[count],
        None,
        samples,
        matrix_of(path, variables, name, time_axis),
        label="" if is_alone else f"{name}{_origin(path, variables, name)}",
        notes=(f"took {name} as {count} channels of {samples:,} samples", *on_scale),
        divide=partial(_divide, path, variables, name, options, is_alone),
    )


def _origin(path: Path, variables: Variables, name: str) -> str:
    """Where FieldTrip cut a trial from the recording."""
    info, number = f"{scope_of(name)}sampleinfo", re.search(r"\{(\d+)\}$", name)
    if not number or info not in variables.arrays or variables.shape(info)[1:] != (2,):
        return ""
    if (row := int(number[1]) - 1) >= variables.shape(info)[0]:
        return ""
    first, last = matrix_of(path, variables, info, 0)([0, 1])(row, row + 1)[0]
    return f", samples {first:.0f}-{last:.0f} of its recording"


def _divide(
    path: Path,
    variables: Variables,
    name: str,
    options: ReadOptions,
    is_alone: bool,
    whole: Stretch,
    chosen: list[int],
) -> list[Stretch]:
    roles = Roles()
    if is_alone and labels_of(variables, scope_of(name), len(whole.channels)) is None:
        roles = roles_in(whole)
    elif len(whole.channels) > 1:
        names = [channel.name for channel in whole.channels]
        roles.counter = next((n for n, each in enumerate(names) if is_counter_name(each)), None)
        roles.time = next((n for n, each in enumerate(names) if is_time_name(each)), None)
        roles.asides = {} if roles.time is None else {roles.time: "a time"}
    whole = marked(whole, roles)
    chosen = chosen if options.channels else default_channels(whole.channels)
    time = _time_vector(path, variables, name, whole, is_alone=is_alone)
    return divided_by(path, options, roles, time, whole, chosen)


def _time_vector(
    path: Path, variables: Variables, name: str, whole: Stretch, *, is_alone: bool
) -> Ticks | None:
    scope, is_fieldtrip = scope_of(name), _is_fieldtrip(variables, name)
    if is_fieldtrip:
        candidates = [f"{scope}time{name.removeprefix(f'{scope}trial')}"]
    else:
        candidates = list(beside(variables.arrays, scope, _TIMES)) if is_alone else []
    for each in candidates:
        shape = variables.shape(each) if each in variables.arrays else ()
        if each != name and len(shape) == 2 and max(shape) == math.prod(shape) == whole.samples:
            vector = matrix_of(path, variables, each, int(shape[1] > 1))
            field = each.removeprefix(scope)
            in_s = is_fieldtrip or is_called(field, r"time(sec|ss)|tsec") or field.endswith("_s")
            unit_s = 1.0 if in_s else 1e-3 if is_called(field, r"(t|times?)ms") else None
            times = replace(whole, channels=whole.channels[:1], open_codes=vector)
            return ticks_of(f"the vector {each}", times, 0, unit_s)
    return None
