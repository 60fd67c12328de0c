"""The packets that one lane sends for one recording."""

import numpy as np
from numpy.typing import NDArray

from ..protocol import stream
from ..protocol.packet import WORD_BYTES, Packet
from .adaptive import AdaptiveEncoder
from .decimator import require_columns
from .encoder import EncodedFrames, encode_frames
from .marks import Marks, mark_bits

_TARGET_BITS = stream.PACKET_TARGET_WORDS * stream.WORD_BITS


class Packetizer:
    """Call `start`, `feed` any number of times, and `stop`.

    A packet is returned as soon as its content is settled, so never later than the chip sends it.
    The FIFO is not modelled: the caller says which frames the chip dropped.
    """

    def __init__(self, settings: stream.StreamSettings, lane: int = 0) -> None:
        if not 0 <= lane < settings.lanes:
            raise ValueError(f"{settings.channels} channels use no lane {lane}")
        if settings.key_interval < 1:
            raise ValueError(f"the key interval must be 1 or more, not {settings.key_interval}")
        self.settings = settings
        self.lane = lane
        self._channels = settings.lane_slice(lane)
        self._running = False
        self._next_sample = 0
        self._codes = np.zeros(self._channels.stop - self._channels.start, np.int16)
        self._frames_to_key = 0
        self._adaptive = None
        if settings.codec == stream.Codec.ADAPTIVE:
            self._adaptive = AdaptiveEncoder(len(self._codes), settings.order)
        self._open_packet()

    def _open_packet(self) -> None:
        self._marked = False
        self._kind = stream.PacketKind.SAMPLES
        self._frames = self._payload_bits = 0
        self._pieces: list[NDArray[np.uint8]] = []

    def start(self, sample_index: int) -> list[Packet]:
        if self._running:
            raise RuntimeError("the recording has already started")
        self._running = True
        self._next_sample = int(sample_index) % stream.INDEX_MODULUS
        self._codes[:] = 0
        self._frames_to_key = 0
        return [Packet(stream.PacketKind.START, self.lane, 0, self._next_sample)]

    def feed(
        self,
        counts: NDArray[np.integer],
        dropped: NDArray[np.bool_] | None = None,
        marks: Marks | None = None,
    ) -> list[Packet]:
        """Take counts[frames, all channels of the stream]; `dropped` has a flag for each frame."""
        self._require_running()
        require_columns("counts", counts, self.settings.channels)
        marks = Marks.none(*counts.shape) if marks is None else marks
        counts = counts[:, self._channels]
        marks = marks._replace(flags=marks.flags[:, self._channels])
        if dropped is None:
            return self._send(counts, marks)
        if len(dropped) != len(counts):
            raise ValueError(f"{len(counts)} frames need as many flags, not {len(dropped)}")
        if len(counts) == 0:
            return []

        packets = []
        edges = np.flatnonzero(np.diff(dropped)) + 1
        for first, stretch in zip([0, *edges], np.split(counts, edges), strict=True):
            if dropped[first]:
                packets += self._close()
                self._advance(stretch)
                self._frames_to_key = 0
            else:
                packets += self._send(stretch, marks.frames(slice(first, first + len(stretch))))
        return packets

    def stop(self) -> list[Packet]:
        self._require_running()
        self._running = False
        return [*self._close(), Packet(stream.PacketKind.END, self.lane, 0, self._next_sample)]

    def _require_running(self) -> None:
        if not self._running:
            raise RuntimeError("no recording is running: call start first")

    def _send(self, counts: NDArray[np.integer], marks: Marks) -> list[Packet]:
        bits, offsets = self._encode(counts)
        marked_frames = np.append(np.flatnonzero(marks.flags.any(axis=1)), len(counts))
        packets = []
        first = 0
        while first < len(counts):
            next_marked = int(marked_frames[marked_frames.searchsorted(first)])
            if next_marked == first and not self._marked:
                packets += self._close()
                self._marked = True
            if self._frames_to_key == 0:
                self._kind = stream.PacketKind.KEY
                self._append(np.unpackbits(self._codes.astype(">i2").view(np.uint8)))
                self._frames_to_key = self.settings.key_interval
            if self._marked:
                self._append(mark_bits(marks.flags[first], int(marks.pulses[first])))
                stop = first + 1
            else:
                full = offsets.searchsorted(offsets[first] + _TARGET_BITS - self._payload_bits)
                most_frames = min(self._frames_to_key, stream.PACKET_FRAMES.mask - self._frames)
                stop = min(int(full), first + most_frames, next_marked)
            self._append(bits[offsets[first] : offsets[stop]])
            self._advance(counts[first:stop])
            self._frames += stop - first
            self._frames_to_key -= stop - first
            is_full = (
                self._payload_bits >= _TARGET_BITS or self._frames == stream.PACKET_FRAMES.mask
            )
            if is_full or self._frames_to_key == 0:
                packets += self._close()
            first = stop
        return packets

    def _encode(self, counts: NDArray[np.integer]) -> EncodedFrames:
        if self._adaptive is None:
            return encode_frames(counts, self.settings)
        keys = np.zeros(len(counts), np.bool_)
        keys[self._frames_to_key :: self.settings.key_interval] = True
        return self._adaptive.encode(counts, keys)

    def _append(self, bits: NDArray[np.uint8]) -> None:
        self._pieces.append(bits)
        self._payload_bits += len(bits)

    def _advance(self, counts: NDArray[np.integer]) -> None:
        change = counts.sum(axis=0, dtype=np.int64) - stream.count_idle(self.settings.order) * len(
            counts
        )
        self._codes += change.astype(np.int16)
        self._next_sample = (self._next_sample + len(counts)) % stream.INDEX_MODULUS

    def _close(self) -> list[Packet]:
        if self._frames == 0:
            return []
        payload = np.packbits(np.concatenate(self._pieces)).tobytes()
        payload += bytes(-len(payload) % WORD_BYTES)
        first_sample = (self._next_sample - self._frames) % stream.INDEX_MODULUS
        variant = stream.MARKED * self._marked
        packet = Packet(self._kind, self.lane, self._frames, first_sample, payload, variant)
        self._open_packet()
        return [packet]
