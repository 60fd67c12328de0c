"""Sorts a table of packets into bursts, so that Python works per key frame and not per packet."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..protocol.frames import shortest_frame_bits
from ..protocol.stream import INDEX_MODULUS, WORD_BITS, PacketKind, StreamSettings
from .deframer import PacketTable


class Burst(NamedTuple):
    """One packet of a lane, and the SAMPLES packets that continue its frames without a gap."""

    kind: PacketKind
    first_sample: int
    frames: int
    table: PacketTable

    @property
    def packets(self) -> int:
        return len(self.table.rows)


def lane_channels(settings: StreamSettings, lane: int) -> int:
    return len(range(settings.channels)[settings.lane_slice(lane)])


def lane_bursts(table: PacketTable, settings: StreamSettings, lane: int) -> Iterator[Burst]:
    """Yield a lane's bursts, without packets too short for what their header claims."""
    rows = table.rows[(table.rows["lane"] == lane) & (table.rows["kind"] != PacketKind.SPIKES)]
    channels = lane_channels(settings, lane)
    shortest_bits = shortest_frame_bits(channels, settings)
    rows = rows[_is_plausible(rows, channels, shortest_bits)]
    if len(rows) == 0:
        return
    kinds, frames, first_samples = rows["kind"], rows["frames"], rows["first_sample"]
    continues = (
        (kinds[1:] == PacketKind.SAMPLES)
        & (frames[:-1] > 0)
        & (np.diff(first_samples) % INDEX_MODULUS == frames[:-1])
    )
    for first, stop in pairwise([0, *(np.flatnonzero(~continues) + 1).tolist(), len(rows)]):
        yield Burst(
            PacketKind(int(kinds[first])),
            int(first_samples[first]),
            int(frames[first:stop].sum()),
            PacketTable(rows[first:stop], table.words),
        )


def _is_plausible(rows: NDArray[np.void], channels: int, shortest_bits: int) -> NDArray[np.bool_]:
    """Check headers against payload sizes, so that the file's size bounds all later work."""
    kinds, frames, payload_words = rows["kind"], rows["frames"], rows["payload_words"]
    frame_bits = WORD_BITS * (payload_words - channels * (kinds == PacketKind.KEY))
    plausible: NDArray[np.bool_] = np.where(
        (kinds == PacketKind.START) | (kinds == PacketKind.END),
        (frames == 0) & (payload_words == 0),
        (frames > 0) & (frames * shortest_bits <= frame_bits),
    )
    return plausible
