"""Holds every packet on the link against the reference, bit for bit."""

from collections import deque
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from neurocore_model.digital.decimator import Decimator
from neurocore_model.digital.packets import Packetizer
from neurocore_model.host.deframer import Deframer
from neurocore_model.protocol import stream
from neurocore_model.protocol.config import ChipConfig
from neurocore_model.protocol.packet import Packet
from neurocore_model.protocol.stream import PacketKind, StreamSettings

from .checks import CheckError

#: A frame takes at least one bit, so no more than this many can wait in a lane's FIFO.
MOST_FRAMES_IN_FLIGHT = stream.FIFO_WORDS * stream.WORD_BITS


class LinkScoreboard:
    def __init__(
        self, config: ChipConfig, settings: StreamSettings, store: Callable[[Packet], None]
    ) -> None:
        lossless = (
            config.clock_multiple >= config.lossless_clock_multiple
            and settings.key_interval >= stream.DEFAULT_KEY_INTERVAL
        )
        self._decimator = Decimator(settings.channels)
        self._lanes = [_Lane(settings, lane, lossless) for lane in range(settings.lanes)]
        self._store = store

    @property
    def ended(self) -> bool:
        return all(lane.ended for lane in self._lanes)

    @property
    def packets_checked(self) -> int:
        return sum(lane.packets_checked for lane in self._lanes)

    def modulated(self, bits: NDArray[np.uint8]) -> None:
        """The chip has been given these decisions, clocks × channels."""
        counts = self._decimator.feed(bits)
        if len(counts):
            for lane in self._lanes:
                lane.produce(counts)

    def receive(self, link_bytes: Sequence[bytes]) -> None:
        for number, data in enumerate(link_bytes):
            if number < len(self._lanes):
                for packet in self._lanes[number].deframe(data):
                    self._store(packet)
                    self._lanes[number].receive(packet)
            elif any(data):
                raise CheckError(f"lane {number} has no channel to send, and is not silent")


class _Lane:
    """Only the chip knows when its FIFO was full, so the reference drops the frames it skipped."""

    def __init__(self, settings: StreamSettings, lane: int, lossless: bool) -> None:
        self._name = f"lane {lane}"
        self._lossless = lossless
        self._deframer = Deframer()
        self._reference = Packetizer(settings, lane)
        self._expected = deque(self._reference.start(settings.first_sample))
        self._next_sample = settings.first_sample
        self._counts: list[NDArray[np.int16]] = []
        self._waiting_frames = 0
        self._ahead_of_counts: deque[Packet] = deque()
        self._uncompared: deque[Packet] = deque()
        self.packets_checked = 0
        self.ended = False

    def deframe(self, data: bytes) -> list[Packet]:
        packets = self._deframer.feed(data) if data else []
        if self._deframer.rejected:
            raise CheckError(
                f"after {self.packets_checked} good packets, {self._name} carried bits that are "
                "no packet with a right CRC"
            )
        return packets

    def produce(self, counts: NDArray[np.int16]) -> None:
        self._counts.append(counts)
        self._waiting_frames += len(counts)
        self._catch_up()
        if self._waiting_frames > MOST_FRAMES_IN_FLIGHT:
            raise CheckError(f"{self._name} has not sent the last {self._waiting_frames} frames")

    def receive(self, packet: Packet) -> None:
        self._ahead_of_counts.append(packet)
        self._catch_up()

    def _catch_up(self) -> None:
        while self._ahead_of_counts and self._follow(self._ahead_of_counts[0]):
            self._uncompared.append(self._ahead_of_counts.popleft())
        while self._uncompared and self._expected:
            found, expected = self._uncompared.popleft(), self._expected.popleft()
            if found != expected:
                raise CheckError(
                    f"packet {self.packets_checked} of {self._name} {_difference(found, expected)}"
                )
            self.packets_checked += 1
            self.ended = found.kind == PacketKind.END and not self._waiting_frames

    def _follow(self, packet: Packet) -> bool:
        """Run the reference over the frames that `packet` claims; False if it must wait."""
        skipped = (packet.first_sample - self._next_sample) % (1 << stream.SAMPLE_INDEX_BITS)
        if self.ended or skipped > (0 if self._lossless else MOST_FRAMES_IN_FLIGHT):
            due = "nothing" if self.ended else f"sample {self._next_sample}"
            raise CheckError(f"{self._name} sent {_describe(packet)} where {due} was due")
        frames = skipped + packet.frames
        if frames > self._waiting_frames:
            return False
        if frames:
            counts = np.concatenate(self._counts)
            self._expected += self._reference.feed(counts[:frames], np.arange(frames) < skipped)
            self._counts = [counts[frames:]]
            self._waiting_frames -= frames
            self._next_sample = (self._next_sample + frames) % (1 << stream.SAMPLE_INDEX_BITS)
        if packet.kind == PacketKind.END:
            self._expected += self._reference.stop()
        return True


def _describe(packet: Packet) -> str:
    return (
        f"{PacketKind(packet.kind).name} of lane {packet.lane} with {packet.frames} frames in "
        f"{len(packet.payload)} bytes from sample {packet.first_sample}"
    )


def _difference(found: Packet, expected: Packet) -> str:
    if _describe(found) != _describe(expected):
        return f"is {_describe(found)}, and should be {_describe(expected)}"
    pairs = enumerate(zip(found.payload, expected.payload, strict=True))
    offset, (byte, right) = next((offset, pair) for offset, pair in pairs if pair[0] != pair[1])
    return f"({_describe(found)}) has {byte:#04x} in byte {offset}, and should have {right:#04x}"
