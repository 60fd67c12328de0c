"""Compares one lane's packets of one recording with those of the reference model."""

from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from neurocore_model.host.deframer import FRAMING_WORDS
from neurocore_model.protocol import frames, stream
from neurocore_model.protocol.config import ChipConfig
from neurocore_model.protocol.packet import Packet
from neurocore_model.protocol.stream import PacketKind, StreamSettings
from neurocore_model.reference.marks import Marks
from neurocore_model.reference.packets import Packetizer

from ...board.checks import CheckError, wrong_byte
from ...board.wrong_codes import first_wrong_codes
from .serial_output import Sent


class Frame(NamedTuple):
    counts: NDArray[np.int32]
    flags: NDArray[np.uint8]
    pulses: int
    end_clock: int


class LaneCheck:
    """The reference drops the frames that the chip drops, but only while its FIFO can be full."""

    def __init__(
        self, config: ChipConfig, settings: StreamSettings, lane: int, taken: list[Frame]
    ) -> None:
        """`taken` grows by each frame as it ends."""
        self._settings, self._lane, self._taken = settings, lane, taken
        self._reference = Packetizer(settings, lane)
        self._expected = deque(self._reference.start(settings.first_sample))
        self._sent: list[Sent] = []
        self._compared = self._fed_frames = 0
        self.ended = False
        channels, order = config.lane_channels(lane), config.decimator_order
        longest = max(frames.longest_frame_bits(channels, c, order, True) for c in config.codecs)
        longest += frames.longest_marks_bits(channels) + channels * stream.CODE_BITS
        self._full_bits = (stream.FIFO_WORDS - 3 * FRAMING_WORDS) * stream.WORD_BITS - longest

    def receive(self, sent: Sent, *, is_stopped: bool) -> None:
        packet = sent.packet
        first = (packet.first_sample - self._settings.first_sample) % stream.INDEX_MODULUS
        stop, self.ended = first + packet.frames, packet.kind == PacketKind.END
        is_early_end = self.ended and not (is_stopped and stop == len(self._taken))
        if first < self._fed_frames or stop > len(self._taken) or is_early_end:
            raise CheckError(
                f"lane {self._lane} sent {_describe(packet)}, though frame {self._fed_frames} is "
                f"due, of {len(self._taken)} from sample {self._settings.first_sample}"
            )
        if first > self._fed_frames:
            self._require_full(first - 1)
        if due := self._taken[self._fed_frames : stop]:
            counts, flags, pulses, _ = map(np.array, zip(*due, strict=True))
            dropped = np.arange(self._fed_frames, stop) < first
            self._expected += self._reference.feed(counts, dropped, Marks(flags, pulses))
        self._fed_frames = stop
        self._sent.append(sent)
        if self.ended:
            self._expected += self._reference.stop()
        self._compare()

    def cut_short(self) -> None:
        """The reference may still have the last packet open, since no later packet has come."""
        if not self.ended:
            self._expected += self._reference.stop()
            self._compare()

    def _require_full(self, frame: int) -> None:
        clock = self._taken[frame].end_clock
        waiting_bits = sum(each.packet.link_bits for each in self._sent if each.last_clock >= clock)
        if waiting_bits < self._full_bits:
            raise CheckError(
                f"lane {self._lane} left out the frames {self._fed_frames} to {frame}, though only "
                f"{waiting_bits // stream.WORD_BITS} words can have been in its FIFO"
            )

    def _compare(self) -> None:
        while self._expected and self._compared < len(self._sent):
            found, expected = self._sent[self._compared].packet, self._expected.popleft()
            if found != expected:
                place = f"packet {self._compared} of lane {self._lane}"
                raise CheckError(f"{place} {self._difference(found, expected)}")
            self._compared += 1

    def _difference(self, found: Packet, expected: Packet) -> str:
        earlier = [each.packet for each in self._sent[: self._compared]]
        key = max((n for n, each in enumerate(earlier) if each.kind == PacketKind.KEY), default=0)
        if wrong := first_wrong_codes(self._settings, earlier[key:], found, expected):
            return (
                f"gives channel {wrong.channel} the {wrong.quantity} "
                f"{wrong.found[wrong.right_frames]} in frame {wrong.frame}, and should give "
                f"{wrong.expected[wrong.right_frames]}"
            )
        if _describe(found) == _describe(expected):
            return f"({_describe(found)}) {wrong_byte(found.payload, expected.payload)}"
        return f"is {_describe(found)}, and should be {_describe(expected)}"


def _describe(packet: Packet) -> str:
    kind = f"{'marked ' * packet.variant}{packet.kind.name}"
    return (
        f"{kind} at sample {packet.first_sample} ({packet.frames} frames, {packet.link_bits} bits)"
    )
