"""What an acquisition system saved, and the choice of one stream, segment and set of channels."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..text.read_options import ReadOptions
from .choice import choose_channels
from .columns import OpenCodes
from .recording import BlockReader, Floats, Recording, uv_per_unit
from .wording import listed


@dataclass(frozen=True)
class Channel:
    """A channel whose value in `unit` is code × `gain` + `offset`. An unknown gain is NaN."""

    name: str
    gain: float
    unit: str = "uV"
    offset: float = 0.0
    #: Why the channel is left out unless --channels asks for it.
    aside: str = ""
    #: Why the channel cannot be played.
    fault: str = ""

    @property
    def uv_per_bit(self) -> float:
        return self.gain * (uv_per_unit(self.unit) or math.nan)


@dataclass(frozen=True)
class Stretch:
    """One segment of one stream: channels that were sampled together, without a pause."""

    stream: str
    channels: Sequence[Channel]
    rate_hz: float | None
    samples: int
    open_codes: OpenCodes
    #: The default stream is the one with the highest rank, and then the highest rate.
    rank: int = 1
    label: str = ""
    notes: tuple[str, ...] = ()

    @property
    def length(self) -> str:
        return f"{self.samples / self.rate_hz:.4g} s" if self.rate_hz else f"{self.samples} samples"


def choose(
    path: Path, format_name: str, stretches: Sequence[Stretch], options: ReadOptions
) -> Recording:
    streams: dict[str, list[Stretch]] = {}
    for stretch in stretches:
        if stretch.samples > 0 and stretch.channels:
            streams.setdefault(stretch.stream, []).append(stretch)
    if not streams:
        raise InputError(f"{path} holds no continuous signal. Give a recording that has one")
    notes = []
    stream = _stream(path, streams, options.stream)
    if options.stream is None and len(streams) > 1:
        others = listed(name for name in streams if name != stream)
        notes.append(f"took the stream {stream}; --stream chooses another: {others}")
    segments = streams[stream]
    segment = _segment(path, segments, options.segment)
    stretch = segments[segment]
    if options.segment is None and len(segments) > 1:
        notes.append(
            f"took segment {segment} ({stretch.length}), the longest; "
            f"--segment chooses from 0-{len(segments) - 1}"
        )
    chosen = _channels(path, stretch.channels, options, notes)
    channels = [stretch.channels[n] for n in chosen]
    rate_hz = options.rate_hz or stretch.rate_hz
    if not rate_hz:
        raise InputError(f"{path} does not say its sample rate. Give it with --rate HZ")
    if options.rate_hz and stretch.rate_hz:
        notes.append(f"--rate replaces the file's {stretch.rate_hz:g} Hz")
    if options.uv_per_bit is None:
        scales_uv = [_scale_uv(path, channel) for channel in channels]
        offsets_uv = [channel.offset * (uv_per_unit(channel.unit) or 0) for channel in channels]
    else:
        scales_uv, offsets_uv = [options.uv_per_bit] * len(chosen), [0.0] * len(chosen)
        if any(map(_has_scale, channels)):
            notes.append("--uv-per-bit replaces the file's scale")
    stream_lines = [_about(name, parts[0]) for name, parts in streams.items()]
    segment_lines = [f"{part.length} {part.label}".strip() for part in segments]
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


def _stream(path: Path, streams: dict[str, list[Stretch]], wanted: str | None) -> str:
    names = list(streams)
    if wanted is None:
        # Two probes differ slightly in their calibrated rates, which is no reason to prefer one.
        rank = max(parts[0].rank for parts in streams.values())
        rates = {n: parts[0].rate_hz or 0 for n, parts in streams.items() if parts[0].rank == rank}
        found = [name for name, rate in rates.items() if rate >= 0.99 * max(rates.values())]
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
        choices = listed(_about(name, parts[0]) for name, parts in streams.items())
        raise InputError(f"{cause}. Give --stream one of: {choices}")
    return found[0]


def _segment(path: Path, segments: list[Stretch], wanted: int | None) -> int:
    if wanted is None:
        return max(range(len(segments)), key=lambda n: segments[n].samples)
    if not 0 <= wanted < len(segments):
        choices = listed(f"{n} ({part.length})" for n, part in enumerate(segments))
        raise InputError(f"{path} has no segment {wanted}. Give --segment one of: {choices}")
    return wanted


def default_channels(channels: Sequence[Channel]) -> list[int]:
    wanted = [n for n, channel in enumerate(channels) if not _aside(channel)]
    unmarked = [n for n, channel in enumerate(channels) if not channel.aside]
    return wanted or unmarked or list(range(len(channels)))


def _aside(channel: Channel) -> str:
    return channel.aside or ("" if uv_per_unit(channel.unit) else "not a voltage")


def _channels(
    path: Path, channels: Sequence[Channel], options: ReadOptions, notes: list[str]
) -> list[int]:
    names = [channel.name for channel in channels]
    chosen = choose_channels(path, names, options.channels, default_channels(channels))
    for channel in (channels[n] for n in chosen):
        if channel.fault:
            raise InputError(
                f"{channel.fault}. Copy it again, or leave {channel.name} out with --channels"
            )
    if options.channels is None:
        reasons: dict[str, list[str]] = {}
        for n in sorted(set(range(len(names))) - set(chosen)):
            reasons.setdefault(_aside(channels[n]), []).append(names[n])
        notes += [f"left out {listed(left)}: {reason}" for reason, left in reasons.items()]
    elif moved := [
        n for n in chosen if names[n].isdecimal() and str(n) in names[:n] + names[n + 1 :]
    ]:
        notes.append(f"--channels counts from 0: {moved[0]} is the channel named {names[moved[0]]}")
    return chosen


def _has_scale(channel: Channel) -> bool:
    return 0 < abs(channel.uv_per_bit) < math.inf


def _scale_uv(path: Path, channel: Channel) -> float:
    if not _has_scale(channel):
        foreign = channel.unit and not uv_per_unit(channel.unit)
        cause = f"has the unit {channel.unit!r}" if foreign else "has no scale"
        raise InputError(
            f"{path}: channel {channel.name} {cause}. Give the scale with --uv-per-bit, "
            "or leave it out with --channels"
        )
    return channel.uv_per_bit


def _about(name: str, stretch: Stretch) -> str:
    rate = f" at {stretch.rate_hz:g} Hz" if stretch.rate_hz else ""
    count = len(stretch.channels)
    return f"{name} ({count} channel{'s' * (count != 1)}{rate})"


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
