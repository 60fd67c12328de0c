"""How long a frame can be, on the link and in the lane that codes it."""

from . import adaptive
from .huffman import CODE_WORDS
from .stream import COUNT_BITS, DECIMATION_RATIO, GROUP_CHANNELS, Codec, StreamSettings, count_bits

#: Recording channels that can share their electrode with a stimulator, and so be blanked.
BLANKED_CHANNELS = 32
#: The overhead of headers, gaps, packets closed early by a mark, and default-interval key frames.
FRAMING_ALLOWANCE = 1.03
#: The clocks that a lane spends on each frame, however many channels it has.
_OWN_CLOCKS = 48
_SHORTEST_WORD_BITS = min(word.length for word in CODE_WORDS.values())


def groups(channels: int) -> int:
    return -(-channels // GROUP_CHANNELS)


def longest_marks_bits(channels: int) -> int:
    masks = groups(channels) + groups(min(channels, BLANKED_CHANNELS))
    return 3 + DECIMATION_RATIO + 2 * groups(channels) + GROUP_CHANNELS * masks


def longest_frame_bits(channels: int, codec: Codec, order: int, key: bool = False) -> int:
    """The longest frame, without its marks and without the codes that precede a key frame."""
    if codec == Codec.ADAPTIVE:
        return adaptive.worst_case_frame_bits(channels, order, key)
    return channels * count_bits(order) + groups(channels) * (codec == Codec.HUFFMAN)


def shortest_frame_bits(channels: int, settings: StreamSettings) -> int:
    if settings.codec == Codec.ADAPTIVE:
        return adaptive.shortest_frame_bits(channels)
    if settings.codec == Codec.RAW:
        return channels * settings.raw_bits
    return channels * (count_bits(settings.order) - COUNT_BITS + _SHORTEST_WORD_BITS)


def worst_case_bits_per_clock(channels: int, codec: Codec, order: int) -> float:
    """The most bits that a lane must carry per modulator clock."""
    frame_bits = longest_marks_bits(channels) + longest_frame_bits(channels, codec, order)
    return frame_bits * FRAMING_ALLOWANCE / DECIMATION_RATIO


def lane_clocks(channels: int, codec: Codec, order: int) -> int:
    """At most this many periods of `rec_clk` pass from a frame's end until it is in the FIFO."""
    if codec == Codec.ADAPTIVE:
        coding = adaptive.frame_clocks(channels)
    elif codec == Codec.HUFFMAN:
        coding = order * channels + groups(channels)
    else:
        coding = channels
    return _OWN_CLOCKS + channels + 4 * groups(channels) + coding
