"""Samples and packets of the recording link; docs/reference/link-format.md explains them."""

from dataclasses import dataclass
from enum import IntEnum, IntFlag

from .bits import Bits

GROUP_CHANNELS = 16
LANE_CHANNELS = 128

DECIMATION_RATIO = 32
DECIMATOR_ORDERS = (2, 3)
#: The next three constants are for order 2. The Huffman codec sees the top 11 bits of any count.
COUNT_BITS = 11
COUNT_MAX = DECIMATION_RATIO**2
#: The count of a modulator that tracks a constant input.
COUNT_IDLE = COUNT_MAX // 2
#: A code is the running sum of count − COUNT_IDLE, in two's complement; modular on purpose.
CODE_BITS = 16
#: A modulator is in overload if all its decisions in one half of a frame are the same.
OVERLOAD_CLOCKS = DECIMATION_RATIO // 2

WORD_BITS = 16
SYNC_WORD = 0xEB90
HEADER_WORDS = 5
CRC_WORDS = 2
#: CRC-32/BZIP2: most significant bit first, start value and final XOR all ones.
CRC32_POLYNOMIAL = 0x04C11DB7
SAMPLE_INDEX_BITS = 32
INDEX_MODULUS = 1 << SAMPLE_INDEX_BITS

# Header word 1
PACKET_KIND = Bits(15, 13)
PACKET_LANE = Bits(12, 10)
PACKET_PAYLOAD_WORDS = Bits(9, 0)
# Header word 2
PACKET_VARIANT = Bits(15, 12)
PACKET_FRAMES = Bits(11, 0)
#: The variant of a KEY or SAMPLES packet that has marks before each frame.
MARKED = 1

#: A packet ends with the frame that brings its payload to this many words.
PACKET_TARGET_WORDS = 512
FIFO_WORDS = 1024
DEFAULT_KEY_INTERVAL = 1024
LONGEST_KEY_INTERVAL = (1 << 15) - 1
#: A REPLY packet's index counts the chip's reply words in this many bits.
REPLY_COUNT_BITS = 8
#: An aggregator adds a chip's number to each group of this many bits of the CRC, by XOR.
CHIP_NUMBER_BITS = 4
MOST_AGGREGATED_CHIPS = 1 << CHIP_NUMBER_BITS


class PacketKind(IntEnum):
    SAMPLES = 1
    KEY = 2
    START = 3
    END = 4
    SPIKES = 5
    REPLY = 6


class Codec(IntEnum):
    RAW = 0
    HUFFMAN = 1
    ADAPTIVE = 2


class Flag(IntFlag):
    """What may have spoiled a sample."""

    STIMULATION = 1
    BLANKING = 2
    OVERLOAD = 4


class Spatial(IntEnum):
    """The channel of its group that a channel is subtracted from (Park 2016, figure 4-6)."""

    NONE = 0
    ADJACENT = 1
    REFERENCE = 2


@dataclass(frozen=True)
class StreamSettings:
    """What the host set in the recording registers, and so all that a decoder must know."""

    channels: int
    codec: Codec = Codec.HUFFMAN
    spatial: Spatial = Spatial.ADJACENT
    reference: int = 0
    key_interval: int = DEFAULT_KEY_INTERVAL
    first_sample: int = 0
    order: int = 2
    #: Codes wrap round within `code_bits` bits, and the lowest is `lowest_code`.
    code_bits: int = CODE_BITS
    lowest_code: int = -(1 << CODE_BITS - 1)

    @property
    def raw_bits(self) -> int:
        """Bits per count in the raw codec, which sends no more bits than a code has."""
        return min(self.code_bits, count_bits(self.order))

    @property
    def lanes(self) -> int:
        """The number of lanes that carry packets."""
        return -(-self.channels // LANE_CHANNELS)

    def lane_slice(self, lane: int) -> slice:
        return slice(lane * LANE_CHANNELS, min(self.channels, (lane + 1) * LANE_CHANNELS))


def count_max(order: int) -> int:
    return int(DECIMATION_RATIO**order)


def count_idle(order: int) -> int:
    return count_max(order) // 2


def count_bits(order: int) -> int:
    return count_max(order).bit_length()


def codes_per_step(order: int) -> int:
    """Codes in one step δ of the modulator."""
    return count_idle(order) // DECIMATION_RATIO
