"""The SPIKES packets that one lane sends for one recording.

The slots and FIFOs are not modelled: the caller says what the chip dropped. Nor is the order among
snippet, raw and rate packets, which depends on when the link is free.
"""

import struct
from collections import deque
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..protocol import spikes
from ..protocol.huffman import CODE_WORDS, ESCAPE, CodeWord
from ..protocol.packet import WORD_BYTES, Packet
from ..protocol.stream import INDEX_MODULUS, LANE_CHANNELS, PacketKind
from .decimator import require_columns

#: A snippet's channel and serial number.
EPOCH_PREFIX = struct.Struct(">HI")


class LaneSource:
    """Frames the packets of a lane. Its methods count periods from the recording's start."""

    def __init__(self, settings: spikes.SpikeSettings, lane: int) -> None:
        if lane < 0 or not settings.lane_modes(lane):
            raise ValueError(f"{len(settings.modes)} channels use no lane {lane}")
        self.settings = settings
        self.lane = lane
        #: The number of periods that have been fed or dropped so far.
        self.periods = 0

    def start_packet(self) -> Packet:
        return self._packet(spikes.SpikePart.START, 0, 0, b"")

    def _columns(self, mode: spikes.SpikeMode) -> NDArray[np.intp]:
        in_mode = np.array(self.settings.lane_modes(self.lane)) == mode
        return np.flatnonzero(in_mode) + self.lane * LANE_CHANNELS

    def _packet(self, part: spikes.SpikePart, period: int, frames: int, payload: bytes) -> Packet:
        index = (self.settings.first_sample + period) % INDEX_MODULUS
        padded = payload + bytes(-len(payload) % WORD_BYTES)
        return Packet(PacketKind.SPIKES, self.lane, frames, index, padded, part)


class _OpenEpoch(NamedTuple):
    period: int
    channel: int
    serial: int


class EpochPackets(LaneSource):
    def __init__(self, settings: spikes.SpikeSettings, lane: int) -> None:
        super().__init__(settings, lane)
        self.columns = self._columns(spikes.SpikeMode.EPOCHS)
        #: The number of serial numbers given out. This count does not wrap.
        self.serials = 0
        self._open: deque[_OpenEpoch] = deque()
        #: The codes of the periods just before `periods`.
        self._recent = np.zeros((0, len(self.columns)), np.uint8)

    def feed(
        self,
        codes: NDArray[np.uint8],
        detections: NDArray[np.bool_],
        dropped: NDArray[np.bool_] | None = None,
    ) -> list[Packet]:
        """The snippets that these periods complete. `dropped` marks detections with no slot."""
        rows, channels = np.nonzero(detections[:, self.columns])
        for row, channel in zip(rows.tolist(), channels.tolist(), strict=True):
            if self.periods + row < spikes.PREAMBLE_SAMPLES:
                raise ValueError(f"no detection can come before period {spikes.PREAMBLE_SAMPLES}")
            if dropped is None or not dropped[row, self.columns[channel]]:
                self._open.append(_OpenEpoch(self.periods + row, channel, self.serials))
            self.serials += 1
        self._recent = np.concatenate([self._recent, codes[:, self.columns]])
        self.periods += len(codes)
        packets = []
        while self._open and self._open[0].period + self.settings.window <= self.periods:
            packets.append(self._close(self._open.popleft()))
        self._recent = self._recent[-spikes.PREAMBLE_SAMPLES - self.settings.window :]
        return packets

    def stop(self) -> list[Packet]:
        """The snippets that the end of the recording cuts short."""
        return [self._close(self._open.popleft()) for _ in range(len(self._open))]

    def end_packet(self) -> Packet:
        total = (self.serials % (1 << spikes.SERIAL_BITS)).to_bytes(spikes.SERIAL_BITS // 8)
        return self._packet(spikes.SpikePart.END, self.periods, 0, total)

    def _close(self, epoch: _OpenEpoch) -> Packet:
        age = self.periods - epoch.period
        first_row = len(self._recent) - age - spikes.PREAMBLE_SAMPLES
        samples = self._recent[first_row:, epoch.channel][: min(age, self.settings.window)]
        channel = int(self.columns[epoch.channel]) % LANE_CHANNELS
        prefix = EPOCH_PREFIX.pack(channel, epoch.serial % (1 << spikes.SERIAL_BITS))
        body = coded_snippet(samples.tobytes()) if self.settings.huffman else samples.tobytes()
        return self._packet(spikes.SpikePart.EPOCH, epoch.period, len(samples), prefix + body)


def coded_snippet(samples: bytes) -> bytes:
    """The code word of each sample's difference to the one before, padded to whole bytes."""
    words: list[CodeWord] = []
    for before, sample in pairwise([spikes.SAR_MIDDLE, *samples]):
        word = CODE_WORDS.get(sample - before)
        words += [word] if word else [ESCAPE, CodeWord(sample, spikes.SAR_BITS)]
    bits = "".join(f"{word.bits:0{word.length}b}" for word in words)
    return np.packbits(np.frombuffer(bits.encode(), np.uint8) & 1).tobytes()


class RawPackets(LaneSource):
    def __init__(self, settings: spikes.SpikeSettings, lane: int) -> None:
        super().__init__(settings, lane)
        self.columns = self._columns(spikes.SpikeMode.RAW)
        self._open = b""

    def feed(self, raw_codes: NDArray[np.uint8]) -> list[Packet]:
        """Take the codes of `columns` alone, for periods that were not dropped."""
        require_columns("raw_codes", raw_codes, width := len(self.columns))
        self.periods += len(raw_codes)
        if width == 0:
            return []
        frames = -(-spikes.RAW_TARGET_WORDS * WORD_BYTES // width)
        data, size = self._open + raw_codes.tobytes(), frames * width
        first_period = self.periods - len(data) // width
        packets = [
            self._packet(
                spikes.SpikePart.RAW, first_period + at // width, frames, data[at : at + size]
            )
            for at in range(0, len(data) - size + 1, size)
        ]
        self._open = data[len(packets) * size :]
        return packets

    def drop(self, periods: int) -> list[Packet]:
        packets = self.stop() if periods else []
        self.periods += periods
        return packets

    def stop(self) -> list[Packet]:
        payload, self._open = self._open, b""
        if not payload:
            return []
        frames = len(payload) // len(self.columns)
        return [self._packet(spikes.SpikePart.RAW, self.periods - frames, frames, payload)]


class RatesPackets(LaneSource):
    def __init__(self, settings: spikes.SpikeSettings, lane: int) -> None:
        super().__init__(settings, lane)
        if settings.rate_window < 1:
            raise ValueError(f"the rate window must be 1 or more, not {settings.rate_window}")
        self.columns = self._columns(spikes.SpikeMode.RATES)
        self._counts = np.zeros(len(self.columns), np.int64)

    def feed(
        self, detections: NDArray[np.bool_], dropped: NDArray[np.bool_] | None = None
    ) -> list[Packet]:
        """A window's packet is left out if `dropped` marks its last period."""
        window, first_period = self.settings.rate_window, self.periods
        self.periods += len(detections)
        if len(self.columns) == 0:
            return []
        detections = detections[:, self.columns]
        packets = []
        counted = 0
        for stop in range(window - first_period % window, len(detections) + 1, window):
            counts = self._counts + detections[counted:stop].sum(axis=0)
            if dropped is None or not dropped[stop - 1]:
                rates = np.minimum(counts, (1 << spikes.RATE_BITS) - 1).astype(np.uint8).tobytes()
                packets.append(
                    self._packet(spikes.SpikePart.RATES, first_period + stop - window, 1, rates)
                )
            self._counts[:] = 0
            counted = stop
        self._counts += detections[counted:].sum(axis=0)
        return packets


class SpikePacketizer:
    """Call `start`, `feed` any number of times, and `stop`. Period 0 has `first_sample`."""

    def __init__(self, settings: spikes.SpikeSettings, lane: int = 0) -> None:
        self.settings = settings
        self._epochs = EpochPackets(settings, lane)
        self._raw = RawPackets(settings, lane)
        self._rates = RatesPackets(settings, lane)

    def start(self) -> list[Packet]:
        return [self._epochs.start_packet()]

    def feed(
        self,
        codes: NDArray[np.uint8],
        detections: NDArray[np.bool_],
        *,
        dropped_epochs: NDArray[np.bool_] | None = None,
        dropped_raw: NDArray[np.bool_] | None = None,
        dropped_rates: NDArray[np.bool_] | None = None,
    ) -> list[Packet]:
        """`codes`, `detections` and `dropped_epochs` are periods × all channels that are sent.

        The other two arrays have a flag per period. A rate window takes its last period's flag.
        """
        require_columns("codes", codes, len(self.settings.modes))
        for name, flags, shape in (
            ("detections", detections, codes.shape),
            ("dropped_epochs", dropped_epochs, codes.shape),
            ("dropped_raw", dropped_raw, codes.shape[:1]),
            ("dropped_rates", dropped_rates, codes.shape[:1]),
        ):
            if flags is not None and flags.shape != shape:
                raise ValueError(f"{name} must have the shape {shape}, not {flags.shape}")
        return [
            *self._epochs.feed(codes, detections, dropped_epochs),
            *self._rates.feed(detections, dropped_rates),
            *self._feed_raw(codes[:, self._raw.columns], dropped_raw),
        ]

    def stop(self) -> list[Packet]:
        return [*self._epochs.stop(), *self._raw.stop(), self._epochs.end_packet()]

    def _feed_raw(
        self, raw_codes: NDArray[np.uint8], dropped: NDArray[np.bool_] | None
    ) -> list[Packet]:
        if dropped is None or not dropped.any():
            return self._raw.feed(raw_codes)
        packets = []
        edges = np.flatnonzero(np.diff(dropped)) + 1
        for first, stretch in zip([0, *edges], np.split(raw_codes, edges), strict=True):
            packets += self._raw.drop(len(stretch)) if dropped[first] else self._raw.feed(stretch)
        return packets
