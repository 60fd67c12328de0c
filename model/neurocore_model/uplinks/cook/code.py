"""The line code's fixed sequences, as the host keeps them."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from ...protocol.blocks.cook import (
    PREAMBLE_SHORTS,
    PREAMBLE_SLOTS,
    SCRAMBLER_BITS,
    SCRAMBLER_TAP,
    SYMBOL_BITS,
    Mode,
    frame_bits,
)
from ..interface import LineBits

#: The pins' places in a sample.
SHORT, MASK = 1, 2
#: 1 in each shorted slot.
PREAMBLE = np.isin(np.arange(PREAMBLE_SLOTS), PREAMBLE_SHORTS).astype(np.uint8)


@cache
def frame_key(mode: Mode) -> LineBits:
    """What the scrambler adds to the data of each frame."""
    key = [1] * SCRAMBLER_BITS
    for _ in range(frame_bits(mode)):
        key.append(key[-SCRAMBLER_BITS] ^ key[-SCRAMBLER_TAP])
    return np.array(key[SCRAMBLER_BITS:], np.uint8)


def data_bits(mode: Mode, values: NDArray[np.uint8], first_symbol: int = 0) -> LineBits:
    """The data bits of some symbols of a frame. `first_symbol` counts from the preamble's end."""
    width = SYMBOL_BITS[mode]
    bits = np.empty(len(values) * width, np.uint8)
    for place in range(width):
        bits[place::width] = values >> width - 1 - place & 1
    return bits ^ frame_key(mode)[first_symbol * width :][: len(bits)]
