"""Neuralynx: a folder with an .ncs file for each channel.

Neo parses the headers. Its reader is not used: it sorts CSC10 before CSC2, and parts channels
of one rate by their input range.
"""

import math
import re
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...text.read_options import ReadOptions
from ..columns import Column, codes_of, jumps, spans, whole_records
from ..folders import files_in
from ..stretches import Channel, Stretch
from ..wording import cause_of, listed, natural, parsing, truncated
from .channel_files import Timeline, runs_of, shared_segments

SUFFIX = ".ncs"
HEADER_BYTES, RECORD_BYTES, RECORD_SAMPLES = 16384, 1044, 512
#: Byte offsets in a record. The time in microseconds, the channel and the rate come first.
VALID_AT, SAMPLES_AT = 16, 20
#: The times jitter, so a shorter step is reported and does not end a segment.
SHORTEST_PAUSE_US = 500
#: The same in records, for a file whose times jitter throughout. It is still below a lost record.
PAUSE_RECORDS = 0.25
Members = list[tuple[Path, Channel]]


def read_neuralynx(path: Path, _: ReadOptions) -> list[Stretch]:
    """`path` is the folder, or any of its files; an .ncs file picks its own stream and part."""
    groups: dict[tuple[float, str], Members] = {}
    empty, damaged = [], []
    for file in files_in((path if path.is_dir() else path.parent).absolute(), SUFFIX):
        if file.stat().st_size == HEADER_BYTES:
            empty.append(file.name)
            continue
        try:
            channel, rate_hz = _header(file)
        except InputError as error:
            damaged.append((file, error))
        else:
            groups.setdefault((rate_hz, _part(file, channel.name)), []).append((file, channel))
    if damaged and not groups:
        raise damaged[0][1]
    for file, fault in damaged:
        # The file's rate is unknown. The largest stream is its likeliest place, and putting the
        # file there keeps the other channels' numbers right.
        part = _part(file, "")
        members = groups[max(groups, key=lambda key: (key[1] == part, len(groups[key])))]
        members.append(
            (file, Channel(file.stem.removesuffix(part), math.nan, fault=cause_of(fault)))
        )
        members.sort(key=lambda member: natural(member[0]))
    given = next((key for key, of in groups.items() if path.absolute() in dict(of)), None)
    notes = (f"left out {listed(empty)}: no samples",) if empty else ()
    return [
        replace(
            _stretch(key[0], members),
            rank=given is not None and key[0] == given[0],
            is_named=key == given,
            notes=notes,
        )
        for key, members in sorted(groups.items())
    ]


def _part(file: Path, name: str) -> str:
    """A recording that was started again goes on in CSC1_0001.ncs."""
    later = re.search(r"_[0-9]{4}$", file.stem)
    return later[0] if later and not name.endswith(later[0]) else ""


def _header(file: Path) -> tuple[Channel, float]:
    from neo.rawio.neuralynxrawio.nlxheader import NlxHeader

    if file.stat().st_size < HEADER_BYTES:
        raise truncated(file, "it ends within its header")
    whole_records(file, HEADER_BYTES, RECORD_BYTES)
    with parsing(file, "Neuralynx"):
        text = NlxHeader.get_text_header(file)
        if not text.startswith("####"):
            raise ValueError("it does not start with Neuralynx's header")
        header = NlxHeader(file, props_only=True)
        gain_uv = header.get("bit_to_microVolt", [math.nan])[0]
        sign = -1 if header.get("input_inverted") else 1
        name = header["channel_names"][0].strip('"')
        channel = Channel(file.stem if name == "unknown" else name, sign * gain_uv)
        rate_hz = float(header.get("sampling_rate", 0))
        if header.get("NLX_Base_Class_Type") == "CscAcqEnt" and rate_hz:
            # The oldest systems sample at a whole number of microseconds, whatever they state.
            rate_hz = 1e6 / math.floor(1e6 / rate_hz)
    return channel, rate_hz


def _stretch(rate_hz: float, members: Members) -> Stretch:
    columns = [
        Column(file, HEADER_BYTES + SAMPLES_AT, "<i2", RECORD_BYTES, RECORD_SAMPLES)
        for file, _ in members
    ]
    records = (max(file.stat().st_size for file, _ in members) - HEADER_BYTES) // RECORD_BYTES
    return Stretch(
        f"{rate_hz:g}Hz",
        [channel for _, channel in members],
        rate_hz or None,
        records * RECORD_SAMPLES,
        codes_of(columns),
        divide=partial(shared_segments, columns, partial(_timeline, rate_hz)),
    )


def _timeline(rate_hz: float, file: Path) -> Timeline:
    records, rest = whole_records(file, HEADER_BYTES, RECORD_BYTES)
    clock = Column(file, HEADER_BYTES, "<u8", RECORD_BYTES)
    valid = Column(file, HEADER_BYTES + VALID_AT, "<u4", RECORD_BYTES)
    record_us, starts, notes = _pauses(clock, records, rate_hz)
    # A record that is not full ends its run.
    for first, counts in valid.blocks(records):
        starts += (np.flatnonzero(counts[:-1] != RECORD_SAMPLES) + first + 1).tolist()
    parts = []
    for start, stop in spans(starts, records):
        last = int(valid.read(stop - 1, stop)[0])
        # A count beyond a record's room shows that the record is damaged.
        parts.append((start, (stop - 1 - start) * RECORD_SAMPLES + last * (last <= RECORD_SAMPLES)))
    runs = runs_of(clock, parts)
    return Timeline(clock, RECORD_SAMPLES, record_us / RECORD_SAMPLES, runs, bool(rest), notes)


def _pauses(
    clock: Column, records: int, rate_hz: float
) -> tuple[float, list[int], tuple[str, ...]]:
    """The time of a record, the records that follow a pause, and notes."""
    steps_us = np.diff(clock.read(0, min(records, 1000)))
    usual_us = max(float(np.median(steps_us)), 1) if records > 1 else 1
    stated_us = 1e6 * RECORD_SAMPLES / rate_hz if rate_hz else usual_us
    sample_us, longest_us = stated_us / RECORD_SAMPLES, PAUSE_RECORDS * stated_us
    # Old systems round the rate that they state, so steps that agree with each other count more.
    agreeing = np.count_nonzero(np.abs(steps_us - usual_us) < sample_us)
    is_steady = agreeing > max(2, len(steps_us) / 2) and abs(usual_us - stated_us) < longest_us
    record_us = usual_us if is_steady else stated_us
    notes = []
    if abs(record_us / stated_us - 1) > 1e-3:
        true_hz = 1e6 * RECORD_SAMPLES / record_us
        notes.append(
            f"the header states {rate_hz:g} Hz, but the times give {true_hz:g} Hz; "
            "--rate sets the rate"
        )
    uneven = jumps(clock, records, record_us, 0.75 * sample_us)
    shortest_us = min(max(SHORTEST_PAUSE_US, 1.5 * sample_us), longest_us)
    is_jitter = len(uneven) > 8 + records / 10
    starts = uneven and jumps(clock, records, record_us, longest_us if is_jitter else shortest_us)
    if starts != uneven:
        notes.append("joined the records across slightly uneven steps, which may be lost samples")
    return record_us, starts, tuple(notes)
