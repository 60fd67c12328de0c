"""The Miller code of a burst, and its exact inverse."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...protocol.blocks.miller import (
    BURST_HALF_BITS,
    DATA_BITS,
    HALF_BIT_CLOCKS,
    PREAMBLE,
    SUBCARRIERS,
)
from ..interface import LineBits, LineError, Samples


def check_subcarrier(subcarrier: int) -> None:
    if subcarrier not in SUBCARRIERS:
        raise ValueError(f"a subcarrier is from 1 (2 MHz) to 5 (10 MHz), not {subcarrier}")


def burst_levels(data: ArrayLike, subcarrier: int) -> NDArray[np.uint8]:
    """The switch in each DCO clock of a burst. `data` has 40 bits in its last axis."""
    check_subcarrier(subcarrier)
    data = np.asarray(data, np.uint8)
    if data.shape[-1:] != (DATA_BITS,):
        raise ValueError(f"a burst carries {DATA_BITS} bits, not an array of shape {data.shape}")
    bursts = data.shape[:-1]
    bits = np.concatenate([np.tile(np.array(PREAMBLE, np.uint8), (*bursts, 1)), data], axis=-1)
    inverts = np.zeros((*bursts, BURST_HALF_BITS), np.uint8)
    inverts[..., 1::2] = bits
    inverts[..., 2::2] = (bits[..., :-1] | bits[..., 1:]) == 0
    clocks = HALF_BIT_CLOCKS[subcarrier]
    square = np.repeat(np.array([1, 0] * subcarrier, np.uint8), clocks // (2 * subcarrier))
    levels: NDArray[np.uint8] = np.bitwise_xor.accumulate(inverts, axis=-1)[..., None] ^ square
    return levels.reshape(*bursts, BURST_HALF_BITS * clocks)


class PinDecoder:
    """A `Line` on the pins themselves. It gives a burst's bits half a bit after its end."""

    def __init__(self, subcarrier: int) -> None:
        check_subcarrier(subcarrier)
        self._subcarrier = subcarrier
        self._pending: Samples = np.empty(0, np.uint8)

    def feed(self, samples: Samples) -> LineBits:
        samples = np.concatenate([self._pending, samples])
        clocks = HALF_BIT_CLOCKS[self._subcarrier]
        length = (BURST_HALF_BITS + 1) * clocks
        switch, starts = (samples & 1).tobytes(), []
        # Each burst begins by closing the switch.
        start = switch.find(1)
        while 0 <= start <= len(switch) - length:
            starts.append(start)
            start = switch.find(1, start + length)
        self._pending = samples[len(samples) if start < 0 else start :]
        if not starts:
            return np.empty(0, np.uint8)

        bursts = np.lib.stride_tricks.sliding_window_view(samples, length)[starts]
        if np.any((bursts ^ bursts[:, :1]) >> 1):
            raise LineError("the DCO's code changed within a Miller burst")
        levels, tails = bursts[:, :-clocks] & 1, bursts[:, -clocks:] & 1
        halves = levels[:, 2 * len(PREAMBLE) * clocks :: clocks]
        data: LineBits = (halves[:, ::2] ^ halves[:, 1::2]).astype(np.uint8)
        if tails.any() or not np.array_equal(levels, burst_levels(data, self._subcarrier)):
            raise LineError(f"the switch broke the Miller code of subcarrier {self._subcarrier}")
        return data.ravel()
