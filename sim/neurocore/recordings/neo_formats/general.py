"""The path through any of Neo's raw readers: its streams and segments become stretches."""

import importlib
import logging
import threading
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeAlias

import numpy as np

from ..recording import BlockReader, Floats
from ..stretches import Channel, Stretch
from ..wording import parsing
from .layouts import framed, in_pieces, rank_of

#: One of Neo's raw readers, or a module of Neo. Neo has no type annotations.
Neo: TypeAlias = Any
#: Neo's logger and modules belong to the whole process.
_ONE_AT_A_TIME = threading.RLock()


def module(reader: str) -> Neo:
    """Neo takes a second to import, so a reader is imported only for a file of its format."""
    return importlib.import_module(f"neo.rawio.{reader.lower()}")


@contextmanager
def quiet() -> Iterator[None]:
    """Neo's remarks are about its own API. What matters in them becomes a note of ours."""
    logger = logging.getLogger("neo")
    with _ONE_AT_A_TIME, warnings.catch_warnings(action="ignore"):
        level = logger.level
        logger.setLevel(logging.CRITICAL + 1)
        try:
            yield
        finally:
            logger.setLevel(level)


def parsed(reader: str, path: Path, stand_ins: Mapping[str, object] = {}, **options: object) -> Neo:
    """Neo's reader of that name. `stand_ins` replace names of its module during the parsing."""
    source = module(reader)
    names: dict[str, object] = source.__dict__
    stand_ins = {"get_memmap_shape": _open_ended, **stand_ins}
    with quiet():
        originals = {name: names[name] for name in stand_ins if name in names}
        names.update({name: stand_ins[name] for name in originals})
        try:
            neo = getattr(source, reader)(str(path), **options)
            neo.parse_header()
        finally:
            names.update(originals)
    return neo


def parsed_header(reader: str, header: bytes, stand_ins: Mapping[str, object] = {}) -> Neo:
    """Like `parsed`, for a copy of the header without what Neo stumbles over."""
    with TemporaryDirectory(prefix="neurocore-") as folder:
        Path(folder, "header").write_bytes(header)
        return parsed(reader, Path(folder, "header"), stand_ins)


def _open_ended(_path: str, _dtype: str, num_channels: int, offset: int) -> tuple[int, int]:
    # Neo refuses a file that was cut within a number. `framed` counts the samples instead.
    return 0, num_channels


@contextmanager
def linked(files: Mapping[str, Path]) -> Iterator[Path]:
    """A temporary folder in which `files` have the names that Neo insists on."""
    with TemporaryDirectory(prefix="neurocore-") as folder:
        for name, file in files.items():
            Path(folder, name).symlink_to(file)
        yield Path(folder)


def channels_of(neo: Neo, stream_id: str | None = None) -> list[Channel]:
    rows = neo.header["signal_channels"][["name", "gain", "units", "offset", "stream_id"]]
    return [
        Channel(name.partition("\0")[0].strip(), gain, unit.partition("\0")[0].strip(), offset)
        for name, gain, unit, offset, stream in rows.tolist()
        if stream_id in (None, stream)
    ]


def rate_of(neo: Neo) -> float:
    return float(neo.header["signal_channels"]["sampling_rate"][0])


def frames_of(
    neo: Neo,
    path: Path,
    channels: list[Channel] | None = None,
    *,
    segment: int = 0,
    stream: str = "signals",
    places: list[int] | None = None,
    is_last: bool = True,
) -> Stretch:
    """For a reader that says where its frames lie. `places` counts values within a frame.

    `is_last` says that nothing but frames follows, so that the file's length outranks the header.
    """
    layout = neo.get_analogsignal_buffer_description(0, segment, "0")
    dtype = np.dtype(layout["dtype"])
    stated, values = map(int, layout["shape"])
    return framed(
        path,
        channels or channels_of(neo, "0"),
        rate_of(neo),
        dtype.str,
        int(layout["file_offset"]),
        stream=stream,
        frame_bytes=values * dtype.itemsize,
        places_bytes=[place * dtype.itemsize for place in places or ()],
        # A count of 0 is what a recorder leaves if it does not close the file.
        stated=stated if stated > 0 else None,
        is_last=is_last,
    )


def stretches_of(reader: str, path: Path) -> list[Stretch]:
    """For a reader that decodes the samples itself."""
    neo, stretches = parsed(reader, path), []
    for number, (name, stream_id) in enumerate(neo.header["signal_streams"][["name", "id"]]):
        channels, rate_hz = channels_of(neo, stream_id), neo.get_signal_sampling_rate(number)
        for block in range(neo.block_count()):
            for segment in range(neo.segment_count(block)):
                samples = int(neo.get_signal_size(block, segment, number))
                codes = partial(_reader, reader, path, (block, segment), number)
                rank = rank_of(channels)
                stretches.append(Stretch(str(name), channels, rate_hz, samples, codes, rank))
    return stretches


def _reader(
    reader: str, path: Path, segment: tuple[int, int], stream: int, chosen: list[int]
) -> BlockReader:
    kind = reader.removesuffix("RawIO")
    with parsing(path, kind):
        neo = parsed(reader, path)

    def read(start: int, stop: int) -> Floats:
        with parsing(path, kind), quiet():
            codes = neo.get_analogsignal_chunk(*segment, start, stop, stream, chosen)
            return np.asarray(codes, np.float64).reshape(stop - start, len(chosen))

    return in_pieces(read, 8 * neo.signal_channels_count(stream), len(chosen))
