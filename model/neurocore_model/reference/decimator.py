"""From the modulators' bits to counts, and between counts and codes."""

import numpy as np
from numpy.typing import NDArray

from ..protocol.stream import CODE_BITS, DECIMATION_RATIO, count_idle


def require_columns(name: str, array: NDArray[np.integer], channels: int) -> None:
    if array.ndim != 2 or array.shape[1] != channels:
        raise ValueError(
            f"{name} must have one column for each of {channels} channels, not shape {array.shape}"
        )


def sinc_weights(order: int) -> NDArray[np.int64]:
    """The filter's weights. Row j weights a frame's bits for the count j frames later."""
    response = np.ones(1, np.int64)
    for _ in range(order):
        response = np.convolve(response, np.ones(DECIMATION_RATIO, np.int64))
    # The response begins at a frame's last bit.
    return np.pad(response, (0, order - 1)).reshape(order, DECIMATION_RATIO)[:, ::-1]


class Decimator:
    """The sinc filters of one recording. Order 2 follows Park 2016, section 3.3.4."""

    def __init__(self, channels: int, order: int = 2) -> None:
        self.channels = channels
        # The sums stay far below 2²⁴, so single precision is exact, and much faster than NumPy's
        # integer product.
        self._weights = sinc_weights(order).astype(np.float32)
        self._unfinished_frame = np.zeros((0, channels), np.uint8)
        idle_sums = sinc_weights(order).sum(axis=1).astype(np.int32) // 2
        self._earlier_sums = np.tile(idle_sums[:, None], (order - 1, 1, channels))

    def feed(self, bits: NDArray[np.uint8]) -> NDArray[np.int32]:
        """Take bits[clocks, channels], and give counts[frames, channels] of the frames they end."""
        require_columns("bits", bits, self.channels)
        if len(self._unfinished_frame):
            bits = np.concatenate([self._unfinished_frame, bits])
        frames = len(bits) // DECIMATION_RATIO
        whole_clocks = frames * DECIMATION_RATIO
        self._unfinished_frame = bits[whole_clocks:].copy()

        framed = bits[:whole_clocks].reshape(frames, DECIMATION_RATIO, self.channels)
        fresh_sums = (self._weights @ framed.astype(np.float32)).astype(np.int32)
        sums = np.concatenate([self._earlier_sums, fresh_sums])
        self._earlier_sums = sums[frames:]
        counts: NDArray[np.int32] = fresh_sums[:, 0].copy()
        for age in range(1, len(self._weights)):
            counts += sums[len(self._earlier_sums) - age : -age, age]
        return counts


class CodeSummer:
    """The running sums of the counts. They wrap at `code_bits`, as the chip's do."""

    def __init__(self, channels: int, order: int = 2, code_bits: int = CODE_BITS) -> None:
        self.channels, self._spare_bits = channels, CODE_BITS - code_bits
        self._idle = count_idle(order)
        self._last_codes = np.zeros(channels, np.int16)

    def feed(self, counts: NDArray[np.integer]) -> NDArray[np.int16]:
        """Take counts[frames, channels], and give their codes."""
        require_columns("counts", counts, self.channels)
        codes = np.cumsum(counts.astype(np.int32) - self._idle, axis=0, dtype=np.int16)
        codes += self._last_codes
        if len(codes):
            self._last_codes = codes[-1].copy()
        return codes << self._spare_bits >> self._spare_bits


class CodeChanges:
    """The inverse of `CodeSummer`: a count is the idle count plus the modular change of code."""

    def __init__(self, channels: int, order: int, code_bits: int) -> None:
        self._half_range, self._idle = 1 << code_bits - 1, count_idle(order)
        self._last_codes = np.zeros((1, channels), np.int32)

    def feed(self, codes: NDArray[np.int32]) -> NDArray[np.int32]:
        """Take codes[frames, channels], and give their counts."""
        with_last = np.concatenate([self._last_codes, codes])
        self._last_codes = with_last[-1:]
        changes = (np.diff(with_last, axis=0) + self._half_range) % (2 * self._half_range)
        return np.asarray(changes - self._half_range + self._idle, np.int32)
