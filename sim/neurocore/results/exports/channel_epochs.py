"""Sorts spike snippets, which arrive in order of time, by channel. The sorting is on disk."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from neurocore_model.host.decoder import DecodedBlock
from neurocore_model.host.spike_decoder import BLOCK_EPOCHS, EpochBlock, SpikeReader
from neurocore_model.protocol.spikes import SpikeMode

from .events import epoch_flags
from .spool import Scratch


class ChannelEpochs:
    """`counts` is ready at once. Give `note_flags` the whole stream, then read `by_channel`."""

    def __init__(self, spikes: SpikeReader, scratch: Scratch) -> None:
        modes = spikes.header.settings.modes
        self._period_frames = spikes.period_frames
        row = np.dtype(
            [
                ("position", np.int64),
                ("channel", np.int64),
                ("length", np.int64),
                ("codes", np.uint8, spikes.header.settings.window),
                ("flags", np.uint8),
                ("flags_valid", np.bool_),
            ]
        )
        self._by_time, self._by_channel = scratch.spool(row), scratch.spool(row)
        self._flags = scratch.spool(np.uint8, len(modes))
        self._valid = scratch.spool(np.bool_, len(modes))
        totals = np.zeros(len(modes), np.int64)
        for block in spikes.epochs():
            rows = np.zeros(len(block.positions), row)
            rows["position"], rows["channel"] = block.positions, block.channels
            rows["length"], rows["codes"] = block.lengths, block.codes
            self._by_time.append(rows)
            totals += np.bincount(block.channels, minlength=len(modes))
        self._starts: list[int] = (totals.cumsum() - totals).tolist()
        #: The number of snippets of each channel in `epochs` mode.
        self.counts = {
            channel: int(totals[channel])
            for channel, mode in enumerate(modes)
            if mode == SpikeMode.EPOCHS
        }

    def note_flags(self, block: DecodedBlock) -> None:
        if self._by_time.rows:
            self._flags.append(block.flags)
            self._valid.append(block.valid)

    def by_channel(self) -> Iterator[tuple[int, NDArray[Any]]]:
        """Yields a channel and a block of its snippets, in order of channel and then of time."""
        self._sort()
        for channel, count in self.counts.items():
            start = self._starts[channel]
            for rows in self._by_channel.blocks(start, start + count):
                yield channel, rows

    def _sort(self) -> None:
        places = self._starts.copy()
        for start in range(0, self._by_time.rows, BLOCK_EPOCHS):
            rows = self._by_time.read(start, start + BLOCK_EPOCHS).copy()
            block = EpochBlock(
                rows["position"],
                rows["channel"],
                rows["length"],
                rows["codes"],
                self._period_frames,
            )
            rows["flags"], rows["flags_valid"] = epoch_flags(block, self._flags, self._valid)
            for channel in np.unique(block.channels).tolist():
                own = rows[block.channels == channel]
                self._by_channel.write_at(places[channel], own)
                places[channel] += len(own)
