"""The host's end of the control bus. Its actions are generators that yield when to wake them."""

import math
from collections import deque
from collections.abc import Callable, Generator, Iterable, Mapping
from typing import NamedTuple, TypeVar

from neurocore_model.host import commands, replies
from neurocore_model.protocol import registers, words
from neurocore_model.protocol.packet import Packet
from neurocore_model.protocol.pins import ControlOutputs
from neurocore_model.protocol.registers import Register

from ..seam import INPUT_OFFSET_PS, SPI_PERIOD_PS, TURN_PS, Observation, next_input_time
from .checks import CheckError, NoAnswerError, at

_Result = TypeVar("_Result")
#: An action may be resumed before the time that it yields, and then checks its condition again.
Action = Generator[int, None, _Result]

CHIP_ID = 1
#: A word and the wait for the next slot 0.
WORD_PS = 3 * TURN_PS
#: A read of a chip that is not on the bus counts for the watchdog, and draws no reply.
KEEP_ALIVE = commands.reg_read(registers.ID, CHIP_ID + 1)
REPLY_TIMEOUT_PS = 4 * words.REPLY_WORDS * WORD_PS
#: After so long without a word, no chip has anything more to say.
QUIET_PS = 2 * TURN_PS
MOST_UNREAD_WORDS = 4096


class Refusal(NamedTuple):
    """An error word on the bus."""

    time_ps: int
    chip: int


class HostBus:
    def __init__(self) -> None:
        self.now_ps = 0
        self.pins = ControlOutputs()
        self.csb = 1
        self.data = 0
        self.trigger = 0
        self.busy_since_ps = 0
        #: Rises of `busy_o` so far.
        self.trains = 0
        #: Set while the host needs `spi_clk`, from a turn before a word.
        self.talking = False
        #: The chip's latest error word, if it has sent one.
        self.error: replies.ErrorWord | None = None
        #: The error words that were on the bus, whether or not the host has heard them.
        self.refusals: list[Refusal] = []
        self._unread: deque[int] = deque(maxlen=MOST_UNREAD_WORDS)
        #: Whether the host empties a bridge's queues in the background.
        self.drains = True
        #: While it waits, the host sends a command at this interval, for the watchdog.
        self.keep_alive_ps: int | None = None
        self.keep_alive_until_ps: float = math.inf
        self._sent_ps = 0
        self._select_released_ps = 0
        self._reply_start_ps = 0
        self._reply_bits: list[int] = []
        self._replies: deque[int] = deque(maxlen=MOST_UNREAD_WORDS)
        #: The levels that the host gives to a downlink's inputs.
        self.block_inputs: Mapping[str, int] = {}
        #: An upper bound on the time that a read takes.
        self.read_ps = REPLY_TIMEOUT_PS

    def sending_ps(self, word_count: int) -> int:
        """The time that it takes to get a command of so many words to the chip."""
        return word_count * WORD_PS

    def observe(self, seen: Observation, *, has_carrier: bool, link_is_held: bool) -> None:
        self.now_ps = seen.time_ps

    def chip_was_reset(self) -> None:
        self._replies.clear()

    def check_packet(self, packet: Packet) -> None:
        """Takes each packet as the chip has sent it. Only a host with a bridge needs them."""

    def finish(self) -> Action[None]:
        """The host's last action."""
        yield from ()

    def check_reply(self, packet: Packet) -> None:
        """Takes each REPLY packet as the chip has sent it. A wired host needs none."""

    def hear_reply(self, packet: Packet) -> None:
        """Takes each REPLY packet that has reached the host."""

    def pins_changed(self, time_ps: int, pins: ControlOutputs) -> None:
        before, self.pins = self.pins, pins
        if pins.busy_o and not before.busy_o:
            self.busy_since_ps = time_ps
            self.trains += 1
        if not before.csb_oe:
            self._reply_start_ps, self._reply_bits = time_ps, []
            return
        rises = (time_ps - self._reply_start_ps + SPI_PERIOD_PS // 2) // SPI_PERIOD_PS
        self._reply_bits += [before.data_o] * (rises - len(self._reply_bits))
        if not pins.csb_oe:
            self._select_released_ps = time_ps
            word = sum(bit << place for place, bit in enumerate(reversed(self._reply_bits)))
            if replies.parse_error(word):
                slot = self._reply_start_ps % TURN_PS // SPI_PERIOD_PS
                self.refusals.append(Refusal(self._reply_start_ps, slot))
            self._chip_said(word)

    def _chip_said(self, word: int) -> None:
        self._take_word(word)

    def take_words(self) -> list[int]:
        """The replies and the error words that the host has heard since the last call."""
        heard = list(self._unread)
        self._unread.clear()
        self._replies.clear()
        return heard

    def until_quiet(self) -> Action[None]:
        """Waits until the host has heard all that the chips have to say."""
        yield from self.wait_until(self.now_ps + QUIET_PS)
        while self.pins.csb_oe or self.now_ps < self._select_released_ps + QUIET_PS:
            yield from self.wait_until(self.now_ps + TURN_PS)

    def until_clocked(self) -> Action[None]:
        """Wakes `spi_clk`, and waits for the first falling edge of a turn."""
        self.talking = True
        yield from self.wait_until((self.now_ps // TURN_PS + 2) * TURN_PS)
        self.talking = False

    def _take_word(self, word: int) -> None:
        self._unread.append(word)
        if error := replies.parse_error(word):
            self.error = error
        else:
            self._replies.append(word)

    def wait_until(self, time_ps: int) -> Action[None]:
        return self.wait_while(lambda: True, time_ps)

    def wait_for(self, condition: Callable[[], bool], timeout_ps: int, what: str) -> Action[None]:
        yield from self.wait_while(lambda: not condition(), self.now_ps + timeout_ps)
        if not condition():
            raise NoAnswerError(f"{at(self.now_ps)}, the host gave up waiting for {what}")

    def wait_while(self, condition: Callable[[], bool], deadline_ps: int) -> Action[None]:
        """`condition` must depend on pins alone, since only a pin's change is sure to wake us."""
        deadline_ps = next_input_time(deadline_ps)
        while condition() and self.now_ps < deadline_ps:
            feed_ps = self._keep_alive_due_ps(deadline_ps) if self.keep_alive_ps else None
            if feed_ps is not None and feed_ps <= self.now_ps:
                yield from self.send(KEEP_ALIVE)
            else:
                yield feed_ps or deadline_ps

    def _keep_alive_due_ps(self, deadline_ps: int) -> int | None:
        """The next keep-alive's time; None if the host is talking, silent or needs the bus soon."""
        due_ps = next_input_time(self._sent_ps + (self.keep_alive_ps or 0))
        done_ps = max(due_ps, self.now_ps) + self.sending_ps(len(KEEP_ALIVE) + 2)
        is_free = not self.talking and done_ps < min(deadline_ps, self.keep_alive_until_ps)
        return due_ps if is_free else None

    def stop_at_once(self) -> Action[None]:
        """Sends a break, which works whatever came before, even in the middle of a word."""
        self.data = self.trigger = 0
        yield from self.send_break(self.now_ps)
        self._replies.clear()

    def send_break(self, falling_edge_ps: int) -> Action[None]:
        """Sends a break from `falling_edge_ps`, or from the next falling edge if that is past."""
        edge_ps = max(falling_edge_ps, (self.now_ps // SPI_PERIOD_PS + 1) * SPI_PERIOD_PS)
        yield from self.wait_until(edge_ps - 2 * TURN_PS)
        self.talking = True
        yield from self.wait_until(edge_ps)
        self.csb = 0
        self._select_released_ps = edge_ps + words.BREAK_CLOCKS * SPI_PERIOD_PS
        yield from self.wait_until(self._select_released_ps)
        self.csb, self.talking = 1, False

    def transfer(self, data: bytes, sck_hz: float | None = None) -> Action[bytes]:
        """One transaction of a plain SPI peripheral."""
        raise ValueError("this host is not on a plain SPI port. Set build.bridge=true, on the wire")

    def pulse_trigger(self) -> Action[None]:
        self.talking = True
        edge_ps = yield from self._free_slot()
        self.trigger = 1
        yield from self.wait_until(edge_ps + 2 * SPI_PERIOD_PS)
        self.trigger, self.talking = 0, False

    def send(self, package: Iterable[int]) -> Action[None]:
        self.talking = True
        for word in package:
            edge_ps = yield from self._free_slot()
            self.csb = 0
            for place in reversed(range(words.WORD_BITS)):
                if word >> place & 1 != self.data:
                    yield from self.wait_until(edge_ps)
                    self.data ^= 1
                edge_ps += SPI_PERIOD_PS
            yield from self.wait_until(edge_ps)
            self.csb, self.data = 1, 0
            self._select_released_ps = edge_ps
        self.talking, self._sent_ps = False, self.now_ps

    def read(self, register: Register, chip: int = CHIP_ID) -> Action[int]:
        yield from self.send(commands.reg_read(register, chip))
        yield from self.wait_for(
            lambda: len(self._replies) >= words.REPLY_WORDS,
            REPLY_TIMEOUT_PS,
            f"the answer to a read of {register.name}",
        )
        return self._value(chip)

    def _value(self, chip: int = CHIP_ID) -> int:
        reply = [self._replies.popleft() for _ in range(words.REPLY_WORDS)]
        try:
            return replies.register_value(reply, chip)
        except ValueError as error:
            raise CheckError(f"{at(self.now_ps)}, {error}") from error

    def _free_slot(self) -> Action[int]:
        give_up_ps = self.now_ps + REPLY_TIMEOUT_PS
        while self.now_ps < give_up_ps:
            edge_ps = (self.now_ps // TURN_PS + 1) * TURN_PS
            yield from self.wait_until(edge_ps + INPUT_OFFSET_PS)
            if not self.pins.csb_oe and self._select_released_ps < edge_ps:
                return edge_ps
        raise CheckError(f"{at(self.now_ps)}, the chip does not release the select line")
