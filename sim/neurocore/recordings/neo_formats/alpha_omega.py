"""Alpha Omega's .mpx, or the files that an .lsx lists, with Neo's tables of the headers.

Neo's reader inverts the scale, leaves gaps unfilled, and needs the mark at a closed file's end.
"""

import math
import re
from collections.abc import Iterator
from functools import partial
from itertools import islice
from pathlib import Path, PureWindowsPath

import numpy as np

from ...errors import InputError
from ..folders import named
from ..stretches import Channel, Stretch
from ..wording import cut_short, decoded, until_nul
from .blocks import BLOCK, PAGE_BLOCKS, Cursor, Page, Track, stretches_in_blocks
from .general import module
from .layouts import head

END_MARK = 65535
DEFINITION, SAMPLES = b"2", b"5"
#: The unfiltered signal has the rate of the spike band. The others are no electrodes.
RANKS = {"RAW": 2, "AI": 0, "ACC": 0}
#: Older programs state the converter's range, of at most 5 V, in place of the step.
DEFAULT_STEP_UV = 1.25e6 / 2**15


def read_alpha_omega(path: Path) -> list[Stretch]:
    files = [path]
    if path.suffix.lower() == ".lsx":
        lines = decoded(head(path, 1 << 20)).splitlines()
        files = [_listed(path, PureWindowsPath(n.strip()).name) for n in lines if n.strip()]
    tracks = {number: track for file in files for number, track in _tracks(file)}
    return stretches_in_blocks(partial(_walk, files), [(n, 0) for n in range(len(files))], tracks)


def _listed(listing: Path, name: str) -> Path:
    if file := named(listing.parent, name):
        return file
    raise InputError(f"{listing} lists {name}, which is missing. Give one of the .mpx files")


def _records(path: Path, at: int) -> Iterator[tuple[int, bytes]]:
    """Each whole record with its place. An empty one ends a file that was not closed."""
    with path.open("rb") as file:
        file.seek(at)
        while (size := int.from_bytes(raw := file.read(2), "little")) != END_MARK:
            raw += file.read(max(0, size - 2))
            if size < 3 or len(raw) < size:
                yield at, b""
                return
            yield at, raw
            at += size


def _tracks(path: Path) -> Iterator[tuple[int, Track]]:
    tables = module("AlphaOmegaRawIO")
    top = head(path, 60)
    if top[2:3] != b"h" or tables.SDataHeader.unpack_from(top, 3)[13] != 4:
        raise ValueError("it lacks the header of version 4")
    for _, raw in _records(path, 0):
        if raw[2:3] != DEFINITION:
            continue
        _, is_analog, is_input, number, *_ = tables.Type2DataBlock.unpack_from(raw, 3)
        if not (is_analog and is_input):
            continue
        mode, step_uv, rate_khz, *_ = tables.SDefAnalog.unpack_from(raw, 18)
        if mode == 0:  # The other mode saves only snippets.
            _, gain_percent = tables.SDefContinAnalog.unpack_from(raw, 32)
            step_uv = step_uv if step_uv > 5 else DEFAULT_STEP_UV
            name = until_nul(raw[38:])
            channel = Channel(name, step_uv * 100 / gain_percent if gain_percent else math.nan)
            stream = re.split("[ _0-9]", name)[0]
            rate_hz = round(rate_khz * 1000, 3)
            yield number, Track(channel, stream, rate_hz, 1, rank=RANKS.get(stream, 1))


def _walk(files: list[Path], cursor: Cursor) -> Page:
    number, start = cursor
    blocks, note, count = [], "", 0
    for at, raw in islice(_records(files[number], start), PAGE_BLOCKS):
        start, count = at + len(raw), count + 1
        if not raw:
            note = cut_short(files[number])
        elif raw[2:3] == SAMPLES:
            channel, time = (int.from_bytes(part, "little") for part in (raw[4:6], raw[-4:]))
            blocks.append((channel, time, at + 6, len(raw) - 10))
    following = (number, start) if count == PAGE_BLOCKS and not note else None
    return Page(files[number], np.array(blocks, BLOCK), following, note)
