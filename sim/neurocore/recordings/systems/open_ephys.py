"""Open Ephys's legacy format: a folder with a .continuous file for each channel.

Neo parses the headers. Its reader is not used: it fills gaps with zeros.
"""

import math
import re
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...text.read_options import ReadOptions
from ..columns import Column, codes_of, jumps, spans, whole_records
from ..folders import files_in
from ..stretches import Channel, Stretch
from ..wording import cause_of, natural, parsing, truncated
from .channel_files import Timeline, runs_of, shared_segments
from .open_ephys_channels import open_ephys_channel

SUFFIX = ".continuous"
HEADER_BYTES, RECORD_BYTES, RECORD_SAMPLES = 1024, 2070, 1024
#: Byte offsets in a record. The timestamp and the count of samples come first.
RECORDING_NUMBER_AT, SAMPLES_AT, END_MARK_AT = 10, 12, 2066
#: The last four bytes of each record.
END_MARK = 0xFF080706
#: Fewer zeros than this at the end may be the signal itself.
SHORTEST_PADDING = 8


class Member(NamedTuple):
    file: Path
    channel: Channel
    rate_hz: float | None


def read_open_ephys(path: Path, _: ReadOptions) -> list[Stretch]:
    """`path` is the folder, or any of its files; a channel's file picks its stream and segment."""
    groups: dict[tuple[int, str, str], list[Member]] = {}
    given = None
    for file in files_in((path if path.is_dir() else path.parent).absolute(), SUFFIX):
        member = _member(file)
        place = _place(file, member.channel.name)
        groups.setdefault(place, []).append(member)
        given = place if file == path.absolute() else given
    stretches = []
    for place, members in sorted(groups.items()):
        members.sort(key=lambda member: natural(member.channel.name))
        rank = 2 if given and place[1:] == given[1:] else place[2] == "CH"
        stretch = _stretch("_".join(place[1:]), members)
        stretches.append(replace(stretch, rank=rank, is_named=place == given))
    return stretches


def _member(file: Path) -> Member:
    # Importing Neo takes most of a second.
    from neo.rawio.openephysrawio import read_file_header

    try:
        if file.stat().st_size < HEADER_BYTES:
            raise truncated(file, "it ends within its header")
        whole_records(file, HEADER_BYTES, RECORD_BYTES)
        with parsing(file, "Open Ephys"):
            header = read_file_header(file)
            name = header["channel"].strip("'")
    except InputError as error:
        found = re.search("(CH|AUX|ADC)[0-9]+", file.stem, re.IGNORECASE)
        name = found[0] if found else f"CH{[*file.stem.split('_'), ''][1]}"
        return Member(file, Channel(name, math.nan, fault=cause_of(error)), None)
    channel = open_ephys_channel(name, header.get("bitVolts", math.nan))
    return Member(file, channel, header.get("sampleRate"))


def _place(file: Path, channel: str) -> tuple[int, str, str]:
    """Experiment, source and kind of channel, from SOURCE_CHANNEL[_EXPERIMENT]."""
    kind = found[0] if (found := re.search("AUX|ADC", channel.upper())) else "CH"
    if parts := re.fullmatch(rf"(.+)_{re.escape(channel)}(?:_([0-9]+))?", file.stem):
        return int(parts[2] or 1), parts[1], kind
    # Some versions put the channel's number where others put its name.
    source, *rest = file.stem.split("_")
    later = len(rest) > 1 and rest[-1].isdecimal() and rest[-2][-1:].isdecimal()
    return int(rest[-1]) if later else 1, source, kind


def _stretch(stream: str, members: list[Member]) -> Stretch:
    rates_hz = [member.rate_hz for member in members if not member.channel.fault]
    rate_hz = max(rates_hz, key=rates_hz.count, default=None)
    channels = [
        replace(channel, fault=f"{file} has another rate than the other channels")
        if own_hz != rate_hz and not channel.fault
        else channel
        for file, channel, own_hz in members
    ]
    columns = [_samples(member.file) for member in members]
    records = (max(member.file.stat().st_size for member in members) - HEADER_BYTES) // RECORD_BYTES
    return Stretch(
        stream,
        channels,
        rate_hz,
        records * RECORD_SAMPLES,
        codes_of(columns),
        fault="" if rates_hz else f"{channels[0].fault}. Copy it again",
        divide=partial(_segments, columns),
    )


def _samples(file: Path) -> Column:
    return Column(file, HEADER_BYTES + SAMPLES_AT, ">i2", RECORD_BYTES, RECORD_SAMPLES)


def _segments(columns: list[Column], whole: Stretch, chosen: list[int]) -> list[Stretch]:
    segments = shared_segments(columns, _timeline, whole, chosen)
    return [_without_padding(segment, chosen) for segment in segments]


def _timeline(file: Path) -> Timeline:
    held, rest = whole_records(file, HEADER_BYTES, RECORD_BYTES)
    clock = Column(file, HEADER_BYTES, "<i8", RECORD_BYTES)
    numbers = Column(file, HEADER_BYTES + RECORDING_NUMBER_AT, "<u2", RECORD_BYTES)
    marks = Column(file, HEADER_BYTES + END_MARK_AT, "<u4", RECORD_BYTES)
    # A record that lost bytes shifts all later ones, which then hold no samples where they should.
    shifted = jumps(marks, held, 0) if marks.read(0, 1)[0] == END_MARK else []
    records = min(shifted, default=held)
    starts = [*jumps(numbers, records, 0), *jumps(clock, records, RECORD_SAMPLES)]
    parts = [(start, (stop - start) * RECORD_SAMPLES) for start, stop in spans(starts, records)]
    return Timeline(clock, RECORD_SAMPLES, 1, runs_of(clock, parts), bool(rest or shifted))


def _without_padding(segment: Stretch, chosen: list[int]) -> Stretch:
    """Open Ephys fills the last record of each recording with zeros."""
    last = segment.open_codes(chosen)(max(0, segment.samples - RECORD_SAMPLES), segment.samples)
    padding = int((np.count_nonzero(last, axis=1) > 0)[::-1].argmax())
    if padding < SHORTEST_PADDING:
        return segment
    note = f"left out the {padding} zeros that fill the last record"
    return replace(segment, samples=segment.samples - padding, notes=(*segment.notes, note))
