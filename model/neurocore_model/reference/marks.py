"""What may have spoiled a frame, and the bits that say so; see docs/reference/link-format.md."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..protocol.stream import DECIMATION_RATIO, GROUP_CHANNELS, OVERLOAD_CLOCKS, Flag


class Marks(NamedTuple):
    #: A sum of `Flag`s for [frames, channels]. STIMULATION holds for all channels or none.
    flags: NDArray[np.uint8]
    #: For each frame, bit k says that a pulse began in its modulator clock k.
    pulses: NDArray[np.uint32]

    @classmethod
    def none(cls, frames: int, channels: int) -> "Marks":
        return cls(np.zeros((frames, channels), np.uint8), np.zeros(frames, np.uint32))

    def frames(self, rows: slice) -> "Marks":
        return Marks(self.flags[rows], self.pulses[rows])


class MarkTail:
    """The stimulation mark of one recording, whose `REC_TAIL` is `frames`."""

    def __init__(self, frames: int) -> None:
        self._frames = frames
        #: The latest stimulated frame, counted from the next frame.
        self._latest = -frames - 1

    def feed(self, stimulated: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Which of the next frames are marked, given which had a pass, balancing or a pulse."""
        frames = np.arange(len(stimulated))
        latest = np.maximum.accumulate(np.where(stimulated, frames, self._latest))
        self._latest = int(latest.max(initial=self._latest)) - len(frames)
        return np.asarray(frames - latest <= self._frames)

    def extend(self, marks: Marks) -> NDArray[np.bool_]:
        """Adds the tail to the next frames' marks, and returns which frames have the mark now."""
        marked = self.feed(marks.flags[:, 0] & Flag.STIMULATION.value != 0)
        marks.flags[marked] |= Flag.STIMULATION.value
        return marked


def overloads(bits: NDArray[np.uint8]) -> NDArray[np.bool_]:
    """Find the overloads[frames, channels] in bits[clocks of whole frames, channels]."""
    halves = bits.reshape(-1, DECIMATION_RATIO // OVERLOAD_CLOCKS, OVERLOAD_CLOCKS, bits.shape[1])
    ups = halves.sum(axis=2, dtype=np.uint8)
    return np.asarray((ups % OVERLOAD_CLOCKS == 0).any(axis=1))


def mark_bits(flags: NDArray[np.uint8], pulses: int) -> NDArray[np.uint8]:
    """The bits before a frame in a marked packet. `flags` has one for each channel of the lane."""
    if not flags.any():
        return np.zeros(1, np.uint8)
    bits = [1, int(flags[0] & Flag.STIMULATION != 0), *_optional_mask(pulses, DECIMATION_RATIO)]
    for first in range(0, len(flags), GROUP_CHANNELS):
        group = flags[first : first + GROUP_CHANNELS].tolist()
        for flag in (Flag.BLANKING.value, Flag.OVERLOAD.value):
            mask = sum(1 << member for member, value in enumerate(group) if value & flag)
            bits += _optional_mask(mask, GROUP_CHANNELS)
    return np.array(bits, np.uint8)


def _optional_mask(mask: int, width: int) -> list[int]:
    return [1, *map(int, f"{mask:0{width}b}")] if mask else [0]
