"""The links' forward error correction (FEC); docs/blocks/fec.md explains it."""

#: Bytes are elements of the field of x⁸ + x⁴ + x³ + x² + 1, whose primitive element α is 2.
FIELD_POLYNOMIAL = 0x11D
#: A Reed-Solomon codeword's bytes. Its generator has the roots α⁰ to α¹⁵, and mends 8 bytes.
DATA_BYTES, PARITY_BYTES = 128, 16
#: A block interleaves this many codewords, byte by byte.
DEPTH = 4
#: The complement of the CCSDS marker. It begins with a 1, as a packet does.
MARKER, MARKER_BITS = 0xE53003E2, 32

DATA_BITS = 8 * DEPTH * DATA_BYTES
PARITY_BITS = 8 * DEPTH * PARITY_BYTES
BLOCK_BITS = MARKER_BITS + DATA_BITS + PARITY_BITS


def expansion(has_fec: bool) -> float:
    """Bits on the line for each bit of the packets."""
    return BLOCK_BITS / DATA_BITS if has_fec else 1.0
