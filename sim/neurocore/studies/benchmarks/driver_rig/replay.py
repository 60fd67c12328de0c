"""Writes the jobs of replay.c, and reads its records. All numbers are little-endian."""

import struct
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from enum import IntEnum
from pathlib import Path
from typing import NamedTuple

from neurocore_model.host import commands
from neurocore_model.host.link_file import LinkHeader
from neurocore_model.protocol import registers

SOURCE = Path(__file__).with_name("replay.c")
#: A piece on this line asks for a report in mid-stream. The lines below it carry bytes.
ASK_FOR_REPORT = 4

_RECORD = struct.Struct("<Q5I")
_REPORT = struct.Struct("<20Q4?")


class Kind(IntEnum):
    FRAME = 0
    SNIPPET = 1
    RAW = 2
    RATES = 3
    RETRACTION = 4
    BOUNDARY = 5
    REPLY = 6
    MENDED = 7
    REPORT = 8
    REFUSAL = 9


class Record(NamedTuple):
    """One callback. The function of each kind in replay.c shows what `detail` and `data` hold."""

    position: int
    kind: Kind
    lane: int
    channel: int
    detail: int
    data: bytes


class Report(NamedTuple):
    frames: int
    packets: int
    link_bits: int
    valid_samples: int
    lost_samples: int
    paused_samples: int
    damaged_packets: int
    contradicted_chains: int
    lost_replies: int
    periods: int
    spike_packets: int
    spike_link_bits: int
    snippets: int
    lost_snippets: int
    lost_raw_samples: int
    lost_rate_windows: int
    damaged_spike_packets: int
    codewords: int
    failed_codewords: int
    corrected_bits: int
    is_complete: bool
    counter_restarted: bool
    spikes_are_complete: bool
    spike_counter_restarted: bool


@dataclass(frozen=True)
class Job:
    header: LinkHeader
    #: Each is the number of a line, and the bytes for one call.
    pieces: tuple[tuple[int, bytes], ...] = ()
    has_replies: bool = False
    has_fec: bool = False
    #: With several `chips`, the lines come from an aggregator, and only `chip` is decoded.
    chips: int = 1
    chip: int = 0
    #: The callbacks for data return at once, so that they add nothing to a count of instructions.
    is_quiet: bool = False

    def to_bytes(self) -> bytes:
        numbers = self.is_quiet, self.chips, self.chip, *self.settings()
        return _packed(numbers) + b"".join(
            _packed((line, len(data))) + data for line, data in self.pieces
        )

    def settings(self) -> list[int]:
        """The members of `neurocore_settings`, in the order in which replay.c takes them."""
        stream, spikes = self.header.settings, self.header.spikes
        numbers = [
            stream.first_sample, stream.channels, stream.codec, stream.spatial, stream.reference,
            stream.order, stream.code_bits, stream.lowest_code == 0, self.has_replies,
            self.has_fec, spikes is not None,
        ]  # fmt: skip
        if spikes is not None:
            own, has_own_band = spikes.settings, self.header.rate_hz < spikes.rate_hz
            writes = commands.spike_writes(own, gain=0, highpass=0)
            numbers += own.huffman, has_own_band, own.window, own.rate_window, own.first_sample
            numbers += (writes[each]["modes"] for each in registers.SPIKE_MODES if each in writes)
        return [int(number) for number in numbers]


def _packed(numbers: Iterable[int]) -> bytes:
    return b"".join(int(number).to_bytes(4, "little") for number in numbers)


def records_of(output: bytes) -> Iterator[Record]:
    place = 0
    while place < len(output):
        position, kind, lane, channel, detail, size = _RECORD.unpack_from(output, place)
        place += _RECORD.size + size
        yield Record(position, Kind(kind), lane, channel, detail, output[place - size : place])


def report_of(record: Record) -> Report:
    return Report(*_REPORT.unpack(record.data))
