"""The C decoder's look-up tables, computed from the protocol's definition."""

from collections.abc import Sequence
from typing import NamedTuple

import reedsolo

from neurocore_model.protocol import adaptive, fec, huffman, stream
from neurocore_model.protocol.huffman import CodeWord

LOWEST_RESIDUAL = min(huffman.CODE_WORDS)
#: The words of each prefix code by symbol. The last symbol is the escape.
_HUFFMAN_WORDS = (*(word for _, word in sorted(huffman.CODE_WORDS.items())), huffman.ESCAPE)
_ADAPTIVE_WORDS = tuple((*words, adaptive.ESCAPE) for words in adaptive.CODE_TABLES)
_ALL_WORDS = [word for words in (_HUFFMAN_WORDS, *_ADAPTIVE_WORDS) for word in words]

PEEK_BITS = max(word.length for word in _ALL_WORDS)
MOST_SYMBOLS = max(map(len, (_HUFFMAN_WORDS, *_ADAPTIVE_WORDS)))


class PrefixCode(NamedTuple):
    #: The symbol for each of `PEEKS`.
    symbols: list[int]
    lengths: list[int]


def _first_peek(word: CodeWord) -> int:
    return word.bits << PEEK_BITS - word.length


def _first_long_peek(short_bits: int) -> int:
    """Canonical codes have their long words last, so only that end needs all the bits."""
    return min(_first_peek(word) for word in _ALL_WORDS if word.length > short_bits)


def _peeks(short_bits: int) -> list[int]:
    """The value of the next PEEK_BITS that each entry of a table stands for."""
    first_long = _first_long_peek(short_bits)
    return [*range(0, first_long, 1 << PEEK_BITS - short_bits), *range(first_long, 1 << PEEK_BITS)]


SHORT_BITS = min(range(1, PEEK_BITS), key=lambda bits: len(_peeks(bits)))
FIRST_LONG_PEEK = _first_long_peek(SHORT_BITS)
PEEKS = _peeks(SHORT_BITS)


def _prefix_code(words: Sequence[CodeWord]) -> PrefixCode:
    symbol_of = {
        _first_peek(word) + rest: symbol
        for symbol, word in enumerate(words)
        for rest in range(1 << PEEK_BITS - word.length)
    }
    return PrefixCode([symbol_of[peek] for peek in PEEKS], [word.length for word in words])


HUFFMAN_CODE = _prefix_code(_HUFFMAN_WORDS)
ADAPTIVE_CODES = [_prefix_code(words) for words in _ADAPTIVE_WORDS]


def crc_of_byte() -> list[int]:
    """What each value of the CRC register's top byte adds to the register."""
    registers = [byte << 24 for byte in range(256)]
    for _ in range(8):
        registers = [
            each << 1 & 0xFFFF_FFFF ^ (each >> 31) * stream.CRC32_POLYNOMIAL for each in registers
        ]
    return registers


_CODEC = reedsolo.RSCodec(fec.PARITY_BYTES, prim=fec.FIELD_POLYNOMIAL)
FIELD_POWERS = list(_CODEC.gf_exp[:255])
FIELD_LOGARITHMS = [0, *(FIELD_POWERS.index(element) for element in range(1, 256))]


def parity_words(byte: int) -> list[int]:
    """The parity of a message of one byte, in 32-bit words with the highest power first."""
    parity = _CODEC.encode([byte])[1:]
    return [int.from_bytes(parity[first : first + 4]) for first in range(0, len(parity), 4)]
