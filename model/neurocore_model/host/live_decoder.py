"""Decodes the packets of a link file while the file is still growing.

The packets come from a simulation that checks each of them. So, unlike `LinkReader`, this decoder
does not hold frames back until the next key frame has confirmed them.
"""

from collections import deque
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ..protocol.packet import Packet
from ..protocol.spikes import SpikeMode, SpikePart
from ..protocol.stream import INDEX_MODULUS, LANE_CHANNELS, PacketKind
from .bursts import Burst, lane_bursts
from .decoder import DecodedBlock
from .deframer import PACKET_ROW, Deframer, PacketTable
from .link_file import LinkHeader, SpikeHeader
from .payload import PayloadDecoder
from .spike_decoder import EpochBlock, RateBlock, RawBlock, lane_columns, period_frames
from .spike_source import SpikeEvent, SpikeParser

_NO_PACKETS = PacketTable(np.zeros(0, PACKET_ROW), np.zeros(0, np.uint16))


class Arrivals(NamedTuple):
    frames: DecodedBlock
    #: None without the spike path.
    spikes: tuple[EpochBlock, RawBlock, RateBlock] | None


class _Rows:
    """Joins the lanes' rows on one time base. A row is due once every lane has gone past it."""

    def __init__(self, columns: Sequence[slice], *dtypes: DTypeLike) -> None:
        self._columns, self._dtypes = columns, dtypes
        self._pieces: list[deque[tuple[int, Sequence[NDArray[Any]]]]] = [deque() for _ in columns]
        #: The position that each lane has reached.
        self.ends = [0] * len(columns)
        self._taken = 0

    def add(self, lane: int, start: int, *arrays: NDArray[Any]) -> None:
        self._pieces[lane].append((start, arrays))

    def take(self) -> tuple[int, NDArray[np.bool_], list[NDArray[Any]]]:
        """The first due row's position, which cells are valid, and the arrays."""
        lanes = [n for n, columns in enumerate(self._columns) if columns.stop > columns.start]
        start = self._taken
        self._taken = max(start, min((self.ends[lane] for lane in lanes), default=0))
        shape = self._taken - start, self._columns[-1].stop
        valid, joined = np.zeros(shape, np.bool_), [np.zeros(shape, d) for d in self._dtypes]
        for pieces, columns in zip(self._pieces, self._columns, strict=True):
            while pieces and pieces[0][0] < self._taken:
                position, arrays = pieces.popleft()
                count = min(len(arrays[0]), self._taken - position)
                cells = slice(position - start, position - start + count), columns
                valid[cells] = True
                for whole, array in zip(joined, arrays, strict=True):
                    whole[cells] = array[:count]
                if count < len(arrays[0]):
                    pieces.appendleft((self._taken, [array[count:] for array in arrays]))
        return start, valid, joined


def _position(index: int, first_index: int, near: int) -> int:
    """The position of a sample index, which wraps, on a time base, which does not."""
    half = INDEX_MODULUS // 2
    return near + (index - first_index - near + half) % INDEX_MODULUS - half


class LiveDecoder:
    def __init__(self, header: LinkHeader) -> None:
        self._settings = settings = header.settings
        self._deframer = Deframer()
        lanes = range(settings.lanes)
        self._payloads = [PayloadDecoder(settings, lane) for lane in lanes]
        #: Each lane's latest codes; None while the lane waits for a key frame.
        self._codes: list[NDArray[np.int16] | None] = [None] * settings.lanes
        columns = lane_columns(np.arange(settings.channels), settings.lanes)
        self._rows = _Rows(columns, np.int16, np.uint8)
        self._pulses = _Rows([slice(lane, lane + 1) for lane in lanes], np.uint32)
        self._pulses.ends = self._rows.ends
        self._spikes = header.spikes and _LiveSpikes(header, header.spikes)

    def feed(self, data: bytes) -> Arrivals:
        """Takes the file's next bytes after its header, and returns what they complete."""
        return self._arrivals(self._deframer.scan(data)) if data else self.nothing()

    def nothing(self) -> Arrivals:
        """Blocks without rows."""
        return self._arrivals(_NO_PACKETS)

    def _arrivals(self, table: PacketTable) -> Arrivals:
        for lane in range(self._settings.lanes if len(table.rows) else 0):
            for burst in lane_bursts(table, self._settings, lane):
                self._decode(lane, burst)
        start, valid, (codes, flags) = self._rows.take()
        pulses = np.bitwise_or.reduce(self._pulses.take()[2][0], axis=1)
        frames = DecodedBlock(start, codes, valid, flags, pulses)
        return Arrivals(frames, self._spikes.feed(table) if self._spikes else None)

    def _decode(self, lane: int, burst: Burst) -> None:
        payloads, end = self._payloads[lane], self._rows.ends[lane]
        start = _position(burst.first_sample, self._settings.first_sample, end)
        before = self._codes[lane] if burst.kind == PacketKind.SAMPLES and start == end else None
        if burst.kind == PacketKind.KEY:
            before = payloads.key_codes(burst)
        frames = None if before is None else payloads.decode(burst, before)
        self._codes[lane] = None if frames is None else frames.codes[-1]
        self._rows.ends[lane] = max(end, start + burst.frames)
        if frames is not None and start >= end:
            self._rows.add(lane, start, frames.codes, frames.flags)
            self._pulses.add(lane, start, frames.pulses[:, None])


class _LiveSpikes:
    def __init__(self, link: LinkHeader, header: SpikeHeader) -> None:
        self._settings, lanes = header.settings, link.settings.lanes
        self._period_frames: Fraction = period_frames(link.rate_hz, header.rate_hz)
        self._parsers = [SpikeParser(self._settings, lane) for lane in range(lanes)]
        modes = np.array(self._settings.modes)
        self._raw = _Rows(lane_columns(np.flatnonzero(modes == SpikeMode.RAW), lanes), np.uint8)
        self._rate_columns = lane_columns(np.flatnonzero(modes == SpikeMode.RATES), lanes)
        #: The counts of each unfinished window by lane, and where each lane's windows have got to.
        self._windows: dict[int, dict[int, bytes]] = {}
        self._rate_ends = {n: 0 for n, own in enumerate(self._rate_columns) if own.stop > own.start}
        self._latest = 0

    def feed(self, table: PacketTable) -> tuple[EpochBlock, RawBlock, RateBlock]:
        own = PacketTable(table.rows[table.rows["kind"] == PacketKind.SPIKES], table.words)
        snippets = []
        for packet in own.packets():
            if (event := self._parsed(packet)) is None:
                continue
            if event.part == SpikePart.EPOCH:
                channel = packet.lane * LANE_CHANNELS + event.rank
                snippets.append((event.position, channel, event.data))
            else:
                self._place(packet.lane, event)
        start, valid, (codes,) = self._raw.take()
        epochs = EpochBlock.of(sorted(snippets), self._settings.window, self._period_frames)
        return epochs, RawBlock(start, codes, valid), self._due_windows()

    def _parsed(self, packet: Packet) -> SpikeEvent | None:
        self._latest = _position(packet.first_sample, self._settings.first_sample, self._latest)
        part = SpikePart(packet.variant)
        return self._parsers[packet.lane].parse(part, self._latest, packet.frames, packet.payload)

    def _place(self, lane: int, event: SpikeEvent) -> None:
        if event.part == SpikePart.RAW:
            codes = np.frombuffer(event.data, np.uint8).reshape(event.periods, -1)
            self._raw.add(lane, event.position, codes)
        elif event.part == SpikePart.RATES:
            self._windows.setdefault(event.position, {})[lane] = event.data
        if event.part != SpikePart.RATES:
            self._raw.ends[lane] = event.stop
        if event.part != SpikePart.RAW and lane in self._rate_ends:
            self._rate_ends[lane] = event.stop

    def _due_windows(self) -> RateBlock:
        reached = min(self._rate_ends.values(), default=0)
        starts = sorted(start for start in self._windows if start < reached)
        shape = len(starts), self._rate_columns[-1].stop
        block = RateBlock(
            np.array(starts, np.int64), np.zeros(shape, np.uint8), np.zeros(shape, np.bool_)
        )
        for row, start in enumerate(starts):
            for lane, counts in self._windows.pop(start).items():
                block.counts[row, self._rate_columns[lane]] = np.frombuffer(counts, np.uint8)
                block.valid[row, self._rate_columns[lane]] = True
        return block
