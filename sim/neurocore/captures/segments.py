"""Cuts a capture's packets into segments, within each of which the sample counter keeps time."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO

from neurocore_model.host.deframer import Deframer, PacketTable
from neurocore_model.host.link_file import LinkHeader
from neurocore_model.protocol.packet import Packet
from neurocore_model.protocol.spikes import SpikePart
from neurocore_model.protocol.stream import INDEX_MODULUS, PacketKind

from ..errors import InputError
from ..text.wording import counted
from .options import Findings

#: A reset can also move the counter ahead. Any jump beyond this is taken for one.
LONGEST_PAUSE_S = 3600
_READ_BYTES = 1 << 18


def lead(index: int, other: int) -> int:
    """How far `index` is ahead of `other`, the shorter way round the counter."""
    return (index - other + INDEX_MODULUS // 2) % INDEX_MODULUS - INDEX_MODULUS // 2


def is_start(packet: Packet) -> bool:
    is_spikes = packet.kind == PacketKind.SPIKES
    return packet.variant == SpikePart.START if is_spikes else packet.kind == PacketKind.START


@dataclass
class Segment:
    _file: BinaryIO
    #: The bytes of the store that hold the packets of each capture file.
    spans: list[range] = field(default_factory=list)
    has_key: bool = False

    def tables(self) -> Iterator[PacketTable]:
        deframer = Deframer()
        for span in self.spans:
            for offset in span[::_READ_BYTES]:
                self._file.seek(offset)
                yield deframer.scan(self._file.read(min(_READ_BYTES, span.stop - offset)))

    def packets(self) -> Iterator[Packet]:
        for table in self.tables():
            yield from table.packets()


class _Counters:
    """Where each stream's counter stands. A packet with a good CRC never goes back by itself."""

    def __init__(self, header: LinkHeader) -> None:
        self._first_sample = header.settings.first_sample
        self._longest_pause = LONGEST_PAUSE_S * header.rate_hz
        self._ends: dict[int, int] = {}
        self._has_frames = False
        #: For each lane, the latest index of each variant. Variants overtake each other.
        self._spike_indices: dict[int, dict[int, int]] = {}

    def shows_reset(self, packet: Packet) -> bool:
        index, starts_anew = packet.first_sample, packet.first_sample == self._first_sample
        if packet.kind == PacketKind.SPIKES:
            latest = self._spike_indices.get(packet.lane, {})
            if is_start(packet):
                return any(starts_anew or lead(index, each) < 0 for each in latest.values())
            return lead(index, latest.get(packet.variant, index)) < 0
        if is_start(packet) and starts_anew and (self._has_frames or packet.lane in self._ends):
            return True
        jump = lead(index, self._ends.get(packet.lane, index))
        return jump != 0 and (starts_anew or not 0 < jump <= self._longest_pause)

    def follow(self, packet: Packet) -> None:
        if packet.kind == PacketKind.SPIKES:
            self._spike_indices.setdefault(packet.lane, {})[packet.variant] = packet.first_sample
        else:
            self._ends[packet.lane] = packet.first_sample + packet.frames
            self._has_frames |= packet.frames > 0


class SegmentStore:
    """Keeps the packets in a file, so that memory does not grow with the capture."""

    def __init__(self, file: BinaryIO, header: LinkHeader) -> None:
        self._file, self._header = file, header
        self._segments: list[Segment] = []
        self._paths: list[Path] = []

    def add(self, path: Path, packets: Iterable[Packet]) -> None:
        counters, starts, keys = _Counters(self._header), [self._file.tell()], set()
        for packet in packets:
            if counters.shows_reset(packet):
                counters = _Counters(self._header)
                starts.append(self._file.tell())
            counters.follow(packet)
            if packet.kind == PacketKind.KEY:
                keys.add(len(starts) - 1)
            self._file.write(packet.to_bytes())
        if self._paths and len(starts) != len(self._segments):
            raise InputError(
                f"{self._paths[0]} shows {counted(len(self._segments) - 1, 'reset')} and {path} "
                f"shows {len(starts) - 1}, so their lanes cannot be put on one time base. Cut the "
                "files to a stretch without a reset"
            )
        self._paths.append(path)
        self._segments = self._segments or [Segment(self._file) for _ in starts]
        for number, stop in enumerate([*starts[1:], self._file.tell()]):
            self._segments[number].spans.append(range(starts[number], stop))
            self._segments[number].has_key |= number in keys

    def choose(self, number: int | None, findings: Findings) -> Segment:
        """Without a number, the first segment that has samples which can be decoded."""
        count, name = len(self._segments), ", ".join(map(str, self._paths))
        if number is None:
            number = next((n for n, each in enumerate(self._segments) if each.has_key), 0)
            if count > 1:
                findings.warnings.append(
                    f"the sample counter starts again, as after a reset, so the capture has "
                    f"{count} segments. Only segment {number} was decoded; choose from 0 to "
                    f"{count - 1} with --segment"
                )
        elif not 0 <= number < count:
            raise InputError(
                f"--segment {number}: {name} has {counted(count, 'segment')}. "
                f"Choose from 0 to {count - 1}"
            )
        if not self._segments[number].has_key:
            raise InputError(
                f"{f'segment {number} of ' * (count > 1)}{name} has packets, but no key frame, and "
                "samples can be decoded only from a key frame on. Capture link_data for two key "
                f"intervals, which the scenario puts at {self._header.settings.key_interval:,} "
                "frames each"
            )
        return self._segments[number]
