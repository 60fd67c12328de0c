"""Puts time 0 at a segment's first key frame, and makes the packets those of a link from there."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

from neurocore_model.host.link_file import LinkHeader, SpikeHeader
from neurocore_model.protocol.packet import WORD_BYTES, Packet
from neurocore_model.protocol.spikes import (
    EPOCH_PREFIX_WORDS,
    PREAMBLE_SAMPLES,
    SERIAL_BITS,
    SpikeMode,
    SpikePart,
)
from neurocore_model.protocol.stream import INDEX_MODULUS, PACKET_FRAMES, PacketKind

from ..errors import InputError
from .options import Findings
from .segments import Segment, is_start, lead

#: Where the payload has a snippet's serial number, or END's total.
_SERIAL_PLACES = {
    SpikePart.EPOCH: slice(WORD_BYTES, EPOCH_PREFIX_WORDS * WORD_BYTES),
    SpikePart.END: slice(0, SERIAL_BITS // 8),
}
_MOST_COMPARED_STARTS = 64


class Origin:
    def __init__(self, name: str, segment: Segment, header: LinkHeader, findings: Findings) -> None:
        self._segment, self._findings = segment, findings
        self._counter_start = header.settings.first_sample
        self._survey()
        first_key = self._frame = min(self._keys.values(), key=self._place)
        spikes = header.spikes
        if spikes:
            self._periods_per_frame = Fraction(spikes.rate_hz) / Fraction(header.rate_hz)
            # Time 0 must also begin a period, and every other frame begins within a period.
            self._frame -= self._elapsed(first_key) % self._periods_per_frame.denominator
            self._require_spikes_in_step(name, header)
            first_period = self._period_at(self._frame)
            spikes = replace(spikes, settings=replace(spikes.settings, first_sample=first_period))
        self._frame %= INDEX_MODULUS
        settings = replace(header.settings, first_sample=self._frame)
        self.header = replace(header, settings=settings, spikes=spikes)

        self._is_whole = first_key in self._starts[False]
        if self._frame != self._counter_start:
            skipped = max(self._frames_before_key.values(), default=0)
            findings.warnings.append(
                f"time 0 is sample index {self._frame}, which is "
                f"{self._elapsed(self._frame) / header.rate_hz:.9g} s after record.first_sample"
                + f"; {skipped:,} frames came before the first key frame, and cannot be decoded"
                * (skipped > 0)
            )

    def packets(self) -> Iterator[Packet]:
        spikes, lanes = self.header.spikes, range(self.header.settings.lanes)
        joins = [_SpikeJoin(spikes, lane, self._is_whole) for lane in lanes] if spikes else []
        begun: set[int] = set()
        for packet in self._segment.packets():
            if packet.kind == PacketKind.SPIKES:
                yield from joins[packet.lane].take(packet) if joins else [packet]
                continue
            # An END at time 0 belongs to a recording of which nothing is left.
            earliest = int(packet.kind == PacketKind.END)
            if packet.lane in begun or lead(packet.first_sample, self._frame) >= earliest:
                begun.add(packet.lane)
                yield packet
        if spikes and (unsure := [j.unsure_periods for j in joins if j.unsure_periods is not None]):
            self._findings.warnings.append(
                f"spike snippets of the first {max(unsure) / spikes.rate_hz:.6g} s may have been "
                "sent before the capture began; they are not counted as lost"
            )

    def _survey(self) -> None:
        #: The index of each lane's first key frame.
        self._keys: dict[int, int] = {}
        self._frames_before_key: Counter[int] = Counter()
        #: The indices of the first STARTs, of the samples and of the spikes.
        self._starts: dict[bool, set[int]] = {False: set(), True: set()}
        self._first_spike: int | None = None
        ends: dict[int, int] = {}
        for packet in self._segment.packets():
            is_spikes = packet.kind == PacketKind.SPIKES
            if is_start(packet) and len(self._starts[is_spikes]) < _MOST_COMPARED_STARTS:
                self._starts[is_spikes].add(packet.first_sample)
            if is_spikes:
                if self._first_spike is None:
                    self._first_spike = packet.first_sample
                continue
            if not ends:
                self._first_seen = packet.first_sample
            ends[packet.lane] = packet.first_sample + packet.frames
            if packet.kind == PacketKind.KEY:
                self._keys.setdefault(packet.lane, packet.first_sample)
            elif packet.lane not in self._keys:
                self._frames_before_key[packet.lane] += packet.frames
        self._span = max((end - self._first_seen) % INDEX_MODULUS for end in ends.values())

    def _place(self, index: int) -> int:
        return lead(index, self._first_seen)

    def _elapsed(self, frame: int) -> int:
        return (frame - self._counter_start) % INDEX_MODULUS

    def _period_at(self, frame: int) -> int:
        """The index of the first period from this frame on. Both counters start at one value."""
        periods = math.ceil(self._elapsed(frame) * self._periods_per_frame)
        return (self._counter_start + periods) % INDEX_MODULUS

    def _require_spikes_in_step(self, name: str, header: LinkHeader) -> None:
        if self._first_spike is None:
            return
        starts, spike_starts = self._starts[False], self._starts[True]
        frame = lead(self._first_spike, self._period_at(self._first_seen)) / self._periods_per_frame
        # A spike packet can overtake one packet of frames, and can wait behind such packets.
        is_near = -PACKET_FRAMES.mask <= frame <= self._span + PACKET_FRAMES.mask
        is_confirmed = bool(spike_starts & {self._period_at(start) for start in starts})
        if not is_confirmed and (not is_near or (starts and spike_starts)):
            first = starts & spike_starts
            raise InputError(
                f"the scenario does not fit {name}: the times of its spikes are not those of its "
                "samples. Check record.band, and set record.first_sample to the chip's "
                f"REC_FIRST_SAMPLE{f', which seems to be {min(first)}' if first else ''}"
            )
        if not is_confirmed and self._periods_per_frame != 1:
            self._findings.notes.append(
                "The capture lacks the recording's start, so the spikes' times rest on "
                f"record.first_sample = {header.settings.first_sample}"
            )


class _SpikeJoin:
    """Makes one lane's spike packets those of a recording that starts at time 0."""

    def __init__(self, header: SpikeHeader, lane: int, is_whole: bool) -> None:
        """`is_whole` says that the capture has the START of the recording at time 0."""
        self._settings, self._lane = header.settings, lane
        self._has_start = is_whole
        #: What is taken off the serial numbers. None until a packet has shown it.
        self._first_serial: int | None = 0 if is_whole else None
        self._begun: set[int] = set()
        #: The time before which snippets may be missing from the capture, if there is such a time.
        self.unsure_periods: int | None = None

    def take(self, packet: Packet) -> Iterator[Packet]:
        part = SpikePart(packet.variant)
        position = lead(packet.first_sample, self._settings.first_sample)
        if part == SpikePart.START:
            self._first_serial = 0
        if part not in self._begun:
            if part == SpikePart.RAW and -packet.frames < position < 0:
                packet = self._without_periods(packet, -position)
            elif position < {SpikePart.EPOCH: PREAMBLE_SAMPLES, SpikePart.END: 1}.get(part, 0):
                if part == SpikePart.EPOCH:
                    self._first_serial = _serial(packet) + 1
                return
            self._begun.add(part)
        if not (self._has_start or part == SpikePart.START):
            first = self._settings.first_sample
            yield Packet(PacketKind.SPIKES, self._lane, 0, first, variant=SpikePart.START)
        self._has_start = True
        if part in _SERIAL_PLACES:
            if self._first_serial is None:
                self._first_serial = _serial(packet)
                self.unsure_periods = position if self._first_serial else None
            payload, serial = bytearray(packet.payload), _serial(packet) - self._first_serial
            payload[_SERIAL_PLACES[part]] = (serial % (1 << SERIAL_BITS)).to_bytes(SERIAL_BITS // 8)
            packet = replace(packet, payload=bytes(payload))
        if part == SpikePart.END:
            self._first_serial = 0
        yield packet

    def _without_periods(self, packet: Packet, periods: int) -> Packet:
        channels = self._settings.lane_modes(self._lane).count(SpikeMode.RAW)
        codes = packet.payload[periods * channels : packet.frames * channels]
        return replace(
            packet,
            frames=packet.frames - periods,
            first_sample=self._settings.first_sample,
            payload=codes + bytes(len(codes) % WORD_BYTES),
        )


def _serial(packet: Packet) -> int:
    return int.from_bytes(packet.payload[_SERIAL_PLACES[SpikePart(packet.variant)]])
