"""Open Ephys's legacy format: a folder with a .continuous file for each channel."""

import math
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...text.read_options import ReadOptions
from ..columns import Column, codes_of, jumps, spans
from ..folders import files_in
from ..stretches import Channel, Stretch
from ..wording import natural, parsing, truncated
from .channel_files import compared

SUFFIX = ".continuous"
HEADER_BYTES, RECORD_BYTES, RECORD_SAMPLES = 1024, 2070, 1024
#: Byte offsets in a record. The timestamp and the count of samples come first.
RECORDING_NUMBER_AT, SAMPLES_AT = 10, 12
#: Fewer zeros than this at the end may be the signal itself.
SHORTEST_PADDING = 8


def read_open_ephys(path: Path, _: ReadOptions) -> list[Stretch]:
    """`path` is the folder, or any of its files."""
    groups: dict[tuple[int, str, str], list[tuple[Path, dict[str, Any]]]] = {}
    for file in files_in(path if path.is_dir() else path.parent, SUFFIX):
        header = _header(file)
        groups.setdefault(_place(file, header["channel"]), []).append((file.absolute(), header))
    stretches = []
    for (_experiment, source, kind), members in sorted(groups.items()):
        members.sort(key=lambda member: natural(member[1]["channel"]))
        given = any(file == path.absolute() for file, _header in members)
        rank = (kind == "CH") + 2 * (given and kind == "CH")
        stretches += _stretches(f"{source}_{kind}", kind, rank, members)
    # If the user named a file, its processor's stream is preferred in every experiment.
    ranks = {s.stream: s.rank for s in sorted(stretches, key=lambda s: s.rank)}
    return [replace(stretch, rank=ranks[stretch.stream]) for stretch in stretches]


def _header(file: Path) -> dict[str, Any]:
    # Importing Neo takes most of a second.
    from neo.rawio.openephysrawio import read_file_header

    if file.stat().st_size < HEADER_BYTES:
        raise truncated(file, "it ends within its header")
    with parsing(file, "Open Ephys"):
        header: dict[str, Any] = read_file_header(file)
        header["channel"] = header["channel"].strip("'")
    return header


def _place(file: Path, channel: str) -> tuple[int, str, str]:
    """Experiment, source and kind of channel, from SOURCE_CHANNEL[_EXPERIMENT]."""
    kind = found[0] if (found := re.search("AUX|ADC", channel.upper())) else "CH"
    if parts := re.fullmatch(rf"(.+)_{re.escape(channel)}(?:_([0-9]+))?", file.stem):
        return int(parts[2] or 1), parts[1], kind
    # Some versions put the channel's number where others put its name.
    source, *rest = file.stem.split("_")
    later = len(rest) > 1 and rest[-1].isdecimal() and rest[-2][-1:].isdecimal()
    return int(rest[-1]) if later else 1, source, kind


def _stretches(
    stream: str, kind: str, rank: int, members: list[tuple[Path, dict[str, Any]]]
) -> list[Stretch]:
    unit = "uV" if kind == "CH" else "V"
    channels, clock, records = compared(
        [Channel(h["channel"], h.get("bitVolts", math.nan), unit) for _, h in members],
        [Column(file, HEADER_BYTES, "<i8", RECORD_BYTES) for file, _ in members],
        HEADER_BYTES,
    )
    columns = [
        Column(file, HEADER_BYTES + SAMPLES_AT, ">i2", RECORD_BYTES, RECORD_SAMPLES)
        for file, _ in members
    ]
    numbers = Column(clock.path, HEADER_BYTES + RECORDING_NUMBER_AT, "<u2", RECORD_BYTES)
    stops = {*jumps(numbers, records, 0), records}
    sound = [n for n, channel in enumerate(channels) if not channel.fault]
    stretches = []
    for start, stop in spans([*stops, *jumps(clock, records, RECORD_SAMPLES)], records):
        samples, notes = (stop - start) * RECORD_SAMPLES, []
        codes = codes_of(columns, start * RECORD_SAMPLES)
        if stop in stops:
            last = codes(sound)(samples - RECORD_SAMPLES, samples)
            sounding = np.count_nonzero(last, axis=1) > 0
            if (padding := int(sounding[::-1].argmax())) >= SHORTEST_PADDING:
                notes.append(f"left out the {padding} zeros that fill the last record")
                samples -= padding
        rate_hz = members[0][1].get("sampleRate")
        stretches.append(Stretch(stream, channels, rate_hz, samples, codes, rank, "", (*notes,)))
    return stretches
