"""The Huffman code of the residuals.

The lengths are those of a Huffman code for weights (2/3)^|residual| from −15 to 15, with 1/32 of
the total set aside for the escape. The distribution is our choice, and is fitted to no recording.
The lengths are written out because stored streams depend on them, down to how ties were broken.
"""

from typing import NamedTuple


class CodeWord(NamedTuple):
    """A code word of `length` bits, which is sent most significant bit first."""

    bits: int
    length: int


_ESCAPE_LENGTH = 5
_RESIDUALS_BY_LENGTH = {
    2: (0,),
    3: (-1, 1),
    4: (-2, 2, -3, 3),
    5: (-4, 4, -5, 5),
    6: (-6, 6),
    7: (-7, 7, -8, 8, 9),
    8: (-9, -10, 10),
    9: (-11, 11, -12, 12),
    10: (-13, 13),
    11: (-14, 14, -15, 15),
}


def _canonical_code() -> tuple[dict[int, CodeWord], CodeWord]:
    """Count up through the table; the escape is the last word of its length."""
    code_words = {}
    bits = 0
    for length in range(1, max(_RESIDUALS_BY_LENGTH) + 1):
        bits <<= 1
        for residual in _RESIDUALS_BY_LENGTH.get(length, ()):
            code_words[residual] = CodeWord(bits, length)
            bits += 1
        if length == _ESCAPE_LENGTH:
            escape = CodeWord(bits, length)
            bits += 1
    return code_words, escape


CODE_WORDS, ESCAPE = _canonical_code()
