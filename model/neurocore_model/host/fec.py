"""Takes a line's forward error correction off its bits; docs/blocks/fec.md gives the code."""

from typing import NamedTuple

import numpy as np
import reedsolo
from numpy.typing import NDArray

from ..kernels import kernel
from ..protocol import fec
from ..uplinks.interface import LineBits, LineError

#: A marker may have this many wrong bits. Random bits pass for one at 1 place in 780,000.
MARKER_ERRORS = 3

_CODEC = reedsolo.RSCodec(fec.PARITY_BYTES, prim=fec.FIELD_POLYNOMIAL)
_MARKER = np.unpackbits(np.frombuffer(fec.MARKER.to_bytes(fec.MARKER_BITS // 8), np.uint8))
#: Each byte times each coefficient of the generator after the first.
_TAPS = np.array(
    [[reedsolo.gf_mul(n, each) for each in _CODEC.gen[fec.PARITY_BYTES][1:]] for n in range(256)],
    np.uint8,
)
_NO_BITS: LineBits = np.zeros(0, np.uint8)
_REACH_BITS = fec.BLOCK_BITS // 2


class Corrections(NamedTuple):
    codewords: int = 0
    #: Codewords with more wrong bytes than the code mends, which are passed on as they came.
    failed_codewords: int = 0
    corrected_bits: int = 0

    def plus(self, other: "Corrections") -> "Corrections":
        return Corrections(*(mine + its for mine, its in zip(self, other, strict=True)))


class FecDecoder:
    """Takes received bits in any pieces, and gives each block's data at the block's end.

    If a marker is not where it is due, the decoder moves to the best marker within half a block,
    so it follows a line that loses or gains bits. Without one it keeps its place, since a burst
    may have hit the marker. What it cannot mend is left to the packets' CRC.
    """

    def __init__(self) -> None:
        self.corrections = Corrections()
        self._bits = _NO_BITS
        #: Where the next block is due in `_bits`.
        self._place = _REACH_BITS
        self._is_placed = self._has_begun = False

    def feed(self, bits: LineBits) -> LineBits:
        self._bits, data = np.concatenate([self._bits, bits]), [_NO_BITS]
        while True:
            if not self._is_placed:
                if len(self._bits) < self._place + _REACH_BITS + fec.MARKER_BITS:
                    break
                self._follow_marker()
            elif len(block := self._bits[self._place :][: fec.BLOCK_BITS]) == fec.BLOCK_BITS:
                if self._has_begun:
                    data.append(_data_of(self._mended(_codewords(block))))
                self._place, self._is_placed = self._place + fec.BLOCK_BITS, False
            else:
                break
        spent = max(0, self._place - _REACH_BITS)
        self._bits, self._place = self._bits[spent:], self._place - spent
        return np.concatenate(data)

    def _follow_marker(self) -> None:
        self._is_placed = True
        errors = np.count_nonzero(self._bits[self._place :][: fec.MARKER_BITS] != _MARKER)
        if errors > MARKER_ERRORS:
            first = self._place - _REACH_BITS
            around = self._bits[first : self._place + _REACH_BITS + fec.MARKER_BITS]
            agreement = np.correlate(2 * around.astype(int) - 1, 2 * _MARKER.astype(int) - 1)
            if fec.MARKER_BITS - agreement.max() > 2 * MARKER_ERRORS:
                return
            self._place = first + int(agreement.argmax())
        self._has_begun = True

    def _mended(self, codewords: NDArray[np.uint8]) -> NDArray[np.uint8]:
        failed = corrected_bits = 0
        for row in np.flatnonzero(_have_errors(codewords, _TAPS)):
            try:
                mended = np.frombuffer(_CODEC.decode(codewords[row].tobytes())[1], np.uint8)
            except reedsolo.ReedSolomonError:
                failed += 1
                continue
            corrected_bits += int(np.bitwise_count(mended ^ codewords[row]).sum())
            codewords[row] = mended
        self.corrections = self.corrections.plus(Corrections(fec.DEPTH, failed, corrected_bits))
        return codewords


class FecChecker:
    """The exact inverse of the encoder. It raises `LineError` where a decoder would mend."""

    def __init__(self) -> None:
        self._bits, self._leading_zeros, self._blocks = _NO_BITS, 0, 0

    def feed(self, bits: LineBits) -> LineBits:
        if not (self._blocks or len(self._bits)):
            zeros = int(bits.argmax()) if bits.any() else len(bits)
            bits, self._leading_zeros = bits[zeros:], self._leading_zeros + zeros
            if self._leading_zeros > fec.BLOCK_BITS:
                raise LineError(f"no block has begun in the first {fec.BLOCK_BITS:,} bits")
        bits, data = np.concatenate([self._bits, bits]), [_NO_BITS]
        whole, self._bits = np.split(bits, [len(bits) - len(bits) % fec.BLOCK_BITS])
        for block in whole.reshape(-1, fec.BLOCK_BITS):
            if (block[: fec.MARKER_BITS] != _MARKER).any():
                raise LineError(f"block {self._blocks} does not begin with the marker")
            if _have_errors(codewords := _codewords(block), _TAPS).any():
                raise LineError(f"the parity of block {self._blocks} is wrong")
            data.append(_data_of(codewords))
            self._blocks += 1
        return np.concatenate(data)


def _codewords(block: LineBits) -> NDArray[np.uint8]:
    """A block's bytes, with a row for each codeword."""
    return np.packbits(block[fec.MARKER_BITS :]).reshape(-1, fec.DEPTH).T.copy()


def _data_of(codewords: NDArray[np.uint8]) -> LineBits:
    return np.unpackbits(codewords[:, : fec.DATA_BYTES].T.ravel())


@kernel
def _have_errors(codewords: NDArray[np.uint8], taps: NDArray[np.uint8]) -> NDArray[np.bool_]:
    """Divides by the generator. The library would take a millisecond for each sound codeword."""
    rest = codewords.copy()
    found = np.zeros(len(rest), np.bool_)
    for row in range(len(rest)):
        for place in range(fec.DATA_BYTES):
            for tap in range(fec.PARITY_BYTES):
                rest[row, place + 1 + tap] ^= taps[rest[row, place], tap]
        for place in range(fec.PARITY_BYTES):
            found[row] |= rest[row, fec.DATA_BYTES + place] != 0
    return found
