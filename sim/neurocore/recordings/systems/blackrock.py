"""Blackrock's .ns1 to .ns6. Each file is a stream.

Neo drops the last sample of version 2.1, refuses a file that was not closed, and loads all times of
a file that has a time on each sample.
"""

import math
import struct
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import BinaryIO

from ...errors import InputError
from ...text.read_options import ReadOptions
from ..columns import Column, codes_of, whole_records
from ..folders import beside, files_in
from ..stretches import Channel, Stretch, unreadable
from ..wording import length_notes, parsing, until_nul
from .blackrock_packets import Packets, segments_of

SUFFIXES = tuple(f".ns{number}" for number in range(1, 7))
#: The first bytes of a version 2.1 file, whose scales are in the .nev file, and of later files.
OLDEST_MAGIC, MAGICS = b"NEURALSG", (b"NEURALCD", b"BRSMPGRP")
#: A file gives its sample period in ticks of this clock.
PERIOD_HZ = 30_000
#: Version 2.1: the period and the number of channels.
OLDEST_HEADER = struct.Struct("<16xII")
#: The major version, the bytes in all headers, the period, the timestamps' rate and the channels.
HEADER = struct.Struct("<BxI272xII16xI")
#: A channel's label, its lowest and highest code, the values of those codes, and their unit.
CHANNEL = struct.Struct("<4x16s2x4h16s20x")
#: In a .nev file: the number of further headers, and an electrode's number and nanovolts a bit.
EVENTS_HEADER, ELECTRODE = struct.Struct("<332xI"), struct.Struct("<8sH2xH18x")
#: The nanovolts a bit of an analog input do not fit their 16 bits, and leave this number.
OVERFLOWED_NV, ANALOG_INPUT_NV = 21516, 152592.547
#: In version 2.1, the channels above this number are analog inputs.
LAST_ELECTRODE = 128


def read_blackrock(path: Path, options: ReadOptions) -> list[Stretch]:
    """Reads one .nsN file, or all .nsN files that belong to a .nev file or lie in a folder."""
    if path.is_dir():
        files = files_in(path, *SUFFIXES)
    elif path.suffix.lower() in SUFFIXES and options.stream is None:
        files = [path]
    else:
        files = [file for suffix in SUFFIXES if (file := beside(path, suffix))]
    stretches = []
    for file in files:
        try:
            with parsing(file, "Blackrock"), file.open("rb") as stream:
                stretch = _stretch(file.absolute(), stream)
            rank = any(not channel.left_out_as for channel in stretch.channels)
            stretches.append(replace(stretch, stream=file.suffix[1:].lower(), rank=rank))
        except InputError as error:
            stretches.append(unreadable(file.suffix[1:].lower(), error))
    return stretches


def _stretch(path: Path, file: BinaryIO) -> Stretch:
    magic = file.read(len(OLDEST_MAGIC))
    if magic == OLDEST_MAGIC:
        return _oldest_stretch(path, file)
    if magic not in MAGICS:
        raise ValueError("it does not start with Blackrock's mark")
    version, header_bytes, period, clock_hz, count = HEADER.unpack(file.read(HEADER.size))
    channels = [_channel(file.read(CHANNEL.size), n) for n in range(count)]
    packets = Packets(path, header_bytes, count, "Q" if version >= 3 else "I", clock_hz)
    samples, _ = whole_records(path, header_bytes + packets.head.size, 2 * count)
    rate_hz = PERIOD_HZ / period if period else None
    return Stretch(
        "", channels, rate_hz, samples, codes_of([]), divide=partial(segments_of, packets)
    )


def _channel(header: bytes, number: int) -> Channel:
    label, low_code, high_code, low, high, unit = CHANNEL.unpack(header)
    gain = (high - low) / (high_code - low_code or math.nan)
    return Channel(until_nul(label) or str(number), gain, until_nul(unit), low - low_code * gain)


def _oldest_stretch(path: Path, file: BinaryIO) -> Stretch:
    period, count = OLDEST_HEADER.unpack(file.read(OLDEST_HEADER.size))
    header_bytes = file.tell() + 4 * count
    samples, rest = whole_records(path, header_bytes, 2 * count)
    nanovolts = _nanovolts(beside(path, ".nev"))
    channels = [
        Channel(
            f"chan{number}" if number <= LAST_ELECTRODE else f"ainp{number - LAST_ELECTRODE}",
            nanovolts.get(number, math.nan),
            "nV",
        )
        for (number,) in struct.iter_unpack("<I", file.read(4 * count))
    ]
    columns = [Column(path, header_bytes + 2 * n, "<i2", 2 * count) for n in range(count)]
    notes = tuple(length_notes(path, samples, None, rest, "samples"))
    rate_hz = PERIOD_HZ / period if period else None
    return Stretch("", channels, rate_hz, samples, codes_of(columns), notes=notes)


def _nanovolts(events: Path | None) -> dict[int, float]:
    """The nanovolts a bit of each channel that the .nev file has a whole header for."""
    if events is None or events.stat().st_size < EVENTS_HEADER.size:
        return {}
    room = (events.stat().st_size - EVENTS_HEADER.size) // ELECTRODE.size
    with events.open("rb") as file:
        (count,) = EVENTS_HEADER.unpack(file.read(EVENTS_HEADER.size))
        headers = ELECTRODE.iter_unpack(file.read(ELECTRODE.size * min(count, room, 1 << 16)))
    return {
        number: ANALOG_INPUT_NV if step_nv == OVERFLOWED_NV else step_nv
        for kind, number, step_nv in headers
        if kind == b"NEUEVWAV"
    }
