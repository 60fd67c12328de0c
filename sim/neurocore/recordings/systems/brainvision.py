"""BrainVision: a header (.vhdr), markers (.vmrk) and samples (.eeg).

Neo is not used: it drops the resolution of floating-point files and reads no ANSI header.
"""

import math
from contextlib import suppress
from dataclasses import replace
from pathlib import Path, PureWindowsPath

import numpy as np

from ...errors import InputError
from ...text.read_options import ReadOptions
from ..columns import Column, codes_of, spans, whole_records
from ..folders import beside, files_in, named
from ..frames import interleaved
from ..pauses import filled_length, filler_notes, parts_of, without
from ..stretches import Channel, Stretch
from ..wording import decoded, parsing, truncated

DTYPES = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}
LONGEST_TEXT_BYTES = 1 << 26


def header_of(path: Path) -> Path | None:
    """The .vhdr that `path` is, or belongs to."""
    if header := beside(path, ".vhdr"):
        return header
    for header in files_in(path.parent, ".vhdr"):
        with suppress(KeyError, ValueError):
            common = _sections(header)["common infos"]
            if path in (_part(header, common, key) for key in ("datafile", "markerfile")):
                return header
    return None


def read_brainvision(path: Path, _: ReadOptions) -> list[Stretch]:
    header = header_of(path)
    if header is None:
        raise InputError(f"{path} has no header. Put its .vhdr file beside it")
    with parsing(header, "BrainVision"):
        sections = _sections(header)
        common = sections["common infos"]
        kind = common.get("dataformat", "BINARY"), common.get("datatype", "TIMEDOMAIN")
        if (kind[0].upper(), kind[1].upper()) != ("BINARY", "TIMEDOMAIN"):
            raise InputError(f"{header} is {' '.join(kind)}. Export it as binary, in time")
        data = _part(header, common, "datafile")
        if data is None:
            missing = header.parent / common["datafile"]
            raise InputError(f"{missing} does not exist. Put it beside {header.name}")
        infos, count = sections["channel infos"], int(common["numberofchannels"])
        if not 0 < count <= 2 * len(infos):
            raise ValueError(f"it describes {len(infos)} of its {count} channels")
        channels = [_channel(infos.get(f"ch{n + 1}"), n) for n in range(count)]
        binary = sections["binary infos"]
        order = ">" if binary.get("usebigendianorder", "").upper() == "YES" else "<"
        dtype = order + DTYPES[binary["binaryformat"].upper()]
        stated = int(common.get("datapoints") or 0) or None
        if common.get("dataorientation", "").upper() == "VECTORIZED":
            columns, samples, notes = _one_after_another(data.absolute(), dtype, channels, stated)
        else:
            columns, samples, notes = interleaved(data.absolute(), dtype, count, stated)
        has_epochs = common.get("segmentationtype", "").upper() in ("MARKERBASED", "FIXTIME")
        epoch = max(0, int(common.get("segmentdatapoints") or 0)) * has_epochs
        interval_us = float(common.get("samplinginterval") or 0)
    rate_hz = 1e6 / interval_us if interval_us > 0 else None
    kept = without(
        spans(range(0, samples, epoch or samples), samples), _gaps(header, common, samples, notes)
    )
    stated_data = named(header.parent, PureWindowsPath(common["datafile"]).name)
    if other := next(
        (f for f in (stated_data, beside(header, data.suffix)) if f and f != data), None
    ):
        notes.append(
            f"took the samples from {data.name}, not {other.name}; "
            f"DataFile in {header.name} and the files' names disagree"
        )
    whole = Stretch("", channels, rate_hz, samples, codes_of(columns))
    return parts_of(whole, kept, *notes, *filler_notes(samples, kept))


def _one_after_another(
    data: Path, dtype: str, channels: list[Channel], stated: int | None
) -> tuple[list[Column], int, list[str]]:
    """The columns of a vectorized file. A cut costs its last channels, which are marked here."""
    width = np.dtype(dtype).itemsize
    samples, rest = whole_records(data, 0, len(channels) * width)
    if stated is None and rest:
        raise truncated(data, "its length does not say where each channel begins")
    if stated is not None and samples > stated:
        raise InputError(
            f"{data} is longer than the {stated:,} samples of its header, so it is not known where "
            "each channel begins. Correct DataPoints in the header"
        )
    samples = stated or samples
    for n in range(data.stat().st_size // (samples * width), len(channels)):
        channels[n] = replace(channels[n], fault=f"{data} is truncated")
    columns = [Column(data, n * samples * width, dtype, width) for n in range(len(channels))]
    return columns, samples, []


def _sections(path: Path) -> dict[str, dict[str, str]]:
    with path.open("rb") as file:
        text = decoded(file.read(LONGEST_TEXT_BYTES))
    sections: dict[str, dict[str, str]] = {}
    section: dict[str, str] = {}
    for line in map(str.strip, text.split("\n")):
        if line.startswith("["):
            section = sections.setdefault(line.strip("[]").lower(), {})
        elif "=" in line and not line.startswith(";"):
            key, value = line.split("=", 1)
            section[key.strip().lower()] = value.strip()
    return sections


def _part(header: Path, common: dict[str, str], key: str) -> Path | None:
    name = PureWindowsPath(common.get(key, "").replace("$b", header.stem))
    if not name.name:
        return None
    # Users rename the three files and leave the old names in the header. The old name may since
    # have gone to another recording, which then has a header of that name.
    stated, alike = named(header.parent, name.name), beside(header, name.suffix)
    is_taken = stated and alike and beside(stated, ".vhdr")
    return alike if is_taken else stated or alike


def _channel(line: str | None, number: int) -> Channel:
    if line is None:
        return Channel(str(number), math.nan)
    name, _, resolution, unit, *_ = (*map(str.strip, line.split(",")), "", "", "")
    try:
        gain = float(resolution or 1)
    except ValueError:
        gain = math.nan
    return Channel(name.replace(r"\1", ",") or str(number), gain, unit or "µV")


def _gaps(
    header: Path, common: dict[str, str], samples: int, notes: list[str]
) -> list[tuple[int, int]]:
    markers = _part(header, common, "markerfile")
    if markers is None:
        if name := common.get("markerfile"):
            notes.append(f"{name} is missing, so pauses in the recording would not show")
        return []
    gaps, last = [], 0
    for line in _sections(markers).get("marker infos", {}).values():
        kind, text, position, size, *_ = (*map(str.strip, line.split(",")), "", "", "")
        # The last line of a file that was not closed may be incomplete.
        if position.isdecimal():
            first, length = max(0, int(position) - 1), int(size) if size.isdecimal() else 0
            last = max(last, first)
            filled = (filled_length(mark, length) for mark in (kind, text))
            gaps += [(first, first + int(each)) for each in filled if each is not None]
    if last > samples and not notes:
        notes.append(f"{markers.name} marks sample {last:,}, so the samples may be truncated")
    return gaps
