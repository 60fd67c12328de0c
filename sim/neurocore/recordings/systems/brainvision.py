"""BrainVision: a header (.vhdr), markers (.vmrk) and samples (.eeg).

Neo is not used: it drops the resolution of floating-point files and reads no ANSI header.
"""

import math
from contextlib import suppress
from pathlib import Path, PureWindowsPath

import numpy as np

from ...errors import InputError
from ...text.read_options import ReadOptions
from ..columns import Column, codes_of, interleaved, spans
from ..folders import beside, files_in, named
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
        infos = sections["channel infos"]
        channels = [
            _channel(infos[f"ch{n + 1}"], n) for n in range(int(common["numberofchannels"]))
        ]
        binary = sections["binary infos"]
        order = ">" if binary.get("usebigendianorder", "").upper() == "YES" else "<"
        dtype = order + DTYPES[binary["binaryformat"].upper()]
        columns, samples = interleaved(data.absolute(), dtype, len(channels))
        if samples < (stated := int(common.get("datapoints") or 0)):
            raise truncated(data, f"it holds {samples} of its {stated} samples")
        if common.get("dataorientation", "").upper() == "VECTORIZED":
            width = np.dtype(dtype).itemsize
            columns = [
                Column(data.absolute(), n * samples * width, dtype, width)
                for n in range(len(channels))
            ]
        interval_us = float(common.get("samplinginterval") or 0)
    rate_hz = 1e6 / interval_us if interval_us > 0 else None
    starts = _segment_starts(_part(header, common, "markerfile"))
    if max(starts, default=0) > samples:
        raise truncated(data, f"it ends before the segment at sample {max(starts)}")
    return [
        Stretch("", channels, rate_hz, stop - start, codes_of(columns, start))
        for start, stop in spans(starts, samples)
    ]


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
    # Users rename the three files and leave the old names in the header.
    return named(header.parent, name.name) or beside(header, name.suffix)


def _channel(line: str, number: int) -> Channel:
    name, _, resolution, unit, *_ = (*map(str.strip, line.split(",")), "", "", "")
    try:
        gain = float(resolution or 1)
    except ValueError:
        gain = math.nan
    return Channel(name.replace(r"\1", ",") or str(number), gain, unit or "µV")


def _segment_starts(markers: Path | None) -> list[int]:
    if markers is None:
        return []
    with parsing(markers, "BrainVision"):
        marks = (line.split(",") for line in _sections(markers).get("marker infos", {}).values())
        return [max(0, int(mark[2]) - 1) for mark in marks if mark[0] == "New Segment"]
