"""The choice of one stream, one segment and a set of channels among a file's stretches."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..text.read_options import ReadOptions
from .choice import choose_channels
from .columns import OpenCodes
from .recording import BlockReader, Floats, Recording, uv_per_unit
from .scales import scales_and_offsets_uv
from .stretches import Channel, Stretch, default_channels
from .wording import cause_of, listed

Streams = dict[str, list[Stretch]]


def choose(
    path: Path, format_name: str, stretches: Sequence[Stretch], options: ReadOptions
) -> Recording:
    streams: Streams = {}
    for stretch in stretches:
        if stretch.fault or (stretch.samples > 0 and stretch.channels):
            streams.setdefault(stretch.stream, []).append(stretch)
    if not streams:
        raise InputError(f"{path} holds no continuous signal. Give a recording that has one")
    notes: list[str] = []
    stream = _stream(path, streams, options.stream, notes)
    segments = [part for whole in streams[stream] for part in _divided(path, whole, options)]
    segment = _segment(path, segments, options.segment, notes)
    stretch = segments[segment]
    chosen = _channels(path, stretch.channels, options, notes)
    channels = [stretch.channels[n] for n in chosen]
    rate_hz = options.rate_hz or stretch.rate_hz
    if not rate_hz:
        raise InputError(f"{path} does not say its sample rate. Give it with --rate HZ")
    if options.rate_hz and stretch.rate_hz:
        notes.append(f"--rate replaces the file's {stretch.rate_hz:g} Hz")
    scales_uv, offsets_uv = scales_and_offsets_uv(path, channels, options, notes)
    stream_lines = [_about(name, parts) for name, parts in streams.items()]
    segment_lines = [f"{_extent(part)} {part.label}".strip() for part in segments]
    return Recording(
        path,
        tuple(channel.name for channel in channels),
        rate_hz,
        stretch.samples,
        partial(_reader, stretch.open_codes, chosen, scales_uv, offsets_uv),
        (*notes, *stretch.notes),
        format_name,
        tuple(chosen),
        tuple(scales_uv),
        _marked(stream_lines, list(streams).index(stream)),
        _marked(segment_lines, segment),
    )


def _sound(parts: Sequence[Stretch]) -> Stretch | None:
    return next((part for part in parts if not part.fault), None)


def _stream(path: Path, streams: Streams, wanted: str | None, notes: list[str]) -> str:
    names = list(streams)
    if wanted is None:
        found = _obvious_streams(streams)
        cause = f"{path} has several streams, and none is the obvious one"
    else:
        if wanted in names:
            found = [wanted]
        elif re.fullmatch("[0-9]{1,4}", wanted) and int(wanted) < len(names):
            found = [names[int(wanted)]]
        else:
            found = [name for name in names if wanted.casefold() in name.casefold()]
        cause = f"--stream {wanted} names {'several streams' if found else 'no stream'} of {path}"
    if len(found) != 1:
        choices = listed(_about(name, parts) for name, parts in streams.items())
        raise InputError(f"{cause}. Give --stream one of: {choices}")
    (stream,) = found
    others = listed(name for name in names if name != stream and _sound(streams[name]))
    if not _sound(streams[stream]):
        instead = f". Or give --stream one of: {others}" if others else ""
        raise InputError(streams[stream][0].fault + instead)
    if wanted is None:
        if others:
            notes.append(f"took the stream {stream}; --stream chooses another: {others}")
        faulty = (name for name in names if not _sound(streams[name]))
        notes += [
            f"left out the stream {name}: {cause_of(streams[name][0].fault)}" for name in faulty
        ]
    return stream


def _obvious_streams(streams: Streams) -> list[str]:
    """The fastest streams of the highest rank. A lower rank never replaces a damaged stream."""
    ranks = {name: max(part.rank for part in parts) for name, parts in streams.items()}
    best = [name for name, rank in ranks.items() if rank == max(ranks.values())]
    rates = {name: part.rate_hz or 0 for name in best if (part := _sound(streams[name]))}
    # Two probes differ slightly in their calibrated rates, which is no reason to prefer one.
    return [name for name, rate in rates.items() if rate >= 0.99 * max(rates.values())] or best[:1]


def _divided(path: Path, whole: Stretch, options: ReadOptions) -> list[Stretch]:
    if whole.fault or whole.divide is None:
        return [whole]
    try:
        parts = whole.divide(whole, _channels(path, whole.channels, options, []))
    except InputError as error:
        return [replace(whole, fault=str(error))]
    return [part for part in parts if part.samples > 0]


def _segment(path: Path, segments: list[Stretch], wanted: int | None, notes: list[str]) -> int:
    if not segments:
        raise InputError(f"{path} holds no whole sample. Copy or export it again")
    if wanted is None:
        named = [n for n, part in enumerate(segments) if part.is_named]
        candidates = named or range(len(segments))
        wanted = max(candidates, key=lambda n: (not segments[n].fault, segments[n].samples))
        if len(segments) > 1:
            why = "which the path names" if 0 < len(named) < len(segments) else "the longest"
            notes.append(
                f"took segment {wanted} ({segments[wanted].length}), {why}; "
                f"--segment chooses from 0-{len(segments) - 1}"
            )
            notes += [
                f"left out segment {n}: {cause_of(s.fault)}"
                for n, s in enumerate(segments)
                if s.fault
            ]
    elif not 0 <= wanted < len(segments):
        choices = listed(f"{n} ({_extent(part)})" for n, part in enumerate(segments))
        raise InputError(f"{path} has no segment {wanted}. Give --segment one of: {choices}")
    if segments[wanted].fault:
        raise InputError(segments[wanted].fault)
    return wanted


def _channels(
    path: Path, channels: Sequence[Channel], options: ReadOptions, notes: list[str]
) -> list[int]:
    names = [channel.name for channel in channels]
    # With --unit, a channel that has no unit counts as a voltage.
    known = [replace(each, unit=each.unit or options.unit or "") for each in channels]
    chosen = choose_channels(path, names, options.channels, default_channels(known))
    for channel in (channels[n] for n in chosen):
        if channel.fault:
            raise InputError(
                f"{channel.fault}. Copy it again, or leave {channel.name} out with --channels"
            )
    if options.channels is None:
        left = [channels[n] for n in sorted(set(range(len(names))) - set(chosen))]
        notes += _grouped("left out {names}: {reason}", [(c.name, _why_left_out(c)) for c in left])
        taken = [(names[n], channels[n].left_out_as) for n in chosen]
        notes += _grouped("took {names}, for want of other channels: {reason}", taken)
    elif moved := [
        n for n in chosen if names[n].isdecimal() and str(n) in names[:n] + names[n + 1 :]
    ]:
        notes.append(f"--channels counts from 0: {moved[0]} is the channel named {names[moved[0]]}")
    return chosen


def _why_left_out(channel: Channel) -> str:
    if not (channel.fault or channel.aside or uv_per_unit(channel.unit)):
        return "not a voltage" if channel.unit else "no unit, which --unit would supply"
    return channel.left_out_as or "no scale"


def _grouped(wording: str, reasons: Sequence[tuple[str, str]]) -> list[str]:
    """A note for each reason, which names the channels that have that reason."""
    groups: dict[str, list[str]] = {}
    for name, reason in reasons:
        groups.setdefault(reason, []).append(name)
    return [wording.format(names=listed(groups[why]), reason=why) for why in groups if why]


def _about(name: str, parts: Sequence[Stretch]) -> str:
    if not (stretch := _sound(parts)):
        return f"{name} (cannot be read)"
    rate = f" at {stretch.rate_hz:g} Hz" if stretch.rate_hz else ""
    count = len(stretch.channels)
    return f"{name} ({count} channel{'s' * (count != 1)}{rate})"


def _extent(segment: Stretch) -> str:
    return "cannot be read" if segment.fault else segment.length


def _marked(lines: list[str], taken: int) -> tuple[str, ...]:
    marked = (f"{n}: {line}{', taken' * (n == taken)}" for n, line in enumerate(lines))
    return tuple(marked) if len(lines) > 1 else ()


def _reader(
    open_codes: OpenCodes, chosen: list[int], scales_uv: list[float], offsets_uv: list[float]
) -> BlockReader:
    read_codes = open_codes(chosen)

    def read(start: int, stop: int) -> Floats:
        # NaN and overflows are refused later, with their place.
        with np.errstate(over="ignore", invalid="ignore"):
            block_uv = read_codes(start, stop) * np.array(scales_uv) + np.array(offsets_uv)
        return np.ascontiguousarray(block_uv, np.float64)

    return read
