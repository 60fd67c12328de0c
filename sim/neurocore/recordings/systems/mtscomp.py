"""SpikeGLX's samples as mtscomp compresses them: a .cbin of zlib chunks, and a .ch as the index."""

import json
import zlib
from bisect import bisect_right
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ..columns import OpenCodes
from ..folders import archived_beside
from ..recording import BlockReader, Floats
from ..wording import length_notes, parsing, truncated

#: A chunk is unpacked whole. The usual chunk, a second of one probe, has 23 MB.
LARGEST_CHUNK_BYTES = 1 << 30


@dataclass(frozen=True)
class _Chunks:
    path: Path
    channels: int
    #: The first sample and the first byte of each chunk, and of what would follow the last one.
    bounds: list[int]
    offsets: list[int]
    order: Any
    #: The axes along which differences were stored: 0 for time and 1 for the channels.
    differenced: list[int]

    def unpacked(self, number: int) -> NDArray[np.int16]:
        shape = self.bounds[number + 1] - self.bounds[number], self.channels
        with self.path.open("rb") as file:
            file.seek(self.offsets[number])
            packed = file.read(self.offsets[number + 1] - self.offsets[number])
        with parsing(self.path, "compressed SpikeGLX"):
            unpacker = zlib.decompressobj()
            raw = unpacker.decompress(packed, 2 * shape[0] * shape[1] + 1)
            if not unpacker.eof:
                raise ValueError(f"chunk {number} is damaged")
            codes = np.frombuffer(raw, "<i2").reshape(shape, order=self.order)
        for axis in self.differenced:
            codes = codes.cumsum(axis, np.int16)
        return codes


def compressed_frames(
    path: Path, channels: int, stated: int | None
) -> tuple[OpenCodes, int, list[str]]:
    """The reader, the samples in whole chunks, and notes on a length that does not fit."""
    index = archived_beside(path, ".ch")
    if index is None:
        raise InputError(f"{path.with_suffix('.ch')} does not exist. Put it beside {path.name}")
    with parsing(index, "mtscomp index"):
        about = json.loads(index.read_bytes())
        found = about["n_channels"], about["dtype"], about.get("algorithm", "zlib")
        if found != (channels, "int16", "zlib"):
            raise InputError(
                f"{index} describes {found[0]} channels of {found[1]} in {found[2]}, not the "
                f"{channels} channels of int16 in zlib of its recording. Give the files of one run"
            )
        bounds, offsets = ([int(n) for n in about[f"chunk_{key}"]] for key in ("bounds", "offsets"))
        sizes = 2 * channels * np.diff(bounds)
        if len(bounds) != len(offsets) or not 0 < min(sizes) <= max(sizes) <= LARGEST_CHUNK_BYTES:
            raise ValueError("its chunks are empty or larger than 1 GiB")
        axes = [n for n, key in enumerate(("do_time_diff", "do_spatial_diff")) if about[key]]
        chunks = _Chunks(path, channels, bounds, offsets, about.get("chunk_order", "F"), axes)
    samples = bounds[bisect_right(offsets, path.stat().st_size) - 1]
    if not samples:
        raise truncated(path, "it holds no whole chunk of samples")
    notes = length_notes(path, samples, stated or bounds[-1], 0, "samples")
    return partial(_reader, chunks), samples, notes


def _reader(chunks: _Chunks, chosen: list[int]) -> BlockReader:
    unpacked = lru_cache(1)(lambda number: chunks.unpacked(number)[:, chosen])

    def read(start: int, stop: int) -> Floats:
        codes = np.empty((stop - start, len(chosen)))
        at = start
        while at < stop:
            number = bisect_right(chunks.bounds, at) - 1
            first, end = chunks.bounds[number], min(stop, chunks.bounds[number + 1])
            codes[at - start : end - start] = unpacked(number)[at - first : end - first]
            at = end
        return codes

    return read
