"""Neuralynx: a folder with an .ncs file for each channel.

Neo parses the headers. Its reader is not used: it sorts CSC10 before CSC2, and parts channels
of one rate by their input range.
"""

import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...text.read_options import ReadOptions
from ..columns import Column, codes_of, jumps, spans
from ..folders import files_in
from ..stretches import Channel, Stretch
from ..wording import listed, parsing, truncated
from .channel_files import compared

SUFFIX = ".ncs"
HEADER_BYTES, RECORD_BYTES, RECORD_SAMPLES = 16384, 1044, 512
#: Byte offsets in a record. The time in microseconds, the channel and the rate come first.
VALID_AT, SAMPLES_AT = 16, 20
#: The shortest pause, in records: above jitter and old systems' rounded rates, below a lost record.
PAUSE_RECORDS = 0.25


def read_neuralynx(path: Path, _: ReadOptions) -> list[Stretch]:
    """`path` is the folder, or any of its files; an .ncs file picks the stream of its rate."""
    groups: dict[tuple[float, str], list[tuple[Path, Channel]]] = {}
    empty, given_hz = [], None
    for file in files_in(path if path.is_dir() else path.parent, SUFFIX):
        if file.stat().st_size == HEADER_BYTES:
            empty.append(file.name)
            continue
        channel, rate_hz = _header(file)
        given_hz = rate_hz if file == path else given_hz
        # A recording that was started again goes on in CSC1_0001.ncs.
        later = re.search(r"_[0-9]{4}$", file.stem)
        part = later[0] if later and not channel.name.endswith(later[0]) else ""
        groups.setdefault((rate_hz, part), []).append((file.absolute(), channel))
    notes = (f"left out {listed(empty)}: no samples",) if empty else ()
    return [
        replace(stretch, rank=rate_hz == given_hz, notes=notes)
        for (rate_hz, _part), members in sorted(groups.items())
        for stretch in _stretches(rate_hz, members)
    ]


def _header(file: Path) -> tuple[Channel, float]:
    from neo.rawio.neuralynxrawio.nlxheader import NlxHeader

    if file.stat().st_size < HEADER_BYTES:
        raise truncated(file, "it ends within its header")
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


def _stretches(rate_hz: float, members: list[tuple[Path, Channel]]) -> list[Stretch]:
    channels, clock, records = compared(
        [channel for _, channel in members],
        [Column(file, HEADER_BYTES, "<u8", RECORD_BYTES) for file, _ in members],
        HEADER_BYTES,
    )
    columns = [
        Column(file, HEADER_BYTES + SAMPLES_AT, "<i2", RECORD_BYTES, RECORD_SAMPLES)
        for file, _ in members
    ]
    valid = Column(clock.path, HEADER_BYTES + VALID_AT, "<u4", RECORD_BYTES)
    starts: list[int] = []
    if rate_hz:
        record_us = 1e6 * RECORD_SAMPLES / rate_hz
        starts = jumps(clock, records, record_us, PAUSE_RECORDS * record_us)
    # A record that is not full ends its segment.
    for first, counts in valid.blocks(records):
        starts += (np.flatnonzero(counts[:-1] != RECORD_SAMPLES) + first + 1).tolist()
    stretches = []
    for start, stop in spans(starts, records):
        last = min(int(valid.read(stop - 1, stop)[0]), RECORD_SAMPLES)
        samples = (stop - 1 - start) * RECORD_SAMPLES + last
        codes = codes_of(columns, start * RECORD_SAMPLES)
        stretches.append(Stretch(f"{rate_hz:g}Hz", channels, rate_hz or None, samples, codes))
    return stretches
