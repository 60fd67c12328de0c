"""The first two stored words of a packet."""

from amaranth import Cat, Const, Value, ValueLike

from neurocore_model.protocol.bits import Bits
from neurocore_model.protocol.stream import (
    HEADER_WORDS,
    PACKET_FRAMES,
    PACKET_KIND,
    PACKET_LANE,
    PACKET_PAYLOAD_WORDS,
    PACKET_VARIANT,
)

#: The sync word is added on the way out.
STORED_HEADER_WORDS = HEADER_WORDS - 1


def length_word(kind: ValueLike, lane: int, payload_words: ValueLike) -> Value:
    return _word({PACKET_KIND: kind, PACKET_LANE: lane, PACKET_PAYLOAD_WORDS: payload_words})


def frames_word(variant: ValueLike, frames: ValueLike) -> Value:
    return _word({PACKET_VARIANT: variant, PACKET_FRAMES: frames})


def _word(fields: dict[Bits, ValueLike]) -> Value:
    lowest_first = sorted(fields, key=lambda bits: bits.lsb)
    return Cat(
        Cat(Value.cast(fields[bits]), Const(0, bits.width))[: bits.width] for bits in lowest_first
    )
