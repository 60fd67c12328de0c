"""The kinds of capture file, and the layouts that a chunk of each kind suggests."""

import configparser
import zipfile
import zlib
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..recordings.wording import listed
from . import vcd
from .layouts import Changes, Layout, Levels, Packed, Sampled, whole_samples
from .options import CaptureOptions

#: A multiple of each size of a sample, so that each chunk begins with a whole sample.
CHUNK_BYTES = 3 << 16
SAMPLE_BYTES = (1, 2, 3, 4)
WORD_BYTES = (1, 2, 4)
#: Fewer edges than this say nothing of their spacing.
_FEWEST_EDGES = 16
#: The share of a clock's periods that are as long as its usual period. Random bits have 0.6.
_REGULAR_SHARE = 0.8
_MOST_METADATA_BYTES = 1 << 16


class Source(ABC):
    def __init__(
        self, path: Path, names: Sequence[str], data: Sequence[int], clock: int | None
    ) -> None:
        self.path = path
        self._names, self._data, self._clock = names, data, clock

    @abstractmethod
    def chunks(self) -> Iterator[Any]:
        """The file from its start, in the form that its layouts take."""

    @abstractmethod
    def layouts(self, chunk: Any) -> Iterator[Layout]:  # noqa: ANN401
        """The layouts that are worth trying from this chunk on."""

    def name_of(self, probe: int) -> str:
        name = self._names[probe] if self._names else str(probe)
        return f"probe {name}" if name.isdigit() else name

    def is_read(self, probe: int) -> bool:
        return not self._data or probe in self._data

    def _clocks(self, levels: Levels, times: NDArray[np.int64] | None = None) -> list[int]:
        """The probe that the user named, or else all probes that rise at a steady rate."""
        if self._clock is not None:
            return [self._clock]
        rises = levels[1:] & ~levels[:-1]
        rising, clocks = int(np.bitwise_or.reduce(rises)), []
        for probe in (probe for probe in range(rising.bit_length()) if rising >> probe & 1):
            places = np.flatnonzero(rises & 1 << probe != 0)
            periods = np.diff(places if times is None else times[1:][places])
            if len(periods) >= _FEWEST_EDGES:
                usual = np.median(periods)
                # At two or three samples in a period, the periods differ by half of the shorter.
                slack = usual / 2 if times is not None else max(1, usual / 4)
                clocks += [probe] * bool(np.mean(abs(periods - usual) <= slack) >= _REGULAR_SHARE)
        return clocks

    def _sampled(self, chunk: bytes, size: int) -> Iterator[Layout]:
        if max([*self._data, self._clock or 0]) < 8 * size:
            if self._clock is None:
                yield Sampled(8 * size, size)
            for clock, at_rise in product(self._clocks(whole_samples(chunk, size)), (False, True)):
                yield Sampled(8 * size, size, clock, at_rise)


class Binary(Source):
    """Packed bits or samples, with nothing that tells which."""

    def __init__(self, path: Path, options: CaptureOptions) -> None:
        numbers = [str(probe) for probe in range(8 * max(SAMPLE_BYTES))]
        super().__init__(path, (), *_named_probes(path, numbers, options))

    def chunks(self) -> Iterator[bytes]:
        with self.path.open("rb") as file:
            while chunk := file.read(CHUNK_BYTES):
                yield chunk

    def layouts(self, chunk: bytes) -> Iterator[Layout]:
        if not self._data and self._clock is None:
            for size, lowest_first in product(WORD_BYTES, (False, True)):
                yield from (Packed(size, lowest_first, missing) for missing in range(size))
        for size in SAMPLE_BYTES:
            yield from self._sampled(chunk, size)


class SigrokSession(Source):
    """The .sr file of PulseView and sigrok-cli: a zip archive of numbered pieces of samples."""

    def __init__(self, path: Path, options: CaptureOptions) -> None:
        try:
            with zipfile.ZipFile(path) as archive, archive.open("metadata") as member:
                metadata = configparser.ConfigParser(interpolation=None)
                metadata.read_string(member.read(_MOST_METADATA_BYTES).decode(errors="replace"))
                device = metadata["device 1"]
                self._size, stem = int(device["unitsize"]), device["capturefile"]
                pieces = [name for name in archive.namelist() if name.startswith(stem)]
            if not 1 <= self._size <= 8:
                raise ValueError
        except (zipfile.BadZipFile, zlib.error, configparser.Error, KeyError, ValueError):
            raise InputError(
                f"{path} is an archive, but no whole sigrok session with logic probes. Unpack it, "
                "or export the capture as a VCD or as binary samples"
            ) from None
        self._pieces = sorted(pieces, key=lambda name: (len(name), name))
        names = [device.get(f"probe{n + 1}", str(n)) for n in range(8 * self._size)]
        super().__init__(path, names, *_named_probes(path, names, options))

    def chunks(self) -> Iterator[bytes]:
        try:
            with zipfile.ZipFile(self.path) as archive:
                for name in self._pieces:
                    with archive.open(name) as member:
                        while chunk := member.read(CHUNK_BYTES - CHUNK_BYTES % self._size):
                            yield chunk
        except (zipfile.BadZipFile, zlib.error, EOFError):
            raise InputError(f"{self.path} is damaged. Copy or save the file again") from None

    def layouts(self, chunk: bytes) -> Iterator[Layout]:
        return self._sampled(chunk, self._size)


class Vcd(Source):
    def __init__(self, path: Path, options: CaptureOptions) -> None:
        clock = None if options.clock is None else str(options.clock)
        self._reader = reader = vcd.VcdReader(path, options.data_names, clock)
        super().__init__(path, reader.names, reader.data, reader.clock)

    def chunks(self) -> Iterator[Changes]:
        return self._reader.changes()

    def layouts(self, chunk: Changes) -> Iterator[Layout]:
        clocks = self._clocks(chunk.levels, chunk.times)
        for clock, at_rise in product(clocks, (False, True)):
            yield Sampled(len(self._names), clock=clock, at_rise=at_rise)
        gaps = np.diff(chunk.times[1:][np.diff(chunk.levels) != 0])
        if not clocks and len(gaps := gaps[gaps > 0]) >= _FEWEST_EDGES:
            # Each sync word has single bits. Their mean evens out the rounding of the times.
            single = gaps[gaps < 1.5 * gaps.min()]
            if len(single) >= len(gaps) / 8:
                yield Sampled(len(self._names), period=float(f"{single.mean():.4g}"))


def open_source(path: Path, options: CaptureOptions) -> Source:
    with path.open("rb") as file:
        start = file.read(CHUNK_BYTES)
    if start.startswith(b"PK\x03\x04"):
        return SigrokSession(path, options)
    return Vcd(path, options) if vcd.is_vcd(start) else Binary(path, options)


def _named_probes(
    path: Path, names: Sequence[str], options: CaptureOptions
) -> tuple[list[int], int | None]:
    """The numbers of the data probes and of the clock. sigrok calls probe 3 "D3"."""

    def number(flag: str, given: str) -> int:
        for known in (names, [str(probe) for probe in range(len(names))]):
            for name in (given, given.removeprefix("D")):
                if name in known:
                    return known.index(name)
        raise InputError(
            f"{flag} {given:.60}: {path} has no such probe. Choose from {listed(names)}"
        )

    clock = None if options.clock is None else number("--clock", str(options.clock))
    return [number("--data", given) for given in options.data_names], clock
