"""Decodes the spike packets in bounded memory; docs/guide/decoding.md says how loss is reported."""

import heapq
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import islice
from typing import Self

import numpy as np
from numpy.typing import NDArray

from ..protocol.spikes import SpikeMode, SpikePart
from ..protocol.stream import LANE_CHANNELS
from .decoder import BLOCK_SAMPLES, LinkReader
from .link_file import LinkFormatError
from .rate_windows import WindowRun, window_runs
from .spike_source import SpikeEvent, SpikeSource
from .spike_track import EpochTrack, SpikeTrack

BLOCK_EPOCHS = 4096
#: No chip has more spike samples in a frame. A damaged header cannot claim more either.
MOST_PERIODS_IN_A_FRAME = 100


@dataclass(frozen=True)
class EpochBlock:
    #: The position of each detection. The snippet's first code is PREAMBLE_SAMPLES earlier.
    positions: NDArray[np.int64]
    channels: NDArray[np.int64]
    #: Each snippet's length: the window, or less if the end of its recording cut it short.
    lengths: NDArray[np.int64]
    #: [snippets, window]; 0 past a snippet's length.
    codes: NDArray[np.uint8]
    #: A sample period's length in frames of the continuous stream: 2/25 in a separate spike band.
    period_frames: Fraction

    @classmethod
    def of(
        cls, snippets: Sequence[tuple[int, int, bytes]], window: int, period_frames: Fraction
    ) -> Self:
        """Each snippet is a position, a channel and the codes."""
        padded = bytearray().join(codes.ljust(window, b"\0") for _, _, codes in snippets)
        numbers = [(position, channel, len(codes)) for position, channel, codes in snippets]
        positions, channels, lengths = np.array(numbers, np.int64).reshape(-1, 3).T.copy()
        codes = np.frombuffer(padded, np.uint8).reshape(-1, window)
        return cls(positions, channels, lengths, codes, period_frames)


@dataclass(frozen=True)
class RawBlock:
    start: int
    #: [periods, raw channels]; 0 where not valid.
    codes: NDArray[np.uint8]
    valid: NDArray[np.bool_]


@dataclass(frozen=True)
class RateBlock:
    #: The first period of each window.
    starts: NDArray[np.int64]
    #: Detections in [windows, rates channels]; 0 where not valid.
    counts: NDArray[np.uint8]
    valid: NDArray[np.bool_]


@dataclass(frozen=True)
class SpikeReport:
    #: SPIKES packets with a good CRC, and their length with all framing.
    packets: int
    link_bits: int
    #: The number of snippets that were delivered.
    epochs: int
    #: Snippets that the chip or the link dropped. Unless `complete`, there may be more.
    lost_epochs: int
    #: Periods × raw channels, and windows × rates channels.
    lost_raw_samples: int
    lost_rate_windows: int
    #: Packets with a good CRC that were repeated, far too late, or made no sense.
    damaged_packets: int
    #: Whether every lane has the START and the END of every recording.
    complete: bool
    warnings: list[str]


def period_frames(frame_rate_hz: float, spike_rate_hz: float) -> Fraction:
    """The length of the spike path's sample period, in frames."""
    ratio = np.clip(frame_rate_hz / spike_rate_hz, 1 / MOST_PERIODS_IN_A_FRAME, 1)
    return Fraction(float(ratio)).limit_denominator(MOST_PERIODS_IN_A_FRAME)


def lane_columns(channels: NDArray[np.intp], lanes: int) -> list[slice]:
    """Each lane's share of these channels, which are sorted."""
    edges = channels.searchsorted(LANE_CHANNELS * np.arange(lanes + 1)).tolist()
    return [slice(edges[lane], edges[lane + 1]) for lane in range(lanes)]


class SpikeReader:
    """Reads a file's spikes. Opening scans it for the report, and each iterator rereads it.

    Positions count periods from the spike header's `first_sample`, which is time 0.
    """

    def __init__(self, link: LinkReader) -> None:
        if link.header.spikes is None:
            raise LinkFormatError(
                f"cannot decode spikes from {link.path}: it was recorded without the spike path"
            )
        self.header = link.header.spikes
        self._settings = self.header.settings
        modes = np.array(self._settings.modes)
        #: The channel of each column of the raw blocks, and of the rate blocks.
        self.raw_channels = np.flatnonzero(modes == SpikeMode.RAW)
        self.rate_channels = np.flatnonzero(modes == SpikeMode.RATES)
        self._link = link
        self._lanes = range(link.header.settings.lanes)
        self._source = SpikeSource(link, self._settings)
        self.period_frames = period_frames(link.header.rate_hz, self.header.rate_hz)
        self._known_periods = link.samples // self.period_frames

        epochs = [self._epoch_track(lane) for lane in self._lanes]
        raw = self._tracks(SpikePart.RAW, self.raw_channels)
        rates = self._tracks(SpikePart.RATES, self.rate_channels)
        tracks = [*epochs, *raw, *rates]
        for track in tracks:
            for _ in track:
                pass
        #: Periods in the spike time base.
        self.samples = max(track.end for track in tracks)
        self.report = self._summarize(epochs, raw, rates)

    def epochs(self) -> Iterator[EpochBlock]:
        """All lanes' snippets, sorted by time and then by channel."""
        window = self._settings.window
        merged = heapq.merge(*map(self._lane_epochs, self._lanes))
        while batch := list(islice(merged, BLOCK_EPOCHS)):
            yield EpochBlock.of(batch, window, self.period_frames)

    def raw_blocks(self) -> Iterator[RawBlock]:
        """The raw samples of the whole time base, in order, if there is a raw channel."""
        if len(self.raw_channels) == 0:
            return
        tracks = self._tracks(SpikePart.RAW, self.raw_channels)
        lanes = [(event for event in track if event.data) for track in tracks]
        pending = [next(events, None) for events in lanes]
        block_periods = BLOCK_SAMPLES // len(self.raw_channels)
        for start in range(0, self.samples, block_periods):
            stop = min(start + block_periods, self.samples)
            shape = stop - start, len(self.raw_channels)
            block = RawBlock(start, np.zeros(shape, np.uint8), np.zeros(shape, np.bool_))
            for lane, columns in enumerate(lane_columns(self.raw_channels, len(self._lanes))):
                while (event := pending[lane]) is not None and event.position < stop:
                    _copy_raw(event, block, columns)
                    if event.stop > stop:
                        break
                    pending[lane] = next(lanes[lane], None)
            yield block

    def rate_blocks(self) -> Iterator[RateBlock]:
        """Every window of every recording, in order. A pause has none."""
        columns = lane_columns(self.rate_channels, len(self._lanes))
        window = self._settings.rate_window
        block, filled = self._empty_rate_block(), 0
        for start, windows, counts in self._window_runs():
            for lane, lane_counts in counts.items():
                block.counts[filled, columns[lane]] = np.frombuffer(lane_counts, np.uint8)
                block.valid[filled, columns[lane]] = True
            while windows:
                fitting = min(windows, len(block.starts) - filled)
                block.starts[filled : filled + fitting] = start + window * np.arange(fitting)
                start, windows = start + window * fitting, windows - fitting
                filled += fitting
                if filled == len(block.starts):
                    yield block
                    block, filled = self._empty_rate_block(), 0
        if filled:
            yield RateBlock(block.starts[:filled], block.counts[:filled], block.valid[:filled])

    def _empty_rate_block(self) -> RateBlock:
        shape = BLOCK_SAMPLES // max(1, len(self.rate_channels)), len(self.rate_channels)
        starts = np.zeros(shape[0], np.int64)
        return RateBlock(starts, np.zeros(shape, np.uint8), np.zeros(shape, np.bool_))

    def _tracks(self, part: SpikePart, channels: NDArray[np.intp]) -> list[SpikeTrack]:
        """One track for each lane, or none if no channel sends this part."""
        lanes = self._lanes if len(channels) else ()
        return [SpikeTrack(self._source.events(lane, part), self._known_periods) for lane in lanes]

    def _epoch_track(self, lane: int) -> EpochTrack:
        events = self._source.events(lane, SpikePart.EPOCH)
        channels = self._settings.lane_modes(lane).count(SpikeMode.EPOCHS)
        return EpochTrack(events, self._known_periods, channels, self._settings.window)

    def _lane_epochs(self, lane: int) -> Iterator[tuple[int, int, bytes]]:
        for event in self._epoch_track(lane):
            if event.data:
                yield event.position, lane * LANE_CHANNELS + event.rank, event.data

    def _window_runs(self) -> Iterator[WindowRun]:
        tracks = self._tracks(SpikePart.RATES, self.rate_channels)
        return window_runs(tracks, self._settings.rate_window, self.samples)

    def _summarize(
        self, epochs: list[EpochTrack], raw: list[SpikeTrack], rates: list[SpikeTrack]
    ) -> SpikeReport:
        tracks = [*epochs, *raw, *rates]
        # All lanes pause together. Where they disagree, call the difference lost.
        paused = min(track.paused_periods for track in tracks)
        raw_recorded = (self.samples - paused) * len(self.raw_channels)
        raw_delivered = sum(
            track.data_periods * self._settings.lane_modes(lane).count(SpikeMode.RAW)
            for lane, track in enumerate(raw)
        )
        rates_recorded = rates_delivered = rate_packets = 0
        for run in self._window_runs():
            rates_recorded += run.windows * len(self.rate_channels)
            rates_delivered += sum(map(len, run.counts.values()))
            rate_packets += len(run.counts)
        self._link.require_filled(
            f"{self.samples} spike samples ({self.samples / self.header.rate_hz:.0f} s)",
            self.samples * len(self.raw_channels) + rates_recorded,
            raw_delivered + rates_delivered,
        )

        delivered = sum(track.data_packets for track in epochs)
        lost = sum(track.lost_epochs for track in epochs)
        lost_raw, lost_rates = raw_recorded - raw_delivered, rates_recorded - rates_delivered
        used_packets = delivered + rate_packets + sum(track.data_packets for track in raw)
        damaged = self._source.packets - used_packets - sum(t.bound_packets for t in epochs)
        recordings = max(self._link.recordings, *(track.recordings for track in epochs))
        complete = not self._source.counter_restarted and all(
            track.complete and (track.recordings, track.end) == (recordings, self.samples)
            for track in tracks
        )

        warnings = []
        if lost:
            warnings.append(f"{lost} of {delivered + lost} spike snippets were lost")
        for name, missing, recorded in (
            ("raw spike samples", lost_raw, raw_recorded),
            ("firing rates", lost_rates, rates_recorded),
        ):
            if missing:
                warnings.append(
                    f"{missing} of {recorded} {name} were lost, and are marked as not valid"
                )
        if damaged:
            warnings.append(f"spike packets that were repeated or made no sense: {damaged}")
        if self._source.counter_restarted:
            warnings.append(
                "the spike sample counter starts again, as after a reset, and the rest was not "
                "decoded; begin a new file at each reset"
            )
        elif not complete:
            warnings.append(
                "a recording's spikes have no proper start or end, so more may be missing"
            )
        source = self._source
        counts = delivered, lost, lost_raw, lost_rates, damaged
        return SpikeReport(source.packets, source.link_bits, *counts, complete, warnings)


def _copy_raw(event: SpikeEvent, block: RawBlock, columns: slice) -> None:
    """Copy the part of a RAW packet that lies within the block."""
    offset = event.position - block.start
    codes = np.frombuffer(event.data, np.uint8).reshape(event.periods, -1)
    codes = codes[max(0, -offset) : len(block.codes) - offset]
    rows = slice(max(0, offset), max(0, offset) + len(codes))
    block.codes[rows, columns] = codes
    block.valid[rows, columns] = True
