"""The host's side of the SPI bridge: the bytes of each transaction, and what the answers mean."""

import struct
from collections.abc import Sequence
from typing import NamedTuple

from ..harness_side import HarnessSide
from ..protocol.blocks import bridge
from ..protocol.blocks.bridge import Opcode
from ..protocol.packet import WORD_BYTES
from ..protocol.words import WORD_BITS

HEAD_BYTES = bridge.HEAD_WORDS * WORD_BYTES


class NoBridgeError(ValueError):
    """MISO did not begin with the signature and a status."""


class Status(NamedTuple):
    #: A WRITE or a BREAK is not over yet. A WRITE that gets this flag is not taken.
    sending: bool
    busy: bool
    fault: bool
    reply_waiting: bool
    dropped: bool
    packet_words: int


def to_bytes(words: Sequence[int]) -> bytes:
    if wrong := [word for word in words if not 0 <= word < 1 << WORD_BITS]:
        raise ValueError(f"{wrong[0]} does not fit into a 16-bit word")
    return struct.pack(f">{len(words)}H", *words)


def to_words(data: bytes) -> list[int]:
    """The whole words, without an odd last byte."""
    return list(struct.unpack_from(f">{len(data) // WORD_BYTES}H", data))


def read_status() -> bytes:
    return to_bytes([Opcode.STATUS, 0])


def write(words: Sequence[int]) -> bytes:
    if not 1 <= len(words) <= bridge.MOST_WRITE_WORDS:
        raise ValueError(
            f"a WRITE takes 1 to {bridge.MOST_WRITE_WORDS} words, not {len(words)}. "
            "Give each command a WRITE of its own"
        )
    return to_bytes([Opcode.WRITE, len(words), *words])


def read_replies(words: int) -> bytes:
    return to_bytes([Opcode.READ_REPLIES, 0, *[0] * words])


def read_packets(words: int) -> bytes:
    return to_bytes([Opcode.READ_PACKETS, 0, *[0] * words])


def send_break() -> bytes:
    return to_bytes([Opcode.BREAK])


def status_in(miso: bytes) -> Status:
    head = to_words(miso[:HEAD_BYTES])
    if len(head) < bridge.HEAD_WORDS or head[0] != bridge.SIGNATURE:
        raise NoBridgeError(
            f"MISO began with {miso[:HEAD_BYTES].hex() or 'nothing'}, not with the signature "
            f"{bridge.SIGNATURE:04x} and a status. Is the chip out of reset, and SPI in mode 0?"
        )
    return Status(
        sending=bool(bridge.STATUS_SENDING.get(head[1])),
        busy=bool(bridge.STATUS_BUSY.get(head[1])),
        fault=bool(bridge.STATUS_FAULT.get(head[1])),
        reply_waiting=bool(bridge.STATUS_REPLY.get(head[1])),
        dropped=bool(bridge.STATUS_DROPPED.get(head[1])),
        packet_words=bridge.STATUS_PACKET_WORDS.get(head[1]),
    )


def replies_in(miso: bytes) -> list[int]:
    """The chips' words in the answer to READ_REPLIES. A word may come after a 0."""
    return [word for word in to_words(miso[HEAD_BYTES:]) if word]


def packet_bytes_in(miso: bytes) -> bytes:
    """The next piece of the packets, in the answer to READ_PACKETS."""
    words = min(status_in(miso).packet_words, len(miso) // WORD_BYTES - bridge.HEAD_WORDS)
    return miso[HEAD_BYTES : HEAD_BYTES + words * WORD_BYTES]


def fastest_sck_hz(rec_clk_hz: float) -> float:
    """The limit for READ_PACKETS. All other transactions work up to `FASTEST_SCK_HZ`."""
    return min(bridge.FASTEST_SCK_HZ, bridge.MOST_SCK_PER_REC_CLK * rec_clk_hz)


#: The bits that the harness's SPI master moves without waking the board; a power of two.
PIECE_BITS = 1024
_PLACE_BITS = (PIECE_BITS - 1).bit_length()
#: `master_first` is the count of SCK's rises at which the top bit of `master_mosi` goes out, and
#: `master_miso` has the latest bit lowest. The `selection_` outputs describe the bridge's latest
#: stretch of low select on the bus, until the next rising edge of `spi_clk` after that stretch.
HARNESS = HarnessSide(
    f"""
    reg [{_PLACE_BITS - 1}:0] master_rises = 0, master_shown = 0;
    reg [{PIECE_BITS - 1}:0] master_heard = 0;
    wire [{_PLACE_BITS - 1}:0] master_place = ~(master_shown - master_first);
    assign bridge_csb = ~master_selects;
    assign bridge_mosi = master_mosi[master_place];
    assign master_miso = master_heard;
    always @(negedge bridge_sck) master_shown <= master_rises;
    always @(posedge bridge_sck) if (master_selects) begin
        master_rises <= master_rises + 1'b1;
        master_heard <= {{master_heard[{PIECE_BITS - 2}:0], bridge_miso | ~bridge_miso_oe}};
    end

    reg [31:0] low_rises = 0;
    reg [15:0] low_bits = 0;
    assign selection_clocks = low_rises;
    assign selection_bits = low_bits;
    always @(posedge spi_clk) begin
        low_rises <= bridge_bus_csb ? 32'd0 : low_rises + 32'd1;
        low_bits <= {{low_bits[14:0], bridge_bus_data}};
    end
    """,
    inputs={"master_selects": 1, "master_first": _PLACE_BITS, "master_mosi": PIECE_BITS},
    outputs={"master_miso": PIECE_BITS, "selection_clocks": 32, "selection_bits": WORD_BITS},
    drives=tuple(bridge.INPUTS),
)
