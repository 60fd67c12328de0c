"""The encoder of the links' forward error correction, as docs/blocks/fec.md specifies it."""

from functools import reduce
from operator import xor

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from neurocore_model.protocol import fec

_MARKER_START = fec.DATA_BITS + fec.PARITY_BITS


class FecEncoder(wiring.Component):
    """Sends a bit in each clock: a block's data, its parity, and the marker of the next block.

    `i` is read at each edge with `take` high, and is on `o` after that edge. The encoder never
    stalls. After reset it sends the parity of an empty block, so 512 zeros lead the first marker.
    """

    def __init__(self) -> None:
        super().__init__({"i": In(1), "take": Out(1), "o": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        place = Signal(range(fec.BLOCK_BITS), init=fec.DATA_BITS)
        earlier_bits = Signal(7)
        # Interleaving makes the four dividers one, with four bytes between each pair of taps.
        remainder = Signal(fec.PARITY_BITS)
        feedback = Signal(8)
        in_marker = Signal()
        top_byte = remainder[-8:]
        m.d.comb += [self.take.eq(place < fec.DATA_BITS), in_marker.eq(place >= _MARKER_START)]
        m.d.sync += place.eq(Mux(place == fec.BLOCK_BITS - 1, 0, place + 1))

        with m.If(self.take):
            m.d.comb += feedback.eq(Cat(self.i, earlier_bits) ^ top_byte)
            m.d.sync += [self.o.eq(self.i), earlier_bits.eq(Cat(self.i, earlier_bits[:-1]))]
        with m.Elif(in_marker):
            m.d.sync += self.o.eq(Const(fec.MARKER, fec.MARKER_BITS).bit_select(~place[:5], 1))
        with m.Else():
            m.d.sync += self.o.eq(top_byte.bit_select(~place[:3], 1))

        # The parity's bytes leave through the top, so the remainder is 0 when the marker begins.
        with m.If(place[:3].all()):
            m.d.sync += remainder.eq(Cat(Const(0, 8), remainder[:-8]) ^ _taps(feedback))
        return m


def _taps(feedback: Value) -> Value:
    """`feedback` times each coefficient of the generator, at that coefficient's tap."""
    gap = Const(0, 8 * (fec.DEPTH - 1))
    return Cat(Cat(_scaled(feedback, coefficient), gap) for coefficient in _generator()[:-1])


def _scaled(byte: Value, factor: int) -> Value:
    product: Value = reduce(
        xor, (Mux(bit, Const(_product(factor, 1 << n), 8), 0) for n, bit in enumerate(byte))
    )
    return product


def _generator() -> list[int]:
    """The coefficients of (x + α⁰) … (x + α¹⁵), lowest power first."""
    coefficients, root = [1], 1
    for _ in range(fec.PARITY_BYTES):
        scaled = [_product(each, root) for each in coefficients]
        coefficients = list(map(xor, [0, *coefficients], [*scaled, 0]))
        root = _product(root, 2)
    return coefficients


def _product(first: int, second: int) -> int:
    product = 0
    for place in reversed(range(8)):
        product = product << 1 ^ fec.FIELD_POLYNOMIAL * (product >> 7)
        product ^= first * (second >> place & 1)
    return product
