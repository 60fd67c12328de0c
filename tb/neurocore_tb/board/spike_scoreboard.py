"""Compares every SPIKES packet of one recording with the reference model, bit for bit.

Only the chip knows when it was full, so the model follows the gaps in the chip's serial numbers and
sample indices. A gap is an error if too little came before it to fill the slots or the FIFO.
"""

from collections import deque

import numpy as np
from numpy.typing import NDArray

from neurocore_model.protocol import spikes, stream
from neurocore_model.protocol.config import ChipConfig
from neurocore_model.protocol.packet import WORD_BYTES, Packet
from neurocore_model.protocol.spikes import SpikePart, SpikeSettings
from neurocore_model.protocol.stream import PacketKind
from neurocore_model.reference.spike_packets import (
    EPOCH_PREFIX,
    EpochPackets,
    RatesPackets,
    RawPackets,
)
from neurocore_model.reference.spikes import SpikeDetector

from .checks import CheckError, wrong_byte
from .spike_backlog import SKEW_PERIODS, Backlog, Entry

_FRAMING_WORDS = stream.HEADER_WORDS + stream.CRC_WORDS
_INDEX_MODULUS = 1 << stream.SAMPLE_INDEX_BITS


class SpikeScoreboard:
    """The scoreboard takes samples and packets in either order, up to SKEW_PERIODS apart."""

    def __init__(self, config: ChipConfig, settings: SpikeSettings) -> None:
        channels = len(settings.modes)
        self._detector = SpikeDetector(settings, channels)
        lanes = range(-(-channels // stream.LANE_CHANNELS))
        self._lanes = [_Lane(config, settings, lane) for lane in lanes]

    @property
    def ended(self) -> bool:
        """Whether every lane's END packet has been checked. That needs a call of `stopped`."""
        return all(lane.ended for lane in self._lanes)

    @property
    def packets_checked(self) -> int:
        return sum(lane.packets_checked for lane in self._lanes)

    @property
    def dropped(self) -> dict[SpikePart, int]:
        """Snippets, raw periods and rate windows that the lanes are known to have dropped."""
        parts = SpikePart.EPOCH, SpikePart.RAW, SpikePart.RATES
        return {part: sum(lane.variants[part].dropped for lane in self._lanes) for part in parts}

    @property
    def produced(self) -> dict[SpikePart, int]:
        """Snippets, raw samples and firing rates that the channels have made, sent or not."""
        each = [lane.produced for lane in self._lanes]
        return {part: sum(lane[part] for lane in each) for part in each[0]}

    def converted(self, codes: NDArray[np.uint8]) -> NDArray[np.bool_]:
        """The chip was given these samples, periods × channels sent. Returns the detections."""
        detections = self._detector.feed(codes)
        for lane in self._lanes:
            lane.produce(codes, detections)
        return detections

    def receive(self, packet: Packet) -> None:
        if packet.kind != PacketKind.SPIKES or packet.variant > max(SpikePart):
            raise CheckError(
                f"lane {packet.lane} sent kind {packet.kind}, variant {packet.variant} as spikes"
            )
        if packet.lane >= len(self._lanes):
            raise CheckError(f"lane {packet.lane} has no channel, and sent {_describe(packet)}")
        self._lanes[packet.lane].receive(packet)

    def stopped(self) -> None:
        """The recording has no more samples."""
        for lane in self._lanes:
            lane.stop()


class _Variant:
    """Counts the items of one variant, which are snippets, raw periods or rate windows."""

    def __init__(self, things: str) -> None:
        self._things = things
        self._made = self.next_number = 0
        self.dropped = 0

    def _skip_to(self, number: int, could_be_full: bool) -> None:
        if number < self.next_number:
            raise CheckError(f"goes back to {self._things} {number}; {self.next_number} was due")
        if number > self.next_number and not could_be_full:
            raise CheckError(
                f"leaves out {self._things} {self.next_number} to {number - 1}, though too "
                "little came before to fill the buffer"
            )
        self.dropped += number - self.next_number
        self.next_number = number

    def _find(self, backlog: Backlog[Packet], number: int) -> Packet:
        if (entry := backlog.find(number)) is None:
            raise CheckError(f"is {self._things} {number}, which the chip cannot have")
        return entry.content


class _Epochs(_Variant):
    def __init__(self, settings: SpikeSettings, lane: int, slots: int) -> None:
        super().__init__("snippet")
        self.reference = EpochPackets(settings, lane)
        self.backlog: Backlog[Packet] = Backlog(slots)
        self._last_periods: deque[int] = deque(maxlen=slots)

    def add(self, packets: list[Packet]) -> None:
        for packet in packets:
            period = _period(packet, self.reference.settings, self.reference.periods)
            self.backlog.add(Entry(self._made, 1, period, packet))
            self._made += 1

    def check(self, packet: Packet, period: int) -> None:
        if len(packet.payload) < EPOCH_PREFIX.size:
            raise CheckError("is too short for a channel and a serial number")
        _, serial = EPOCH_PREFIX.unpack_from(packet.payload)
        number = _unwrap(serial, self.next_number, 1 << spikes.SERIAL_BITS)
        self._skip_to(number, self._slots_were_used)
        _compare(packet, self._find(self.backlog, number))
        if self._slots_were_used and period < self._last_periods[0] + packet.frames:
            raise CheckError("had no slot, since every slot held an unfinished snippet")
        self._last_periods.append(period)
        self.next_number += 1

    def end(self) -> None:
        self._skip_to(self.reference.serials, self._slots_were_used)

    @property
    def _slots_were_used(self) -> bool:
        return len(self._last_periods) == self._last_periods.maxlen


class _Fifo(_Variant):
    def __init__(self, things: str, words: int, bytes_of_each: int, built: int) -> None:
        super().__init__(things)
        # The chip wants room for a byte of each of the `built` channels, whatever their modes.
        self._surely_free_words = words - built // WORD_BYTES - _FRAMING_WORDS
        self.capacity = words * WORD_BYTES // max(bytes_of_each, 1)

    def end(self) -> None:
        self._follow(self._made)

    def _follow(self, number: int, packet: Packet | None = None) -> None:
        self._skip_to(number, self._surely_free_words < 0)
        if packet is not None:
            self._surely_free_words -= packet.link_bits // stream.WORD_BITS
            self.next_number += packet.frames


class _Rates(_Fifo):
    def __init__(self, settings: SpikeSettings, lane: int, built: int) -> None:
        self.reference = RatesPackets(settings, lane)
        super().__init__("rate window", spikes.RATES_FIFO_WORDS, len(self.reference.columns), built)
        self.backlog: Backlog[Packet] = Backlog(self.capacity)
        self._window = settings.rate_window

    def add(self, packets: list[Packet]) -> None:
        for packet in packets:
            self.backlog.add(Entry(self._made, 1, (self._made + 1) * self._window, packet))
            self._made += 1

    def check(self, packet: Packet, period: int) -> None:
        number = period // self._window
        self._follow(number, packet)
        _compare(packet, self._find(self.backlog, number))


class _Raw(_Fifo):
    def __init__(self, settings: SpikeSettings, lane: int, built: int) -> None:
        self.reference = RawPackets(settings, lane)
        super().__init__("raw period", spikes.RAW_FIFO_WORDS, len(self.reference.columns), built)
        self.backlog: Backlog[NDArray[np.uint8]] = Backlog(self.capacity)
        self._cut_short = False

    def add(self, codes: NDArray[np.uint8]) -> None:
        if len(codes) and len(self.reference.columns):
            raw_codes = codes[:, self.reference.columns]
            self.backlog.add(Entry(self._made, len(codes), self._made, raw_codes))
            self._made += len(codes)

    def check(self, packet: Packet, period: int) -> None:
        if packet.frames == 0:
            raise CheckError("is empty")
        if self._cut_short and period == self.next_number:
            raise CheckError("follows a short raw packet, though no period was dropped")
        self._follow(period, packet)
        self.reference.drop(period - self.reference.periods)
        expected = []
        while (due := self.reference.periods) < self.next_number:
            if (entry := self.backlog.find(due)) is None:
                raise CheckError(f"holds raw period {due}, which the chip cannot have")
            rows = slice(due - entry.number, self.next_number - entry.number)
            expected += self.reference.feed(entry.content[rows])
        self._cut_short = not expected
        _compare(packet, (expected or self.reference.stop())[0])


class _Lane:
    def __init__(self, config: ChipConfig, settings: SpikeSettings, lane: int) -> None:
        self._settings, self._lane = settings, lane
        built = config.lane_channels(lane)
        self._epochs = _Epochs(settings, lane, spikes.epoch_slots(built))
        self._raw, self._rates = _Raw(settings, lane, built), _Rates(settings, lane, built)
        self.variants: dict[int, _Epochs | _Raw | _Rates] = {
            SpikePart.EPOCH: self._epochs,
            SpikePart.RAW: self._raw,
            SpikePart.RATES: self._rates,
        }
        self._ahead_of_samples: deque[Packet] = deque()
        self._periods = 0
        self._stopped = False
        self.packets_checked = 0
        self.ended = False

    @property
    def produced(self) -> dict[SpikePart, int]:
        windows = self._periods // self._settings.rate_window
        return {
            SpikePart.EPOCH: self._epochs.reference.serials,
            SpikePart.RAW: self._periods * len(self._raw.reference.columns),
            SpikePart.RATES: windows * len(self._rates.reference.columns),
        }

    def produce(self, codes: NDArray[np.uint8], detections: NDArray[np.bool_]) -> None:
        if self._stopped:
            raise RuntimeError("the recording has stopped: a new one needs a new scoreboard")
        for variant in self.variants.values():
            variant.backlog.forget(self._periods)
        self._periods += len(codes)
        self._epochs.add(self._epochs.reference.feed(codes, detections))
        self._rates.add(self._rates.reference.feed(detections))
        self._raw.add(codes)
        self._catch_up()

    def stop(self) -> None:
        self._stopped = True
        self._epochs.add(self._epochs.reference.stop())
        self._catch_up()

    def receive(self, packet: Packet) -> None:
        if packet.variant in self.variants:
            self.variants[packet.variant].backlog.packet_left(self._periods)
        self._ahead_of_samples.append(packet)
        self._catch_up()

    def _catch_up(self) -> None:
        while self._ahead_of_samples:
            packet = self._ahead_of_samples[0]
            period = _period(packet, self._settings, self._periods)
            try:
                if self._must_wait(packet, period):
                    return
                self._check(packet, period)
            except CheckError as error:
                raise CheckError(
                    f"spike packet {self.packets_checked} of lane {self._lane} "
                    f"({_describe(packet)}, which is period {period}) {error}"
                ) from None
            self._ahead_of_samples.popleft()
            self.packets_checked += 1

    def _must_wait(self, packet: Packet, period: int) -> bool:
        if self._stopped or packet.variant == SpikePart.START:
            return False
        if period > self._periods + SKEW_PERIODS:
            raise CheckError(f"lies far ahead of the {self._periods} periods so far")
        # A short snippet and END depend on where the recording stops, until it has gone past them.
        spans: dict[int, int] = {
            SpikePart.EPOCH: self._settings.window,
            SpikePart.RAW: packet.frames,
            SpikePart.RATES: self._settings.rate_window,
            SpikePart.END: 1,
        }
        return period + spans[packet.variant] > self._periods

    def _check(self, packet: Packet, period: int) -> None:
        if self.ended:
            raise CheckError("comes after END")
        if self.packets_checked == 0:
            _compare(packet, self._epochs.reference.start_packet())
        elif packet.variant == SpikePart.START:
            raise CheckError("comes before the last recording's END")
        elif packet.variant == SpikePart.END:
            _compare(packet, self._epochs.reference.end_packet())
            for variant in self.variants.values():
                variant.end()
            self.ended = True
        else:
            self.variants[packet.variant].check(packet, period)


def _unwrap(value: int, near: int, modulus: int) -> int:
    return near + (value - near + modulus // 2) % modulus - modulus // 2


def _period(packet: Packet, settings: SpikeSettings, near: int) -> int:
    return _unwrap(packet.first_sample - settings.first_sample, near, _INDEX_MODULUS)


def _describe(packet: Packet) -> str:
    return (
        f"{SpikePart(packet.variant).name} with {packet.frames} frames in "
        f"{len(packet.payload)} bytes at index {packet.first_sample}"
    )


def _compare(found: Packet, expected: Packet) -> None:
    if found == expected:
        return
    if _describe(found) != _describe(expected):
        raise CheckError(f"should be {_describe(expected)}")
    raise CheckError(wrong_byte(found.payload, expected.payload))
