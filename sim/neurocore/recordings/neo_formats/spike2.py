"""Spike2's .smr, with Neo's tables of the headers.

Neo's reader parts channels of different gains into streams, counts blocks in 15 bits, and assumes
that all channels pause together.
"""

import struct
from functools import partial
from pathlib import Path

import numpy as np

from ..stretches import Channel, Stretch
from ..wording import cut_short
from .blocks import BLOCK, Cursor, Page, Track, stretches_in_blocks
from .general import module

#: The next block of the channel, the time of the first sample, and the number of samples.
BLOCK_HEAD = struct.Struct("<4xii6xH")
INTEGERS, FLOATS = 1, 9
#: A channel's scale is its units for each volt at an input of ±5 V and 16 bits.
CODES_PER_VOLT = 65536 / 10
#: Each channel is walked by itself, so its pages are small.
PAGE_BLOCKS = 256


def read_spike2(path: Path) -> list[Stretch]:
    tables = module("Spike2RawIO")
    tracks, starts = {}, []
    with path.open("rb") as file:
        top = tables.read_as_dict(file, tables.headerDescription)
        version = int(top["system_id"])
        if not 1 <= version <= 9:
            raise ValueError(f"it has the unknown version {version}")
        tick_s = int(top["us_per_time"]) * (float(top["dtime_base"]) if version >= 6 else 1e-6)
        for number in range(top["channels"]):
            file.seek(512 + 140 * number)
            row = tables.read_as_dict(file, tables.channelHeaderDesciption1)
            if row["kind"] not in (INTEGERS, FLOATS) or row["firstblock"] <= 0:
                continue
            scale, offset, unit, divide = struct.unpack("<ff6pH", file.read(16))
            ticks = int(row["l_chan_dvd"]) if version >= 6 else divide * int(top["time_per_adc"])
            gain, dtype = scale / CODES_PER_VOLT, "<i2"
            if row["kind"] == FLOATS:
                gain, offset, dtype = 1.0, 0.0, "<f4"
            name = row["title"].strip() or f"channel {number + 1}"
            channel = Channel(name, gain, unit.decode("latin-1").strip(), offset)
            tracks[number] = Track(channel, "", 1 / (ticks * tick_s), ticks, dtype)
            starts.append((number, np.dtype(dtype).itemsize, int(row["firstblock"]), -(2**32)))
    # Version 9 counts places in sectors.
    return stretches_in_blocks(partial(_walk, path, 512 if version == 9 else 1), starts, tracks)


def _walk(path: Path, place_bytes: int, cursor: Cursor) -> Page:
    number, width, place, latest = cursor
    blocks, following, note = [], None, ""
    with path.open("rb", buffering=0) as file:
        for _ in range(PAGE_BLOCKS):
            if place <= 0:
                break
            at = file.seek(place * place_bytes)
            raw = file.read(BLOCK_HEAD.size)
            if len(raw) < BLOCK_HEAD.size:
                note = cut_short(path)
                break
            place, time, count = BLOCK_HEAD.unpack(raw)
            # This also ends a chain that leads in a circle.
            if time <= latest:
                note = f"{path.name} is damaged at byte {at:,}; took the samples before it"
                break
            blocks.append((number, time, at + BLOCK_HEAD.size, count * width))
            latest = time
        else:
            following = number, width, place, latest
    return Page(path, np.array(blocks, BLOCK), following, note)
