"""The host's end of the ASK downlink: commands to frames, and frames to the carrier's keying."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from ...protocol.blocks import ask
from ...protocol.words import SPI_CLOCK_HZ, WORD_BITS

#: One level in each element: 1 for the full carrier.
Levels = NDArray[np.uint8]

#: Time steps of the keying and the circuit per clock of the chip.
STEPS_PER_CLOCK = 4
STEP_S = 1 / (STEPS_PER_CLOCK * SPI_CLOCK_HZ)
HALF_S = ask.HALF_CLOCKS / SPI_CLOCK_HZ
#: The full carrier follows each frame. This violates the line code, and so ends the frame.
REST_HALVES = 4


def group(value: int) -> list[int]:
    """The halves of an identifier or a word, with its parity."""
    if not 0 <= value < 1 << WORD_BITS:
        raise ValueError(f"an identifier or a word has {WORD_BITS} bits, and {value} does not fit")
    bits = [*_bits(value, WORD_BITS), 1 - value.bit_count() % 2]
    return [half for bit in bits for half in (bit, 1 - bit)]


def frame(identifier: int, *packages: Iterable[int]) -> list[int]:
    """The half bits of a frame. If it is damaged, no command after the damage takes effect."""
    words = [half for package in packages for word in package for half in group(word)]
    return _frame(ask.WORDS_DELIMITER, group(identifier) + words)


def break_frame(identifier: int) -> list[int]:
    return _frame(ask.BREAK_DELIMITER, group(identifier))


def keying(
    halves: Sequence[int], *, clock_error: float = 0.0, jitter_s: float = 0.0, seed: int = 0
) -> Levels:
    """The level in each step. The host's clock is 1 + `clock_error` times as fast as the chip's.

    Each edge is moved on its own, by a normal deviate of `jitter_s` rms.
    """
    if not -0.5 <= clock_error <= 1:
        raise ValueError(f"clock_error must be from -0.5 to 1, not {clock_error}")
    if not 0 <= jitter_s <= HALF_S:
        raise ValueError(f"jitter_s must be from 0 to {HALF_S}, not {jitter_s}")
    ends_s = np.arange(1, len(halves) + 1) * HALF_S / (1 + clock_error)
    ends_s += np.random.default_rng(seed).normal(0, jitter_s, len(halves))
    ends = np.maximum.accumulate(np.rint(ends_s / STEP_S).clip(0).astype(np.int64))
    return np.repeat(np.asarray(halves, np.uint8), np.diff(ends, prepend=0))


def _frame(delimiter: int, groups: list[int]) -> list[int]:
    lead = [1, 0] * ask.PREAMBLE_BITS + _bits(delimiter, ask.DELIMITER_HALVES)
    return lead + groups + [1] * REST_HALVES


def _bits(value: int, count: int) -> list[int]:
    return [value >> place & 1 for place in reversed(range(count))]
