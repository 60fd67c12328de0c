"""The SPI bridge's transactions and pins; docs/blocks/bridge.md explains them."""

from enum import IntEnum

from ..bits import Bits
from ..block import Block, Clock
from ..words import BREAK_CLOCKS, DATA_WORDS, WORD_BITS

FASTEST_SCK_HZ = 25_000_000
#: The packets' RAM gives one word in each period of `rec_clk`, which limits SCK in READ_PACKETS.
MOST_SCK_PER_REC_CLK = WORD_BITS


class Opcode(IntEnum):
    """Word 0 on MOSI. Any two differ in 8 bits or more, and any other word acts as STATUS."""

    STATUS = 0x0000
    WRITE = 0x3C3C
    READ_REPLIES = 0x5A5A
    READ_PACKETS = 0x6666
    BREAK = 0xFFFF


#: Word 0 on MISO: "NC". The top bit must be 0, which is MISO's level before the first clock.
SIGNATURE = 0x4E43
#: The opcode and the argument on MOSI; the signature and the status on MISO.
HEAD_WORDS = 2

# The status word
STATUS_SENDING = Bits(15, 15)
STATUS_BUSY = Bits(14, 14)
STATUS_FAULT = Bits(13, 13)
STATUS_REPLY = Bits(12, 12)
STATUS_DROPPED = Bits(11, 11)
STATUS_PACKET_WORDS = Bits(10, 0)

#: The longest command, with its header and its footer.
MOST_WRITE_WORDS = max(counts[-1] for counts in DATA_WORDS.values()) + 2
REPLY_QUEUE_WORDS = 32
PACKET_RAM_WORDS = 1024
#: A chip begins a word within 10 clocks if it has one, so after these clocks all have answered.
QUIET_CLOCKS = 12
#: The periods of `spi_clk` from BREAK's last rising edge of SCK to the end of current. The request
#: takes three clocks to the bus, and the chip acts one clock after the break.
STOP_CLOCKS = 3 + BREAK_CLOCKS + 1

INPUTS = {"bridge_csb": 1, "bridge_mosi": 1}
BUS_OUTPUTS = ("bridge_bus_csb", "bridge_bus_data", "bridge_ready")
OUTPUTS = dict.fromkeys(("bridge_miso", "bridge_miso_oe", *BUS_OUTPUTS), 1)

BLOCK = Block(
    name="bridge",
    title="SPI bridge",
    family="bridges",
    clock=Clock("bridge_sck", FASTEST_SCK_HZ, fed_on_falling_edge=True, select="bridge_csb"),
    inputs=INPUTS,
    outputs=OUTPUTS,
    reset_levels={"bridge_bus_csb": 1},
    synchronous_inputs=tuple(INPUTS),
    core_inputs=("resetb", "csb_i", "data_i", "busy_i", "fault_i"),
    core_outputs=("busy_o", "fault_o"),
    bus_outputs=BUS_OUTPUTS,
    taps_packets=True,
)
