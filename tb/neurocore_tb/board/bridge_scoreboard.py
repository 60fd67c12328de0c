"""Holds the bridge's transactions against the bus and against the link's own pins."""

from collections import deque

from neurocore_model.bridges import bridge as host
from neurocore_model.bridges.bridge import Status
from neurocore_model.protocol import stream, words
from neurocore_model.protocol.blocks import bridge
from neurocore_model.protocol.blocks.bridge import Opcode
from neurocore_model.protocol.packet import CRC_BYTES, HEADER_BYTES, WORD_BYTES, crc32_bzip2

from ..seam import TURN_PS
from .checks import CheckError
from .spi_master import Transaction

_BREAK = -1
#: The board gets the link's pins in blocks, so the bridge can be ahead, but never this far.
_MOST_PACKETS_AHEAD = 1024


class BridgeError(CheckError):
    """The message lacks its time, which the bus adds."""


class CommandCheck:
    """The bridge must put the words of each WRITE on the bus, and nothing else but breaks."""

    def __init__(self) -> None:
        self._due: deque[int] = deque()
        #: A BREAK that comes during a break may lengthen that break, or get one of its own.
        self._spare_breaks = 0

    @property
    def is_sending(self) -> bool:
        return bool(self._due)

    def awaits(self, clocks: int) -> bool:
        """Whether a selection of this length can stem from a transaction that has ended."""
        return _BREAK in self._due if clocks >= words.BREAK_CLOCKS else bool(self._due)

    def asked(self, mosi: list[int], status: Status | None) -> None:
        if status and not status.sending:
            if self._due:
                raise BridgeError("the bridge says that all is sent, and the bus has not had all")
            self._spare_breaks = 0
            count, data = mosi[1], mosi[bridge.HEAD_WORDS :]
            if mosi[0] == Opcode.WRITE and count <= min(len(data), bridge.MOST_WRITE_WORDS):
                self._due.extend(data[:count])
        if mosi[0] == Opcode.BREAK:
            self._due.append(_BREAK)

    def selected(self, clocks: int, bits: int) -> None:
        if clocks >= words.BREAK_CLOCKS and (_BREAK in self._due or self._spare_breaks):
            self._spare_breaks += self._due.count(_BREAK) - 1
            self._due.clear()
        elif clocks != words.WORD_BITS or not self._due or self._due.popleft() != bits:
            raise BridgeError(
                f"the bridge has put {bits:#x} on the bus in {clocks} clocks, which the host did "
                "not send"
            )


class ReplyCheck:
    """The host must get the chip's words in order. Only a flagged drop may leave words out."""

    def __init__(self) -> None:
        self._unread: deque[tuple[int, int]] = deque()
        self._may_lack = False

    @property
    def is_waiting(self) -> bool:
        return bool(self._unread)

    def said(self, time_ps: int, word: int) -> None:
        self._unread.append((time_ps, word))

    def reported(self, status: Status, start_ps: int) -> None:
        is_full = len(self._unread) > bridge.REPLY_QUEUE_WORDS
        self._may_lack = status.dropped or is_full or (self._may_lack and bool(self._unread))
        while not status.reply_waiting and self._unread and self._unread[0][0] < start_ps - TURN_PS:
            _, word = self._unread.popleft()
            if not self._may_lack:
                raise BridgeError(f"the bridge has lost the chip's word {word:#06x}")

    def read(self, replies: list[int]) -> None:
        for word in replies:
            while self._may_lack and self._unread and self._unread[0][1] != word:
                self._unread.popleft()
            if not self._unread or self._unread.popleft()[1] != word:
                raise BridgeError(f"the bridge has {word:#06x}, which is not the chip's next word")


class PacketCheck:
    """The host must get the link's packets in order. A packet may be missing only at a flag."""

    def __init__(self) -> None:
        self.packets_sent = self.packets_checked = 0
        self._sent: deque[bytes] = deque()
        #: Each packet from the bridge, and whether packets may be missing before it.
        self._read: deque[tuple[bytes, bool]] = deque()
        self._unparsed = bytearray()
        self._parsed_bytes = 0
        #: The place in the bytes read up to which a drop has been flagged.
        self._flagged_until = -1
        self._was_flagged = False

    def sent(self, packet: bytes) -> None:
        self._sent.append(packet)
        self.packets_sent += 1
        self._compare()

    def read(self, status: Status, data: bytes) -> None:
        # A flag also stands for the drops that came before the host had read all of that flag.
        if status.dropped or self._was_flagged:
            waiting_bytes = len(self._unparsed) + status.packet_words * WORD_BYTES
            self._flagged_until = self._parsed_bytes + waiting_bytes
        self._was_flagged = status.dropped
        self._unparsed += data
        while len(head := host.to_words(bytes(self._unparsed[:HEADER_BYTES]))) > 1:
            if head[0] != stream.SYNC_WORD:
                raise BridgeError(f"the bridge has {head[0]:#06x} where a packet must begin")
            size = HEADER_BYTES + stream.PACKET_PAYLOAD_WORDS.get(head[1]) * WORD_BYTES + CRC_BYTES
            if len(self._unparsed) < size:
                break
            packet = bytes(self._unparsed[:size])
            if crc32_bzip2(packet[WORD_BYTES:-CRC_BYTES]) != int.from_bytes(packet[-CRC_BYTES:]):
                raise BridgeError("the bridge has given a packet with a wrong CRC")
            self._read.append((packet, self._is_at_a_flag))
            del self._unparsed[:size]
            self._parsed_bytes += size
        self._compare()

    def require_read(self, packets: int) -> None:
        """The host must have had the link's first `packets` packets, or a flag in their place."""
        missing = packets - (self.packets_sent - len(self._sent))
        if missing > 0 and not self._is_at_a_flag:
            raise BridgeError(f"the bridge has kept back {missing} of the link's packets")

    @property
    def _is_at_a_flag(self) -> bool:
        return self._parsed_bytes <= self._flagged_until

    def _compare(self) -> None:
        while self._sent and self._read:
            packet, follows_a_drop = self._read[0]
            if self._sent.popleft() == packet:
                self._read.popleft()
                self.packets_checked += 1
            elif not follows_a_drop:
                raise BridgeError(
                    f"after {self.packets_checked} good packets, the bridge has given a packet "
                    "that is not the link's next, and has flagged no drop"
                )
            elif len(self._read) > _MOST_PACKETS_AHEAD:
                raise BridgeError("the bridge has given a packet that the link never had")


class BridgeScoreboard:
    """The checks since the chip's last reset. They follow any transaction, whoever has made it."""

    def __init__(self) -> None:
        self.commands, self.replies, self.packets = CommandCheck(), ReplyCheck(), PacketCheck()
        self._is_out_of_reset = False

    def follow(self, transaction: Transaction) -> Status | None:
        """Returns the status, unless the transaction ended before it or the chip is in reset."""
        mosi, miso = host.to_words(transaction.mosi), host.to_words(transaction.miso)
        if not mosi:
            return None
        if not self._is_out_of_reset and miso[0] >> words.WORD_BITS - 1:
            # MISO is pulled up in reset. An opcode counts if the reset ended three bits before it.
            if miso[0] & 0b100:
                return None
            miso[0] = bridge.SIGNATURE
        self._is_out_of_reset = True
        if miso[0] != bridge.SIGNATURE:
            raise BridgeError(f"the bridge has begun with {miso[0]:#06x}, not with its signature")
        answer = host.to_bytes(miso)
        status = host.status_in(answer) if len(miso) >= bridge.HEAD_WORDS else None
        self.commands.asked(mosi, status)
        if status is None:
            return None
        data = miso[bridge.HEAD_WORDS :]
        if mosi[0] == Opcode.READ_PACKETS:
            self.packets.read(status, host.packet_bytes_in(answer))
            data = data[status.packet_words :]
        else:
            self.replies.reported(status, transaction.start_ps)
        if mosi[0] == Opcode.READ_REPLIES:
            self.replies.read(host.replies_in(answer))
        elif any(data):
            raise BridgeError(f"the bridge has given {max(data):#06x} where it has nothing to give")
        return status
