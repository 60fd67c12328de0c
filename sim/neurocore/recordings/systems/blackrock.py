"""Blackrock's .ns1 to .ns6, through Neo. Each file is a stream."""

import math
import struct
import warnings
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from ...text.read_options import ReadOptions
from ..columns import PIECE_BYTES, whole_records
from ..folders import beside, files_in
from ..recording import BlockReader, Floats
from ..stretches import Channel, Stretch
from ..wording import parsing, truncated

SUFFIXES = tuple(f".ns{number}" for number in range(1, 7))
#: The first bytes of a version 2.1 file, whose scales are in the .nev file, and of later files.
OLDEST_MAGIC, MAGICS = b"NEURALSG", (b"NEURALCD", b"BRSMPGRP")
#: The bytes in all headers, the clock's ticks a second, and the number of channels.
HEADER = struct.Struct("<10xI276xI16xI")
#: With a clock in nanoseconds, each frame has a head: a flag, its time and a count of 1.
FRAME_HEAD = struct.Struct("<9xI")
#: A shorter pause is only jitter of the nanosecond clock.
SHORTEST_PAUSE_MS = 0.5


def read_blackrock(path: Path, options: ReadOptions) -> list[Stretch]:
    """Reads one .nsN file, or all .nsN files that belong to a .nev file or lie in a folder."""
    if path.is_dir():
        files = files_in(path, *SUFFIXES)
    elif path.suffix.lower() in SUFFIXES and options.stream is None:
        files = [path]
    else:
        files = [file for suffix in SUFFIXES if (file := beside(path, suffix))]
    return [stretch for file in files for stretch in _stretches(file.absolute())]


def _stretches(path: Path) -> list[Stretch]:
    with parsing(path, "Blackrock"):
        neo = _open(path)
        signals = neo.header["signal_channels"]
        channels = [
            Channel(name, gain if unit else math.nan, unit, offset, _aside(name))
            for name, gain, unit, offset in signals[["name", "gain", "units", "offset"]].tolist()
        ]
        rank = any(not channel.aside for channel in channels)
        stream, rate_hz = path.suffix[1:].lower(), float(signals["sampling_rate"][0])
        stretches = []
        for segment in range(neo.segment_count(0)):
            samples = int(neo.get_signal_size(0, segment, 0))
            try:
                neo.get_analogsignal_chunk(0, segment, samples - 1, samples, 0)
            except ValueError:
                raise truncated(path, f"it ends before its {samples} samples") from None
            codes = partial(_reader, path, segment)
            stretches.append(Stretch(stream, channels, rate_hz, samples, codes, rank))
    return stretches


def _aside(name: str) -> str:
    return "no electrode" if name.startswith("ainp") else ""


def _open(path: Path) -> Any:  # noqa: ANN401
    from neo.rawio.blackrockrawio import BlackrockRawIO

    with path.open("rb") as file:
        head = file.read(HEADER.size)
        if head[:8] in MAGICS:
            header_bytes, clock_hz, channels = HEADER.unpack(head)
            file.seek(header_bytes)
            if FRAME_HEAD.unpack(file.read(FRAME_HEAD.size)) == (1,) and clock_hz == 10**9:
                # Neo would silently drop an incomplete frame.
                whole_records(path, header_bytes, FRAME_HEAD.size + 2 * channels)
        elif head[:8] != OLDEST_MAGIC:
            raise ValueError("it does not start with Blackrock's mark")
    # Neo needs lower-case suffixes and opens every file of the same stem, so give it symlinks.
    links = TemporaryDirectory(prefix="neurocore-")
    stem = Path(links.name, "recording")
    stem.with_suffix(path.suffix.lower()).symlink_to(path)
    if head[:8] == OLDEST_MAGIC and (events := beside(path, ".nev")):
        stem.with_suffix(".nev").symlink_to(events)
    neo = BlackrockRawIO(str(stem), gap_tolerance_ms=SHORTEST_PAUSE_MS)
    with links, warnings.catch_warnings(action="ignore"):
        neo.parse_header()
        if neo.segment_count(0):
            # Neo keeps the file open from its first read on, so the links can go.
            neo.get_analogsignal_chunk(0, 0, 0, 1, 0)
    return neo


def _reader(path: Path, segment: int, chosen: list[int]) -> BlockReader:
    with parsing(path, "Blackrock"):
        neo = _open(path)
    length = max(1, PIECE_BYTES // (2 * len(neo.header["signal_channels"])))

    def read(start: int, stop: int) -> Floats:
        codes = np.empty((stop - start, len(chosen)))
        with parsing(path, "Blackrock"):
            for at in range(start, stop, length):
                end = min(at + length, stop)
                piece = neo.get_analogsignal_chunk(0, segment, at, end, 0, chosen)
                codes[at - start : end - start] = piece
        return codes

    return read
