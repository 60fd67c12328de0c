"""The line code's fixed sequences, as the host keeps them."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from ...protocol.blocks import cook
from ..interface import LineBits

#: The pins' places in a sample.
SHORT, MASK = 1, 2
#: 1 in each shorted slot.
PREAMBLE = np.isin(np.arange(cook.PREAMBLE_SLOTS), cook.PREAMBLE_SHORTS).astype(np.uint8)


@cache
def frame_key(mode: cook.Mode) -> LineBits:
    """What the scrambler adds to the data of each frame."""
    key = [1] * cook.SCRAMBLER_BITS
    for _ in range(cook.frame_bits(mode)):
        key.append(key[-cook.SCRAMBLER_BITS] ^ key[-cook.SCRAMBLER_TAP])
    return np.array(key[cook.SCRAMBLER_BITS :], np.uint8)


def data_bits(mode: cook.Mode, values: NDArray[np.uint8], first_symbol: int = 0) -> LineBits:
    """The data bits of some symbols of a frame. `first_symbol` counts from the preamble's end."""
    width = cook.SYMBOL_BITS[mode]
    bits = np.empty(len(values) * width, np.uint8)
    for place in range(width):
        bits[place::width] = values >> width - 1 - place & 1
    return bits ^ frame_key(mode)[first_symbol * width :][: len(bits)]
