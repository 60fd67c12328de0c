"""The ASK downlink's line code and pins; docs/blocks/ask.md explains them."""

from enum import IntEnum

from ..block import Block
from ..words import WORD_BITS

#: A bit has two halves: high and low for a 1, low and high for a 0.
HALF_CLOCKS = 16
#: The receiver's level changes once the envelope has disagreed with it for this many net clocks.
FILTER_CLOCKS = 7
#: The preamble settles the slicer, and outlasts the two time-outs that a broken frame can cause.
PREAMBLE_BITS = 32
#: Delimiters are written in half bits, top bit first. Data never has three equal halves in a row.
DELIMITER_HALVES = 16
WORDS_DELIMITER = 0b10_111_000_111_000_10
BREAK_DELIMITER = 0b111_00_1_000_111_00_1_0
#: A group is the identifier or a word, followed by an odd-parity bit.
GROUP_HALVES = 2 * (WORD_BITS + 1)
ID_BITS = WORD_BITS

INPUTS = {"ask_envelope": 1, "ask_id": ID_BITS}
OUTPUTS = {"ask_csb": 1, "ask_data": 1}


class FrameState(IntEnum):
    HUNT = 0
    IDENTIFIER = 1
    WORDS = 2
    BREAK_IDENTIFIER = 3


BLOCK = Block(
    name="ask",
    title="ASK downlink",
    family="downlinks",
    inputs=INPUTS,
    outputs=OUTPUTS,
    reset_levels={"ask_csb": 1},
    synchronous_inputs=("ask_id",),
    core_inputs=("csb_i",),
    states={"ask.deframer": FrameState},
)
