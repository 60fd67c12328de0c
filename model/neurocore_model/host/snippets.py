"""Decodes a snippet's Huffman code."""

import re

from ..protocol.huffman import CODE_WORDS, ESCAPE
from ..protocol.spikes import SAR_BITS, SAR_MIDDLE
from ..protocol.stream import WORD_BITS

_RESIDUALS = {f"{word.bits:0{word.length}b}": residual for residual, word in CODE_WORDS.items()}
_SAMPLE = re.compile("|".join([*_RESIDUALS, f"{ESCAPE.bits:0{ESCAPE.length}b}(.{{{SAR_BITS}}})"]))


def decoded_snippet(coded: bytes, samples: int) -> bytes:
    """The samples, or nothing if `coded` is not just so many samples and one word's padding."""
    bits = f"{int.from_bytes(coded):0{8 * len(coded)}b}"
    codes, place = [SAR_MIDDLE], 0
    while len(codes) <= samples and (word := _SAMPLE.match(bits, place)):
        codes.append(int(word[1], 2) if word[1] else codes[-1] + _RESIDUALS[word[0]])
        place = word.end()
    is_whole = len(codes) > samples and bits[place:] == "0" * (-place % WORD_BITS)
    is_in_range = min(codes) >= 0 and max(codes) < 1 << SAR_BITS
    return bytes(codes[1:]) if is_whole and is_in_range else b""
