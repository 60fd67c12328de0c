"""A block of Tucker-Davis Technologies: a .tsq that lists the .tev's contents, and .sev files.

Neo's reader calls all numbers microvolts, joins samples across missing blocks, loads the whole
.tsq, and may give one store the .sev files of another.
"""

import math
import re
import struct
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from .. import wording
from ..folders import beside, files_in
from ..stretches import Channel, Stretch, unreadable
from ..wording import cut_short, until_nul
from .blocks import BLOCK, PAGE_BLOCKS, Cursor, Page, Track, stretches_in_blocks
from .general import module
from .layouts import head, noted

DTYPES = ("<f4", "<i4", "<i2", "<i1", "<f8", "<i8")
ENTRY_BYTES = 40
#: The file's bytes, the mark, the version, the store's channels, the form of the numbers, and the
#: divisor and exponent of the rate.
SEV_HEAD = struct.Struct("<Q3sB6xH4xBBH12x")
SEV_NAME = re.compile(r"(?:.*_)?(.{4})_ch([0-9]+)(?:-([0-9]+)h)?", re.IGNORECASE)
IN_VOLTS = "TDT states no unit; took volts, which is its default. --unit gives another"
#: A .sev file with the time, offset and size of each run of its samples.
SevFile = tuple[Path, int, list[tuple[int, int, int]]]


def main_file(path: Path) -> Path | None:
    if path.suffix.lower() != ".sev":
        return beside(path, ".tsq")
    # A block may have a thousand .sev files, each of which is looked up here.
    listings = sorted(path.parent.glob("*.[tT][sS][qQ]"))
    return next((f for f in reversed(listings) if path.name.startswith(f"{f.stem}_")), path)


def read_tdt(path: Path) -> list[Stretch]:
    is_listed = path.suffix.lower() == ".tsq"
    listed = _listed_tracks(path) if is_listed else {}
    files = files_in(path.parent, ".sev")
    if len(files_in(path.parent, ".tsq")) > 1:
        files = [file for file in files if file.name.startswith(f"{path.stem}_")]
    stretches = _in_sev_files(files, [track for track, _ in listed.values()])
    done = {track.stream for track, _ in listed.values()} & {s.stream for s in stretches}
    data = beside(path, ".tev")
    tracks = {n: t for n, (t, in_sev) in listed.items() if not in_sev and t.stream not in done}
    if data and tracks:
        walk = partial(_walk, path, data, _block_bytes(path))
        stretches += stretches_in_blocks(walk, [(0,)], tracks)
    found = {stretch.stream for stretch in stretches}
    for track, in_sev in listed.values():
        if track.stream not in found and (in_sev or not data):
            lacking = ".sev files" if in_sev else ".tev file"
            error = InputError(
                f"{path} lacks the {lacking} of {track.stream}. Copy the whole block"
            )
            stretches.append(unreadable(track.stream, error))
            found.add(track.stream)
    return stretches


def _track(store: str, number: int, rate_hz: float, dtype: str) -> Track:
    # Whole numbers were scaled by a factor that only the experiment's settings know.
    name = f"{store} {number}"
    channel = (
        Channel(name, 1.0, "V", note=IN_VOLTS) if "f" in dtype else Channel(name, math.nan, "")
    )
    return Track(channel, store, rate_hz, 1, dtype)


def _entries(path: Path, first: int) -> NDArray[Any]:
    tables = module("TdtRawIO")
    count = min(PAGE_BLOCKS, path.stat().st_size // ENTRY_BYTES - first)
    entries = np.fromfile(path, tables.tsq_dtype, count, offset=first * ENTRY_BYTES)
    found: NDArray[Any] = entries[entries["evtype"] & tables.EVTYPE_MASK == tables.EVTYPE_STREAM]
    return found


def _numbers(entries: NDArray[Any]) -> NDArray[np.int64]:
    """A number for each pair of store and channel."""
    stores = entries["evname"].copy().view("<u4").astype(np.int64)
    return np.asarray(stores << 16 | entries["channel"])


def _listed_tracks(path: Path) -> dict[int, tuple[Track, bool]]:
    """Each track, and whether its samples went to a .sev file."""
    tracks = {}
    for first in range(0, path.stat().st_size // ENTRY_BYTES, PAGE_BLOCKS):
        entries = _entries(path, first)
        numbers, places = np.unique(_numbers(entries), return_index=True)
        for number, entry in zip(numbers.tolist(), entries[places], strict=True):
            rate_hz, form = float(entry["frequency"]), int(entry["dataformat"])
            if number not in tracks and rate_hz > 0 and 0 <= form < len(DTYPES):
                track = _track(until_nul(entry["evname"]), entry["channel"], rate_hz, DTYPES[form])
                in_sev = bool(entry["evtype"] & module("TdtRawIO").EVTYPE_UCF)
                # The times are rounded, and what goes missing is a whole block.
                tracks[number] = replace(track, ticks_per_sample=1 / rate_hz, slack=2), in_sev
    return dict(sorted(tracks.items()))


def _block_bytes(path: Path) -> dict[bytes, int]:
    """The size of each store's blocks by the .Tbk, which a block may lack."""
    if settings := beside(path, ".tbk"):
        with suppress(ValueError, IndexError):
            stores = module("TdtRawIO").read_tbk(settings)[["StoreName", "NumPoints", "DataFormat"]]
            return {name: n * np.dtype(DTYPES[form]).itemsize for name, n, form in stores.tolist()}
    return {}


def _walk(path: Path, data: Path, block_bytes: dict[bytes, int], cursor: Cursor) -> Page:
    entries = _entries(path, cursor[0])
    blocks = np.empty(len(entries), BLOCK)
    blocks["track"], blocks["time"] = _numbers(entries), entries["timestamp"]
    # An entry's size counts words of four bytes, and includes the entry.
    blocks["offset"], blocks["size"] = entries["offset"], 4 * entries["size"] - ENTRY_BYTES
    for store, size in block_bytes.items():
        blocks["size"][entries["evname"] == store] = size
    following = cursor[0] + PAGE_BLOCKS
    count, rest = divmod(path.stat().st_size, ENTRY_BYTES)
    return Page(
        data, blocks, (following,) if following < count else None, cut_short(path) * (rest > 0)
    )


def _in_sev_files(paths: list[Path], listed: list[Track]) -> list[Stretch]:
    """A long recording has a file for each channel and hour."""
    named = [
        (m[1], int(m[2]), int(m[3] or 0), p) for p in paths if (m := SEV_NAME.fullmatch(p.stem))
    ]
    tracks: dict[int, Track] = {}
    numbers: dict[tuple[str, int], int] = {}
    ends: dict[int, tuple[int, int]] = {}
    files: list[SevFile] = []
    expected = {(track.stream, int(track.channel.name.split()[-1])) for track in listed}
    notes: dict[str, list[str]] = defaultdict(list)
    for store, channel, hour, path in sorted(named):
        number = numbers.setdefault((store, channel), len(numbers))
        raw = head(path, SEV_HEAD.size).ljust(SEV_HEAD.size, b"\0")
        stated_bytes, mark, version, count, form, divisor, exponent = SEV_HEAD.unpack(raw)
        if mark == b"SEV":
            expected |= {(store, n + 1) for n in range(count)}
            notes[store] += [cut_short(path)] * (path.stat().st_size < stated_bytes)
        if known := next((track for track in listed if track.stream == store), None):
            track = _track(store, channel, known.rate_hz, known.dtype)
        elif mark == b"SEV" and version and divisor:
            track = _track(
                store, channel, 25e6 * 2.0 ** (exponent - 12) / divisor, DTYPES[form & 7]
            )
        else:
            raise InputError(f"{path} does not say its rate. Put the block's .tsq file beside it")
        tracks[number] = track
        last_hour, time = ends.get(number, (0, 0))
        # An hour whose file is missing is a pause.
        time += max(0, hour - last_hour - (number in ends)) * round(3600 * track.rate_hz)
        runs = list(_runs(path, store, hour, time, np.dtype(track.dtype).itemsize))
        ends[number] = hour, runs[-1][0] + runs[-1][2] // np.dtype(track.dtype).itemsize
        files.append((path, number, runs))
    stretches = stretches_in_blocks(
        partial(_sev_page, files), [(n,) for n in range(len(files))], tracks
    )
    for store in {each.stream for each in stretches}:
        missing = sorted(n for own, n in expected - set(numbers) if own == store)
        if names := wording.listed(f"{store} {n}" for n in missing):
            notes[store].append(f"left out {names}: no .sev file. --channels counts the others")
    return [noted(each, *notes[each.stream]) for each in stretches]


def _runs(
    path: Path, store: str, hour: int, time: int, width: int
) -> Iterator[tuple[int, int, int]]:
    """The recorder's log tells where it lost samples."""
    log = head(path.with_name(f"{store}{f'-{hour}h' * (hour > 0)}_log.txt"), 1 << 22)
    started = re.search(rb"started at sample: ([0-9]+)", log)
    sample, end = int(started[1]) if started else 1, path.stat().st_size
    # The oldest files have an empty header, and files that a script has written may have none.
    top = head(path, SEV_HEAD.size)
    at = SEV_HEAD.size * (top[8:11] == b"SEV" or not any(top[8:]))
    for last, new in re.findall(rb"last saved sample: ([0-9]+), new saved sample: ([0-9]+)", log):
        size = max(0, int(last) - sample + 1) * width
        yield time, at, size
        time, at, sample = time + int(new) - sample, at + size, int(new)
    # Rounding up makes a file that ends within a sample count as cut short.
    yield time, at, -(-max(0, end - at) // width) * width


def _sev_page(files: list[SevFile], cursor: Cursor) -> Page:
    path, number, runs = files[cursor[0]]
    return Page(path, np.array([(number, *run) for run in runs], BLOCK))
