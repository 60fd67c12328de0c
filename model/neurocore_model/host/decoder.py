"""Decodes link.bin in bounded memory; docs/guide/decoding.md says how loss is reported."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..protocol.packet import Packet
from ..protocol.stream import WORD_BITS, PacketKind
from .bursts import lane_bursts, lane_channels
from .deframer import FRAMING_WORDS, Deframer, PacketTable
from .joined_links import find_other_header
from .lane_decoder import LaneDecoder
from .link_file import LinkFormatError, LinkHeader, read_header
from .payload import LaneFrames, PayloadDecoder
from .timeline import LaneTimeline, PlacedBurst

#: Frames × channels in a block.
BLOCK_SAMPLES = 1 << 19
#: A few bytes can claim a gap of 2³¹ frames. So a file may span only this many missing samples,
#: plus EMPTY_SAMPLES_PER_STORED for each sample that a packet holds.
MAX_EMPTY_SAMPLES = 1 << 27
EMPTY_SAMPLES_PER_STORED = 100

_READ_BYTES = 1 << 19


@dataclass(frozen=True)
class DecodedBlock:
    start: int
    #: [frames, channels]; 0 where not valid.
    codes: NDArray[np.int16]
    valid: NDArray[np.bool_]
    #: The `Flag` bits of each sample; 0 where not valid.
    flags: NDArray[np.uint8]
    #: For each frame, bit k says that a pulse began in its modulator clock k. One valid lane is
    #: enough to know it.
    pulses: NDArray[np.uint32]


@dataclass(frozen=True)
class LinkReport:
    """Samples are frames × channels. Valid, lost and paused ones add up to the time base."""

    #: Packets of the continuous stream with a good CRC, and their length with all framing.
    packets: int
    link_bits: int
    lost_samples: int
    paused_samples: int
    #: Unreadable stretches of the file, and packets with a good CRC that made no sense.
    damaged_packets: int
    #: Whether every lane has an END packet at the end of the time base.
    complete: bool
    warnings: list[str]


@dataclass(frozen=True)
class Decoded:
    """A whole decoded file. The arrays are as in `DecodedBlock`, but span the whole time base."""

    header: LinkHeader
    codes: NDArray[np.int16]
    valid: NDArray[np.bool_]
    flags: NDArray[np.uint8]
    pulses: NDArray[np.uint32]
    report: LinkReport


class LinkReader:
    """Reads link.bin. Opening scans it for the time base's length; `blocks` reads it again."""

    def __init__(
        self, path: str | os.PathLike[str], *, max_empty_samples: int = MAX_EMPTY_SAMPLES
    ) -> None:
        self.path = Path(path)
        with self.path.open("rb") as file:
            try:
                self.header = read_header(file)
            except LinkFormatError as error:
                raise LinkFormatError(f"cannot decode {self.path}: {error}") from None
            # Both passes stop at the same byte, even if a run is still writing.
            rest = range(file.tell(), file.seek(0, os.SEEK_END))
            self._other_header = find_other_header(file, self.header, rest)
            self._packet_bytes = range(rest.start, self._other_header or rest.stop)
        settings = self.header.settings
        self.max_empty_samples = max_empty_samples
        self._timelines = [self._new_timeline() for _ in range(settings.lanes)]
        self._packets = self._link_bits = self._unusable_packets = self._spike_packets = 0
        self._report: LinkReport | None = None

        stored_samples = self._survey()
        #: Frames in the time base, whose frame 0 has the header's first sample index.
        self.samples = max(timeline.end for timeline in self._timelines)
        #: The most recordings whose START arrived on any one lane.
        self.recordings = max(timeline.recordings for timeline in self._timelines)
        span = f"{self.samples} frames ({self.samples / self.header.rate_hz:.0f} s)"
        self.require_filled(span, self.samples * settings.channels, stored_samples)

    @property
    def report(self) -> LinkReport:
        if self._report is None:
            raise RuntimeError("the report is ready once blocks() has been read to its end")
        return self._report

    def blocks(self) -> Iterator[DecodedBlock]:
        """The whole time base, in order. Each block has arrays of its own."""
        settings = self.header.settings
        # Each lane has its own place in the file, so no skew between lanes costs memory.
        lanes = [
            LaneDecoder(PayloadDecoder(settings, lane), self._placed_bursts(lane))
            for lane in range(settings.lanes)
        ]
        block_frames = BLOCK_SAMPLES // settings.channels
        for start in range(0, self.samples, block_frames):
            shape = min(block_frames, self.samples - start), settings.channels
            codes, flags, pulses = LaneFrames.zeros(*shape)
            valid = np.zeros(shape, np.bool_)
            for lane, decoder in enumerate(lanes):
                columns = settings.lane_slice(lane)
                lane_block = LaneFrames(codes[:, columns], flags[:, columns], pulses)
                decoder.fill(start, lane_block, valid[:, columns])
            yield DecodedBlock(start, codes, valid, flags, pulses)
        self._report = self._summarize(lanes)

    def packets(self) -> Iterator[Packet]:
        """Every packet with a good CRC, in the file's order."""
        for table in self.tables():
            yield from table.packets()

    def tables(self) -> Iterator[PacketTable]:
        """Every packet with a good CRC, in tables of many packets."""
        return self._read_tables(Deframer())

    def require_filled(self, span: str, samples: int, stored_samples: int) -> None:
        """Raise `LinkFormatError` if the packets hold too few of the `samples` to be returned."""
        empty_samples = samples - stored_samples
        if empty_samples > self.max_empty_samples + EMPTY_SAMPLES_PER_STORED * stored_samples:
            raise LinkFormatError(
                f"cannot decode {self.path}: its sample indices span {span}, nearly all of them "
                "empty. If the gaps are real, open it with "
                f"LinkReader(path, max_empty_samples={empty_samples})"
            )

    def _new_timeline(self) -> LaneTimeline:
        settings = self.header.settings
        return LaneTimeline(settings.first_sample, self.max_empty_samples // settings.channels)

    def _read_tables(self, deframer: Deframer) -> Iterator[PacketTable]:
        with self.path.open("rb") as file:
            file.seek(self._packet_bytes.start)
            for offset in self._packet_bytes[::_READ_BYTES]:
                data = file.read(min(_READ_BYTES, self._packet_bytes.stop - offset))
                yield deframer.scan(data, final=offset + _READ_BYTES >= self._packet_bytes.stop)

    def _survey(self) -> int:
        """Run the timelines over the file, and return how many samples its packets hold."""
        settings, deframer = self.header.settings, Deframer()
        stored_samples = plausible_packets = 0
        for table in self._read_tables(deframer):
            payload_words = table.rows["payload_words"][table.rows["kind"] != PacketKind.SPIKES]
            self._packets += len(payload_words)
            self._spike_packets += len(table.rows) - len(payload_words)
            self._link_bits += WORD_BITS * int((FRAMING_WORDS + payload_words).sum())
            for lane, timeline in enumerate(self._timelines):
                for burst in lane_bursts(table, settings, lane):
                    timeline.push(burst)
                    plausible_packets += burst.packets
                    stored_samples += burst.frames * lane_channels(settings, lane)
        self._unusable_packets = deframer.rejected + self._packets - plausible_packets
        for timeline in self._timelines:
            timeline.finish()
            self._unusable_packets += timeline.discarded_bursts
        return stored_samples

    def _placed_bursts(self, lane: int) -> Iterator[PlacedBurst]:
        timeline = self._new_timeline()
        for table in self.tables():
            for burst in lane_bursts(table, self.header.settings, lane):
                yield from timeline.push(burst)
        yield from timeline.finish()

    def _summarize(self, lanes: list[LaneDecoder]) -> LinkReport:
        channels = self.header.settings.channels
        # All lanes pause together. Where they disagree, call the difference lost.
        paused = channels * min(timeline.paused_frames for timeline in self._timelines)
        recorded = channels * self.samples - paused
        lost = recorded - sum(lane.delivered_samples for lane in lanes)
        damaged = self._unusable_packets + sum(lane.malformed_bursts for lane in lanes)
        contradicted = sum(lane.contradicted_chains for lane in lanes)
        complete = all(line.ended and line.end == self.samples for line in self._timelines)

        warnings = []
        if lost:
            warnings.append(f"{lost} of {recorded} samples were lost, and are marked as not valid")
        if damaged:
            warnings.append(f"damaged packets or stretches that were skipped: {damaged}")
        if contradicted:
            warnings.append(
                f"key frames that contradict the samples before them: {contradicted}; "
                "the header's settings may not be those of the chip"
            )
        if self._spike_packets and self.header.spikes is None:
            warnings.append(
                f"spike packets skipped, since the header has no spikes: {self._spike_packets}"
            )
        if any(timeline.counter_restarted for timeline in self._timelines):
            warnings.append(
                "the sample counter starts again, as after a reset, and the rest was not decoded; "
                "begin a new file at each reset"
            )
        elif not complete:
            warnings.append("the stream has no proper end, so more samples may be missing after it")
        if self._other_header is not None:
            warnings.append(
                f"another link file begins after {self._other_header} bytes, with a header that "
                "is not the same, and was not decoded; "
                f"`tail -c +{self._other_header + 1}` cuts it out, to be decoded by itself"
            )
        return LinkReport(self._packets, self._link_bits, lost, paused, damaged, complete, warnings)


def decode_all(
    path: str | os.PathLike[str], *, max_empty_samples: int = MAX_EMPTY_SAMPLES
) -> Decoded:
    """Decode a file that fits into memory."""
    reader = LinkReader(path, max_empty_samples=max_empty_samples)
    shape = reader.samples, reader.header.settings.channels
    codes, flags, pulses = LaneFrames.zeros(*shape)
    valid = np.zeros(shape, np.bool_)
    for block in reader.blocks():
        # Pages that are never written take no memory.
        if block.valid.any():
            rows = slice(block.start, block.start + len(block.codes))
            codes[rows], valid[rows] = block.codes, block.valid
            flags[rows], pulses[rows] = block.flags, block.pulses
    return Decoded(reader.header, codes, valid, flags, pulses, reader.report)
