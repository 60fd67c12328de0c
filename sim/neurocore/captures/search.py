"""Finds a capture's layout, by trying all likely layouts until the packets' CRCs settle it."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from neurocore_model.protocol import fec
from neurocore_model.protocol.packet import Packet
from neurocore_model.protocol.stream import SYNC_WORD, WORD_BITS

from .layouts import Layout, ProbeBytes
from .line import Heard, Line
from .sources import Source

#: The search ends once a layout has given this many bits of packets: four full packets.
ENOUGH_BITS = 1 << 15
#: One marker comes by chance in 2³² bits.
FEWEST_MARKERS = 2


class Found(NamedTuple):
    layout: Layout
    #: The probes whose lines have error correction.
    fec_probes: frozenset[int]


def _whole_bytes(pattern: int, bits: int) -> list[bytes]:
    """For each shift by 0 to 7 bits, the bytes of the pattern that no other bit shares."""
    return [(pattern << shift).to_bytes(bits // 8 + 1)[1:-1] for shift in range(8)]


_SYNC_BYTES = _whole_bytes(SYNC_WORD, WORD_BITS)
_MARKER_BYTES = _whole_bytes(fec.MARKER, fec.MARKER_BITS)


def _count_markers(data: bytes) -> int:
    count = 0
    for shift, inner in enumerate(_MARKER_BYTES):
        # One byte is found much faster than three, and an idle line has few different bytes.
        place = 0 if inner[0] in data else len(data)
        while (place := data.find(inner, place + 1)) > 0:
            around = int.from_bytes(data[place - 1 : place + len(inner) + 1])
            count += around >> shift & (1 << fec.MARKER_BITS) - 1 == fec.MARKER
    return count


class _Probe:
    """Reads one probe with and without error correction, each from the first sign of a packet."""

    def __init__(self) -> None:
        self._markers, self._tail = 0, b""
        self._lines: dict[bool, Line] = {}
        self._packets: dict[bool, set[Packet]] = {False: set(), True: set()}

    @property
    def has_fec(self) -> bool:
        return self._markers >= FEWEST_MARKERS

    @property
    def packets(self) -> set[Packet]:
        return self._packets[self.has_fec]

    @property
    def corrected_bits(self) -> int:
        return self._lines[True].corrections.corrected_bits if self.has_fec else 0

    def feed(self, data: bytes) -> None:
        # The tail is too short to hold a marker that has been counted.
        joined = self._tail + data
        self._tail, may_have_sync = joined[-4:], any(byte in joined for byte in _SYNC_BYTES)
        if not self.has_fec:
            self._markers += _count_markers(joined)
        for has_fec, is_due in ((False, may_have_sync), (True, self._markers > 0)):
            if has_fec in self._lines:
                self._keep(has_fec, self._lines[has_fec].feed(data))
            elif is_due:
                self._lines[has_fec] = Line(has_fec=has_fec)
                self._keep(has_fec, self._lines[has_fec].feed(joined))

    def finish(self) -> None:
        for has_fec, line in self._lines.items():
            self._keep(has_fec, line.finish())

    def _keep(self, has_fec: bool, heard: list[Heard]) -> None:
        self._packets[has_fec].update(each.packet for each in heard)


class _Trial:
    def __init__(self, layout: Layout, source: Source) -> None:
        self.layout, self._source = layout, source
        self.probes: dict[int, _Probe] = {}

    def take(self, pieces: Iterable[ProbeBytes]) -> None:
        for piece in pieces:
            for number, data in enumerate(piece):
                if number not in self.probes:
                    self.probes[number] = _Probe()
                self.probes[number].feed(data)

    @property
    def packet_bits(self) -> int:
        read = (probe for number, probe in self.probes.items() if self._source.is_read(number))
        return sum(packet.link_bits for packet in {p for probe in read for p in probe.packets})

    @property
    def merit(self) -> tuple[object, ...]:
        """Samples that are taken for wider than they are show each lane on several probes."""
        copies = Counter(packet for probe in self.probes.values() for packet in probe.packets)
        corrected_bits = sum(probe.corrected_bits for probe in self.probes.values())
        return self.packet_bits, len(copies) - copies.total(), -corrected_bits, self.layout.rank


def find_layout(source: Source) -> Found | None:
    """None if no layout finds a packet anywhere in the file."""
    trials: dict[Layout, _Trial] = {}
    for chunk in source.chunks():
        for layout in source.layouts(chunk):
            if layout not in trials:
                trials[layout] = _Trial(layout, source)
        for trial in trials.values():
            trial.take(trial.layout.feed(chunk))
        if any(trial.packet_bits >= ENOUGH_BITS for trial in trials.values()):
            break
    else:
        for trial in trials.values():
            trial.take(trial.layout.finish())
            for probe in trial.probes.values():
                probe.finish()
    best = max(trials.values(), key=lambda trial: trial.merit, default=None)
    if best is None or not best.packet_bits:
        return None
    with_fec = frozenset(number for number, probe in best.probes.items() if probe.has_fec)
    return Found(replace(best.layout), with_fec)
