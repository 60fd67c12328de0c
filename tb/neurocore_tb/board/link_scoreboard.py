"""Compares every packet of the continuous stream with the reference model, bit for bit."""

from collections import deque

import numpy as np
from numpy.typing import NDArray

from neurocore_model.protocol import stream
from neurocore_model.protocol.packet import Packet
from neurocore_model.protocol.stream import PacketKind
from neurocore_model.reference.marks import Marks
from neurocore_model.reference.packets import Packetizer

from .checks import CheckError, Difference, TracePair, at, wrong_byte
from .plan import Plan
from .wrong_codes import first_wrong_codes

#: A frame takes at least one bit, so no more than this many can wait in a lane's FIFO.
MOST_FRAMES_IN_FLIGHT = stream.FIFO_WORDS * stream.WORD_BITS


class LaneScoreboard:
    """Checks one lane. Only the chip knows when its FIFO was full, so the model copies drops."""

    def __init__(self, plan: Plan, lane: int, started_ps: int) -> None:
        settings = plan.record.stream
        self._name = f"lane {lane}"
        self._lossless = (
            plan.lane_rate_bps
            >= plan.config.lossless_clock_multiple * plan.record.band.modulator_hz
            and settings.key_interval >= stream.DEFAULT_KEY_INTERVAL
        )
        self._held_ps = 0
        self._reference = Packetizer(settings, lane)
        self._expected = deque(self._reference.start(settings.first_sample))
        self._next_sample = settings.first_sample
        self._waiting: list[tuple[NDArray[np.int32], NDArray[np.uint8], NDArray[np.uint32]]] = []
        self._waiting_frames = 0
        self._ahead_of_counts: deque[Packet] = deque()
        self._uncompared: deque[Packet] = deque()
        self._record = plan.record
        self._since_key: list[Packet] = []
        self._started_ps = started_ps
        self.packets_checked = 0
        self.ended = False

    @property
    def _most_unsent(self) -> int:
        return MOST_FRAMES_IN_FLIGHT + self._held_ps // self._record.frame_ps

    def was_held(self, duration_ps: int) -> None:
        """`link_hold` was high for this long, so the lane may drop frames."""
        self._lossless = False
        self._held_ps += duration_ps

    def produce(self, counts: NDArray[np.int32], marks: Marks) -> None:
        self._waiting.append((counts, *marks))
        self._waiting_frames += len(counts)
        self._catch_up()
        if self._waiting_frames > self._most_unsent:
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
                raise self._wrong_packet(found, expected)
            if found.kind == PacketKind.KEY:
                self._since_key.clear()
            self._since_key.append(found)
            self.packets_checked += 1
            self.ended = found.kind == PacketKind.END and not self._waiting_frames

    def _wrong_packet(self, found: Packet, expected: Packet) -> CheckError:
        packet = f"packet {self.packets_checked} of {self._name}"
        wrong = first_wrong_codes(self._record.stream, self._since_key, found, expected)
        if wrong is None:
            return CheckError(f"{packet} {_difference(found, expected)}")
        frame_ps, first = self._record.frame_ps, wrong.right_frames
        time_ps = self._started_ps + wrong.frame * frame_ps
        sent, due = (
            [(time_ps + (row - first) * frame_ps, value) for row, value in enumerate(each.tolist())]
            for each in (wrong.found, wrong.expected)
        )
        name = f"channel_{wrong.channel}_{wrong.quantity}"
        return CheckError(
            f"{at(time_ps)}, in frame {wrong.frame}, channel {wrong.channel} has the "
            f"{wrong.quantity} {sent[first][1]} and should have {due[first][1]} ({packet})",
            Difference(time_ps, [TracePair(name, stream.CODE_BITS, sent, due, is_signed=True)]),
        )

    def _follow(self, packet: Packet) -> bool:
        """Run the reference over the frames that `packet` claims; False if it must wait."""
        skipped = (packet.first_sample - self._next_sample) % (1 << stream.SAMPLE_INDEX_BITS)
        if self.ended or skipped > (0 if self._lossless else self._most_unsent):
            due = "nothing" if self.ended else f"sample {self._next_sample}"
            raise CheckError(f"{self._name} sent {_describe(packet)} where {due} was due")
        frames = skipped + packet.frames
        if frames > self._waiting_frames:
            return False
        if frames:
            counts, flags, pulses = map(np.concatenate, zip(*self._waiting, strict=True))
            marks = Marks(flags[:frames], pulses[:frames])
            dropped = np.arange(frames) < skipped
            self._expected += self._reference.feed(counts[:frames], dropped, marks)
            self._waiting = [(counts[frames:], flags[frames:], pulses[frames:])]
            self._waiting_frames -= frames
            self._next_sample = (self._next_sample + frames) % (1 << stream.SAMPLE_INDEX_BITS)
        if packet.kind == PacketKind.END:
            self._expected += self._reference.stop()
        return True


def _describe(packet: Packet) -> str:
    return (
        f"{'marked ' * packet.variant}{PacketKind(packet.kind).name} of lane {packet.lane} "
        f"with {packet.frames} frames in "
        f"{len(packet.payload)} bytes from sample {packet.first_sample}"
    )


def _difference(found: Packet, expected: Packet) -> str:
    if _describe(found) != _describe(expected):
        return f"is {_describe(found)}, and should be {_describe(expected)}"
    return f"({_describe(found)}) {wrong_byte(found.payload, expected.payload)}"
