"""From the modulators' bits to counts, and from counts to codes."""

import numpy as np
from numpy.typing import NDArray

from ..protocol.stream import COUNT_IDLE, DECIMATION_RATIO

#: What an idle modulator leaves for the first frame: half of 0 + 1 + … + 31.
IDLE_CARRY = sum(range(DECIMATION_RATIO)) // 2

# Row 0 weighs a frame's bits for its own count, row 1 for the next. The sums stay far below 2²⁴,
# so single precision is exact, and much faster than NumPy's integer product.
_WEIGHTS = np.array(
    [DECIMATION_RATIO - np.arange(DECIMATION_RATIO), np.arange(DECIMATION_RATIO)], np.float32
)


def require_columns(name: str, array: NDArray[np.integer], channels: int) -> None:
    if array.ndim != 2 or array.shape[1] != channels:
        raise ValueError(
            f"{name} must have one column for each of {channels} channels, not shape {array.shape}"
        )


class Decimator:
    """The sinc² filters of one recording (Park 2016, section 3.3.4)."""

    def __init__(self, channels: int) -> None:
        self.channels = channels
        self._unfinished_frame = np.zeros((0, channels), np.uint8)
        self._carry = np.full((1, channels), IDLE_CARRY, np.int16)

    def feed(self, bits: NDArray[np.uint8]) -> NDArray[np.int16]:
        """Take bits[clocks, channels], and give counts[frames, channels] of the frames they end."""
        require_columns("bits", bits, self.channels)
        if len(self._unfinished_frame):
            bits = np.concatenate([self._unfinished_frame, bits])
        frames = len(bits) // DECIMATION_RATIO
        whole_clocks = frames * DECIMATION_RATIO
        self._unfinished_frame = bits[whole_clocks:].copy()

        framed = bits[:whole_clocks].reshape(frames, DECIMATION_RATIO, self.channels)
        sums = (_WEIGHTS @ framed.astype(np.float32)).astype(np.int16)
        carries = np.concatenate([self._carry, sums[:, 1]])
        self._carry = carries[-1:]
        counts: NDArray[np.int16] = sums[:, 0] + carries[:-1]
        return counts


class CodeSummer:
    """The running sums that undo the Δ modulation. They wrap at 16 bits, as the chip's do."""

    def __init__(self, channels: int) -> None:
        self.channels = channels
        self._last_codes = np.zeros(channels, np.int16)

    def feed(self, counts: NDArray[np.integer]) -> NDArray[np.int16]:
        """Take counts[frames, channels], and give their codes."""
        require_columns("counts", counts, self.channels)
        codes = np.cumsum(counts.astype(np.int16) - COUNT_IDLE, axis=0, dtype=np.int16)
        codes += self._last_codes
        if len(codes):
            self._last_codes = codes[-1].copy()
        return codes
