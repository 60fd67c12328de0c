"""Plexon's .plx, with Neo's tables of the headers.

Neo's reader joins fragments, misplaces blocks of unequal length, takes the spikes' number of bits
for the continuous channels, and refuses channels that end at different times.
"""

import math
import re
import struct
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..stretches import Channel, Stretch
from ..wording import cut_short, until_nul
from .blocks import BLOCK, PAGE_BLOCKS, Cursor, Page, Track, stretches_in_blocks
from .general import module

#: The type, the time's upper and lower part, the channel, and the waveforms and words in each.
BLOCK_HEAD = struct.Struct("<HHIH2xHH")
SPIKE, EVENT, CONTINUOUS = 1, 4, 5
USUAL_CLOCK_HZ = 40_000
#: The wideband signal has the rate of the filtered spike band, and AI are auxiliary inputs.
RANKS = {"WB": 2, "AI": 0, "AIF": 0}


def read_plexon(path: Path) -> list[Stretch]:
    tables = module("PlexonRawIO")
    with path.open("rb") as file:
        raw = file.read(np.dtype(tables.GlobalHeader).itemsize)
        if raw[:4] not in (b"PLEX", bytes(4)):
            raise ValueError("it does not start with Plexon's mark")
        top = _fields(np.frombuffer(raw, tables.GlobalHeader)[0])
        file.seek(top["NumDSPChannels"] * np.dtype(tables.DspChannelHeader).itemsize, 1)
        file.seek(top["NumEventChannels"] * np.dtype(tables.EventChannelHeader).itemsize, 1)
        size = np.dtype(tables.SlowChannelHeader).itemsize
        rows = [
            _fields(np.frombuffer(file.read(size), tables.SlowChannelHeader)[0])
            for _ in range(top["NumSlowChannels"])
        ]
        start = file.tell()
    tracks = {row["Channel"]: _track(top, row) for row in rows if row["ADFreq"] > 0}
    return stretches_in_blocks(partial(_walk, path), [(start,)], tracks)


def _fields(record: Any) -> dict[str, Any]:  # noqa: ANN401
    return dict(zip(record.dtype.names, record.item(), strict=True))


def _track(top: dict[str, Any], row: dict[str, Any]) -> Track:
    range_mv, bits = 5000, 12
    if top["Version"] >= 103:
        range_mv = top["SlowMaxMagnitudeMV"]
        bits = top["BitsPerSlowSample"] or top["BitsPerSpikeSample"]
    gain = row["Gain"] * (row["PreampGain"] if top["Version"] >= 102 else 1000)
    name = until_nul(row["Name"])
    channel = Channel(name, range_mv / 2 ** (bits - 1) / gain if gain and bits else math.nan, "mV")
    # Channels that the user has renamed are streams only by their rate.
    source = re.fullmatch(r"(WB|SPKC|SP|FP|AIF|AI|AD)[ _]?[0-9]+", name)
    stream = source[1] if source else ""
    ticks = (top["ADFrequency"] or USUAL_CLOCK_HZ) / row["ADFreq"]
    return Track(channel, stream, float(row["ADFreq"]), ticks, rank=RANKS.get(stream, 1))


def _walk(path: Path, cursor: Cursor) -> Page:
    (at,) = cursor
    blocks, following, note = [], None, ""
    with path.open("rb") as file:
        for _ in range(PAGE_BLOCKS):
            file.seek(at)
            raw = file.read(BLOCK_HEAD.size)
            if len(raw) < BLOCK_HEAD.size:
                note = cut_short(path) * (at != path.stat().st_size)
                break
            kind, upper, lower, channel, waveforms, words = BLOCK_HEAD.unpack(raw)
            if kind not in (SPIKE, EVENT, CONTINUOUS):
                note = f"{path.name} is damaged from byte {at:,} on; took the samples before it"
                break
            size = 2 * waveforms * words
            if kind == CONTINUOUS:
                blocks.append((channel, upper << 32 | lower, at + BLOCK_HEAD.size, size))
            at += BLOCK_HEAD.size + size
        else:
            following = (at,)
    return Page(path, np.array(blocks, BLOCK), following, note)
