"""The SPIKES packets of a link file: checked one by one, given a position, and put in order."""

import heapq
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..kernels import kernel
from ..protocol import spikes
from ..protocol.packet import WORD_BYTES
from ..protocol.stream import INDEX_MODULUS, WORD_BITS, PacketKind
from .decoder import LinkReader
from .deframer import FRAMING_WORDS
from .snippets import decoded_snippet

#: A packet is still put in its place if at most this many of its variant have overtaken it.
REORDER_PACKETS = 64

_PREFIX_BYTES = spikes.EPOCH_PREFIX_WORDS * WORD_BYTES
_PARTS = tuple(spikes.SpikePart)
# At one position, a recording's END sorts before the next START, and START before the data.
_END_RANK, _START_RANK = -2, -1


class SpikeEvent(NamedTuple):
    """What one packet says. Events sort by time, and then by channel."""

    position: int
    #: A snippet's channel within its lane. END and START have negative ranks, to sort first.
    rank: int
    part: spikes.SpikePart
    #: The number of periods from `position` on that the packet shows to have been recorded.
    periods: int = 0
    #: A snippet's serial number, or the total number of snippets in END.
    serial: int = 0
    data: bytes = b""

    @property
    def stop(self) -> int:
        return self.position + self.periods


class _PlacedTable(NamedTuple):
    rows: NDArray[np.void]
    positions: NDArray[np.int64]
    words: NDArray[np.uint16]


class SpikeSource:
    """Reads each variant separately, since a lane's variants overtake each other without limit."""

    def __init__(self, link: LinkReader, settings: spikes.SpikeSettings) -> None:
        self.settings = settings
        self.packets = self.link_bits = 0
        self._link = link
        self._resets = [_ResetWatch() for _ in range(link.header.settings.lanes)]
        for rows, positions, _ in self._tables():
            self.packets += len(rows)
            self.link_bits += WORD_BITS * int((FRAMING_WORDS + rows["payload_words"]).sum())
            for lane, watch in enumerate(self._resets):
                own = rows["lane"] == lane
                watch.scan(rows["variant"][own].tolist(), positions[own].tolist())

    @property
    def counter_restarted(self) -> bool:
        return any(watch.restarted for watch in self._resets)

    def events(self, lane: int, part: spikes.SpikePart) -> Iterator[SpikeEvent]:
        """The lane's packets of this variant among its STARTs and ENDs, in order of time."""
        bounds = _in_order(self._parsed(lane, (spikes.SpikePart.START, spikes.SpikePart.END)))
        return heapq.merge(bounds, _in_order(self._parsed(lane, (part,))))

    def _tables(self) -> Iterator[_PlacedTable]:
        recent = np.zeros(2, np.int64)
        for table in self._link.tables():
            rows = table.rows[table.rows["kind"] == PacketKind.SPIKES]
            positions = rows["first_sample"] - self.settings.first_sample
            _unwrap(positions, recent)
            yield _PlacedTable(rows, positions, table.words)

    def _parsed(self, lane: int, parts: tuple[spikes.SpikePart, ...]) -> Iterator[SpikeEvent]:
        parser = SpikeParser(self.settings, lane)
        remaining = self._resets[lane].packets_before
        for rows, positions, words in self._tables():
            own = np.flatnonzero(rows["lane"] == lane)[:remaining]
            remaining -= len(own)
            own = own[np.isin(rows["variant"][own], parts) & (positions[own] >= 0)]
            data = words.astype(">u2").tobytes() if len(own) else b""
            fields = rows[own][["variant", "frames", "payload_start", "payload_words"]].tolist()
            for position, (variant, frames, start, length) in zip(
                positions[own].tolist(), fields, strict=True
            ):
                payload = data[start * WORD_BYTES : (start + length) * WORD_BYTES]
                if event := parser.parse(_PARTS[variant], position, frames, payload):
                    yield event


class SpikeParser:
    def __init__(self, settings: spikes.SpikeSettings, lane: int) -> None:
        self._settings = settings
        modes = settings.lane_modes(lane)
        self._raw_channels = modes.count(spikes.SpikeMode.RAW)
        self._rate_channels = modes.count(spikes.SpikeMode.RATES)
        self._epoch_channels = {
            n for n, mode in enumerate(modes) if mode == spikes.SpikeMode.EPOCHS
        }

    def parse(
        self, part: spikes.SpikePart, position: int, frames: int, payload: bytes
    ) -> SpikeEvent | None:
        """Parse a packet, or return None if no chip with these settings would send it."""
        if part == spikes.SpikePart.EPOCH:
            channel = int.from_bytes(payload[:WORD_BYTES])
            serial = int.from_bytes(payload[WORD_BYTES:_PREFIX_BYTES])
            unpack = decoded_snippet if self._settings.huffman else _unpadded
            codes = unpack(payload[_PREFIX_BYTES:], frames)
            fits = frames <= self._settings.window and position >= spikes.PREAMBLE_SAMPLES
            if codes and fits and channel in self._epoch_channels:
                return SpikeEvent(position, channel, part, frames, serial, codes)
        elif part == spikes.SpikePart.RAW:
            if codes := _unpadded(payload, frames * self._raw_channels):
                return SpikeEvent(position, 0, part, frames, data=codes)
        elif part == spikes.SpikePart.RATES:
            if frames == 1 and (counts := _unpadded(payload, self._rate_channels)):
                return SpikeEvent(position, 0, part, self._settings.rate_window, data=counts)
        elif part == spikes.SpikePart.START:
            if frames == 0 and not payload:
                return SpikeEvent(position, _START_RANK, part)
        elif frames == 0 and 8 * len(payload) == spikes.SERIAL_BITS:
            return SpikeEvent(position, _END_RANK, part, serial=int.from_bytes(payload))
        return None


def _unpadded(payload: bytes, length: int) -> bytes:
    """The first `length` bytes, or nothing if the rest is not the zero padding of one word."""
    is_padded = len(payload) >= length and payload[length:] == bytes(length % WORD_BYTES)
    return payload[:length] if is_padded else b""


def _in_order(events: Iterable[SpikeEvent]) -> Iterator[SpikeEvent]:
    """Sort events, dropping repeats, latecomers, and all events that conflict at one place."""
    held: SpikeEvent | None = None
    disputed = False
    for event in _nearly_sorted(events):
        if held is None or event[:2] > held[:2]:
            if held is not None and not disputed:
                yield held
            held, disputed = event, False
        elif event[:2] == held[:2]:
            disputed |= event != held
    if held is not None and not disputed:
        yield held


def _nearly_sorted(events: Iterable[SpikeEvent]) -> Iterator[SpikeEvent]:
    """Sort in a bounded heap. A far-off index waits to the end, so the rest do not seem late."""
    waiting: list[SpikeEvent] = []
    for event in events:
        if len(waiting) < REORDER_PACKETS:
            heapq.heappush(waiting, event)
        else:
            yield heapq.heappushpop(waiting, event)
    yield from sorted(waiting)


class _ResetWatch:
    """Finds where a lane's counter restarts: at a START in the past that later packets confirm."""

    def __init__(self) -> None:
        self.restarted = False
        #: The lane's packets before the reset, or all of them.
        self.packets_before = 0
        self._after_stale_start = self._ended = False
        self._last = self._second_last = -1
        self._last_of_variant = [-1] * len(spikes.SpikePart)

    def scan(self, variants: list[int], positions: list[int]) -> None:
        for variant, position in zip(variants, positions, strict=True):
            if self._after_stale_start and not self.restarted and not self._fits(variant, position):
                self.restarted = True
                self.packets_before -= 1
            if self.restarted:
                return
            self.packets_before += 1
            self._after_stale_start = (
                variant == spikes.SpikePart.START
                and position < self._last
                and position <= self._second_last
            )
            if not self._after_stale_start:
                self._ended = variant == spikes.SpikePart.END
                self._second_last, self._last = self._last, position
                self._last_of_variant[variant] = position

    def _fits(self, variant: int, position: int) -> bool:
        """Whether the packet continues the packets that came before the stale START."""
        if variant in (spikes.SpikePart.START, spikes.SpikePart.END):
            return position >= self._last and (variant == spikes.SpikePart.START or not self._ended)
        return position >= self._last_of_variant[variant] and not self._ended


@kernel
def _unwrap(positions: NDArray[np.int64], recent: NDArray[np.int64]) -> None:
    """Unwrap each position the shorter way from a time that two packets in a row have reached.

    `recent` carries that time and the last position from one call to the next.
    """
    reached, last = recent[0], recent[1]
    half = INDEX_MODULUS // 2
    for index in range(len(positions)):
        position = reached + (positions[index] - reached + half) % INDEX_MODULUS - half
        reached = max(reached, min(position, last))
        positions[index] = last = position
    recent[0], recent[1] = reached, last
