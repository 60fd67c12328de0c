"""The host's end of a build with the SPI bridge: all that it does is an SPI transaction."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from neurocore_model.bridges import bridge as host
from neurocore_model.bridges.bridge import Status
from neurocore_model.protocol import words
from neurocore_model.protocol.blocks import bridge
from neurocore_model.protocol.blocks.bridge import FASTEST_SCK_HZ, Opcode
from neurocore_model.protocol.packet import WORD_BYTES, Packet

from ..seam import GRID_PS, PS_PER_S, SPI_PERIOD_PS, TURN_PS, Observation, next_input_time
from .bridge_scoreboard import BridgeError, BridgeScoreboard
from .checks import CheckError, at
from .host_bus import WORD_PS, Action, HostBus
from .plan import Plan
from .spi_master import SpiMaster, Transaction, half_period_ps

#: The host lets so many packet words gather between two reads.
DRAIN_WORDS = 64
_BIT_PS = 2 * half_period_ps(FASTEST_SCK_HZ)
_SPI_WORD_PS = words.WORD_BITS * _BIT_PS
#: From BREAK's start to the fall of select, if its last rise lies between two rises of `spi_clk`.
_BREAK_LEAD_PS = _SPI_WORD_PS - _BIT_PS // 2 + 3 * SPI_PERIOD_PS
#: The longest WRITE, and then the replies of a whole cluster.
_SENDING_TIMEOUT_PS = (bridge.MOST_WRITE_WORDS + 2 * bridge.REPLY_QUEUE_WORDS) * WORD_PS
_NEED_SPI_CLK = [
    host.to_bytes([each]) for each in (Opcode.WRITE, Opcode.READ_REPLIES, Opcode.BREAK)
]


class BridgeBus(HostBus):
    """The bridge alone drives the bus, and the chip's words count only once the bridge gives them.

    While the host waits, it reads the packets and any unasked error word in the background. Any
    action cuts such a transaction short.
    """

    def __init__(self, plan: Plan) -> None:
        super().__init__()
        rec_clk_hz = plan.config.clock_multiple * plan.record.band.modulator_hz
        self._packets_sck_hz = host.fastest_sck_hz(rec_clk_hz)
        #: The level of `bridge_ready`.
        self.is_ready = False
        self.scoreboard = BridgeScoreboard()
        self._master = SpiMaster()
        self.block_inputs = self._master.inputs
        #: The time in which the link sends one word at most.
        self._link_word_ps = round(words.WORD_BITS * PS_PER_S / rec_clk_hz)
        self._drain_due_ps = self._clock_needed_ps = self._reset_ps = 0
        self._is_talking = self._takes_replies = False
        self._transaction = Transaction(b"", b"", 0)
        self._status: Status | None = None
        self._ended_word: int | None = None
        #: The scoreboard learns of a WRITE at the transaction's end, so the bus's words wait too.
        self._selections: list[tuple[int, int]] = []

    @property
    def talking(self) -> bool:
        is_at_work = self.scoreboard.commands.is_sending or self.now_ps < self._clock_needed_ps
        return self._is_talking or is_at_work

    @talking.setter
    def talking(self, level: bool) -> None:
        self._is_talking = level

    def sending_ps(self, word_count: int) -> int:
        return 2 * TURN_PS + (bridge.HEAD_WORDS + word_count) * _SPI_WORD_PS + word_count * WORD_PS

    def observe(self, seen: Observation, *, has_carrier: bool, link_is_held: bool) -> None:
        self.now_ps, outputs = seen.time_ps, seen.block_outputs
        is_cut_by_reset = self.now_ps < self._reset_ps + GRID_PS
        if outputs["bridge_bus_csb"] and not self.csb and not is_cut_by_reset:
            self._selections.append((outputs["selection_clocks"], outputs["selection_bits"]))
        self.csb, self.data = outputs["bridge_bus_csb"], outputs["bridge_bus_data"]
        self.is_ready = bool(outputs["bridge_ready"])
        # A break that runs into a word of the chip spoils that word.
        if self._ended_word is not None and self.csb and not is_cut_by_reset:
            self.scoreboard.replies.said(self.now_ps, self._ended_word)
        self._ended_word = None
        with self._timed():
            if transaction := self._master.advance(self.now_ps, outputs):
                self._ended(transaction)
            commands, is_open = self.scoreboard.commands, self._master.is_selecting
            while self._selections and (commands.awaits(self._selections[0][0]) or not is_open):
                commands.selected(*self._selections.pop(0))

    def chip_was_reset(self) -> None:
        super().chip_was_reset()
        self.scoreboard, self._reset_ps = BridgeScoreboard(), self.now_ps
        self._selections.clear()
        self._master.cut(self.now_ps)

    def check_packet(self, packet: Packet) -> None:
        with self._timed():
            self.scoreboard.packets.sent(packet.to_bytes())

    def transfer(self, data: bytes, sck_hz: float | None = None) -> Action[bytes]:
        """One transaction. Returns MISO's bytes, which are the caller's alone.

        MISO has a pull-up, so a chip in reset gives 0xFF. Without `sck_hz`, the rate is the highest
        that every transaction allows.
        """
        sck_hz = self._packets_sck_hz if sck_hz is None else sck_hz
        is_for_packets = data[:WORD_BYTES] == host.to_bytes([Opcode.READ_PACKETS])
        most_hz = self._packets_sck_hz if is_for_packets else FASTEST_SCK_HZ
        if not 0 < sck_hz <= most_hz:
            raise ValueError(
                f"this transaction needs an SCK above 0 and up to {most_hz / 1e6:g} MHz, "
                f"not {sck_hz / 1e6:g} MHz"
            )
        with self._in_foreground():
            if data[:WORD_BYTES] in _NEED_SPI_CLK:
                yield from self._start_spi_clk()
            yield from self._exchange(data, sck_hz)
        return self._transaction.miso.ljust(len(data), b"\xff")

    def send(self, package: Iterable[int]) -> Action[None]:
        """Returns once the chip has answered, so `error` is then up to date."""
        command = list(package)
        with self._in_foreground():
            yield from self._start_spi_clk()
            for first in range(0, len(command), bridge.MOST_WRITE_WORDS):
                write = host.write(command[first : first + bridge.MOST_WRITE_WORDS])
                yield from self._repeat_while_sending(write)
                yield from self._wait_for_the_bus()
        self._sent_ps = self.now_ps

    def send_break(self, falling_edge_ps: int) -> Action[None]:
        start_ps = falling_edge_ps - _BREAK_LEAD_PS
        yield from self.wait_until(start_ps - TURN_PS - 6 * half_period_ps(self._packets_sck_hz))
        with self._in_foreground():
            yield from self._start_spi_clk()
            yield from self.wait_until(start_ps)
            yield from self._exchange(host.send_break())
            yield from self._wait_for_the_bus()

    def stop_at_once(self) -> Action[None]:
        self.trigger = 0
        yield from self.send_break(self.now_ps)
        self._replies.clear()

    def until_quiet(self) -> Action[None]:
        yield from super().until_quiet()
        if self.drains and self.scoreboard.replies.is_waiting:
            with self._in_foreground():
                yield from self._start_spi_clk()
                yield from self._wait_for_the_bus()

    def finish(self) -> Action[None]:
        """Reads the last packets, which must leave none of the link's packets missing."""
        if not self.drains:
            return
        packets = self.scoreboard.packets
        sent = packets.packets_sent
        with self._in_foreground():
            yield from self.wait_until(self.now_ps + self._link_word_ps)
            yield from self._free_master()
            self._begin_drain()
            yield from self._free_master()
        if packets is self.scoreboard.packets:
            with self._timed():
                packets.require_read(sent)

    def wait_while(self, condition: Callable[[], bool], deadline_ps: int) -> Action[None]:
        for due_ps in super().wait_while(condition, deadline_ps):
            times_ps = (self._tend(), self._master.due_ps, self._clock_needed_ps)
            yield min([due_ps, *(each for each in times_ps if each and each > self.now_ps)])

    def _tend(self) -> int | None:
        """Begins a transaction in the background if one is due. Returns when one will be."""
        if self._is_talking or self._master.due_ps or not (self.drains and self.is_ready):
            return None
        has_reply = bool(self._status and self._status.reply_waiting)
        due_ps = next_input_time(max(self.now_ps, 0 if has_reply else self._drain_due_ps))
        if due_ps > self.now_ps:
            return due_ps
        if has_reply:
            self._begin(host.read_replies(1), FASTEST_SCK_HZ, takes_replies=True)
        else:
            self._begin_drain()
        return None

    def _begin_drain(self) -> None:
        def announced_words(head: bytes) -> bytes:
            is_awake = host.to_words(head)[0] == bridge.SIGNATURE
            return bytes(WORD_BYTES * host.status_in(head).packet_words if is_awake else 0)

        self._drain_due_ps = self.now_ps + DRAIN_WORDS * self._link_word_ps
        self._master.begin(self.now_ps, host.read_packets(0), self._packets_sck_hz, announced_words)

    def _begin(self, data: bytes, sck_hz: float, *, takes_replies: bool) -> None:
        self._master.begin(self.now_ps, data, sck_hz)
        self._takes_replies = takes_replies
        if data[:WORD_BYTES] in _NEED_SPI_CLK:
            end_ps = self.now_ps + 8 * len(data) * 2 * half_period_ps(sck_hz)
            self._clock_needed_ps = next_input_time(end_ps + 2 * TURN_PS)

    def _ended(self, transaction: Transaction) -> None:
        self._transaction = transaction
        was_reset = transaction.start_ps <= self._reset_ps
        self._status = None if was_reset else self.scoreboard.follow(transaction)
        if self._takes_replies and self._status:
            for word in host.replies_in(transaction.miso):
                self._take_word(word)
        self._takes_replies = False

    def _exchange(
        self, data: bytes, sck_hz: float = FASTEST_SCK_HZ, *, takes_replies: bool = False
    ) -> Action[Status | None]:
        self._master.cut(self.now_ps)
        yield from self._free_master()
        self._begin(data, sck_hz, takes_replies=takes_replies)
        yield from self._free_master()
        return self._status

    def _free_master(self) -> Action[None]:
        while self._master.due_ps or self.now_ps != next_input_time(self.now_ps):
            yield self._master.due_ps or next_input_time(self.now_ps)

    def _repeat_while_sending(self, data: bytes) -> Action[Status | None]:
        give_up_ps = self.now_ps + _SENDING_TIMEOUT_PS + 3 * len(data) * _SPI_WORD_PS
        while (status := (yield from self._exchange(data))) and status.sending:
            if self.now_ps > give_up_ps:
                raise CheckError(f"{at(self.now_ps)}, the bridge is still sending")
        return status

    def _wait_for_the_bus(self) -> Action[None]:
        """Waits until the bridge has sent all, and takes the chip's answers."""
        # Watching the bus spares the simulation a status for every word.
        yield from self.wait_while(
            lambda: self.scoreboard.commands.is_sending, self.now_ps + _SENDING_TIMEOUT_PS
        )
        status = yield from self._repeat_while_sending(host.read_status())
        if status and status.reply_waiting:
            # One word more than a reply shows whether another is waiting.
            read = host.read_replies(words.REPLY_WORDS + 1)
            while (yield from self._exchange(read, takes_replies=True)):
                if not any(self._transaction.miso[-WORD_BYTES:]):
                    break

    def _start_spi_clk(self) -> Action[None]:
        """A parked clock starts with the next turn. The host waits for that, parked or not."""
        return self.wait_until((self.now_ps // TURN_PS + 1) * TURN_PS)

    def _chip_said(self, word: int) -> None:
        self._ended_word = word

    @contextmanager
    def _in_foreground(self) -> Iterator[None]:
        self._is_talking = True
        self._master.cut(self.now_ps)
        yield
        self._is_talking = False

    @contextmanager
    def _timed(self) -> Iterator[None]:
        try:
            yield
        except BridgeError as error:
            raise CheckError(f"{at(self.now_ps)}, {error}") from None
