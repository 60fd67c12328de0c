"""NeuroExplorer's .nex, with Neo's tables of the headers.

Neo's reader joins a variable's fragments, and makes each variable a stream of its own.
"""

from functools import partial
from pathlib import Path

import numpy as np

from ..stretches import Channel, Stretch
from ..wording import cut_short, until_nul
from .blocks import BLOCK, Cursor, Page, Track, stretches_in_blocks
from .general import module

CONTINUOUS = 5
HEADER_BYTES = 544


def read_neuroexplorer(path: Path) -> list[Stretch]:
    tables = module("NeuroExplorerRawIO")
    top = np.fromfile(path, tables.GlobalHeader, 1)[0]
    room = (path.stat().st_size - HEADER_BYTES) // np.dtype(tables.EntityHeader).itemsize
    if top["signature"] not in (b"NEX1", b"") or not 0 <= top["nvar"] <= room:
        raise ValueError("it lacks NeuroExplorer's header")
    tracks, starts = {}, []
    rows = np.fromfile(path, tables.EntityHeader, top["nvar"], offset=HEADER_BYTES)
    for number, row in enumerate(rows):
        if row["type"] == CONTINUOUS and row["WFrequency"] > 0 and row["n"] > 0:
            offset_mv = float(row["MVOffset"]) if top["version"] >= 105 else 0.0
            channel = Channel(until_nul(row["name"]), float(row["ADtoMV"]), "mV", offset_mv)
            rate_hz = float(row["WFrequency"])
            tracks[number] = Track(channel, "", rate_hz, float(top["freq"]) / rate_hz)
            starts.append((number, int(row["offset"]), int(row["n"]), int(row["NPointsWave"])))
    return stretches_in_blocks(partial(_fragments, path), starts, tracks)


def _fragments(path: Path, cursor: Cursor) -> Page:
    number, at, count, samples = cursor
    if at + 8 * count > path.stat().st_size:
        return Page(path, np.empty(0, BLOCK), note=cut_short(path))
    times, firsts = np.fromfile(path, "<i4", 2 * count, offset=at).astype(np.int64).reshape(2, -1)
    blocks = np.empty(count, BLOCK)
    blocks["track"], blocks["time"] = number, times
    blocks["offset"] = at + 8 * count + 2 * firsts
    blocks["size"] = 2 * np.diff(firsts, append=samples)
    return Page(path, blocks)
