"""The host's end of a wireless build: commands go by the downlink, and replies by the uplink."""

from collections import deque
from collections.abc import Iterable, Sequence

from neurocore_model import downlinks
from neurocore_model.host import commands
from neurocore_model.protocol import fec, stream, words
from neurocore_model.protocol.packet import WORD_BYTES, Packet
from neurocore_model.protocol.registers import Register
from neurocore_model.protocol.stream import PacketKind

from ..seam import PS_PER_S, SPI_PERIOD_PS, TURN_PS, Observation
from .checks import CheckError, NoAnswerError, at
from .host_bus import CHIP_ID, Action, HostBus
from .plan import Plan

#: Noise on the uplink can destroy a reply, so the host asks this often.
READ_ATTEMPTS = 5
POLL_BITS = 256
#: A reply waits for the packet that is leaving, and then for the end of an FEC block.
_MOST_WAITING_BITS = stream.FIFO_WORDS * stream.WORD_BITS + 2 * fec.BLOCK_BITS


class RadioBus(HostBus):
    """The downlink alone drives the bus. Each word on the bus must be the next that was sent.

    The host learns nothing from the chip's words on the bus. They serve only to check the REPLY
    packets.
    """

    def __init__(self, plan: Plan) -> None:
        super().__init__()
        assert plan.config.downlink is not None
        self._downlink = downlinks.model_of(plan.config.downlink)(plan.seed)
        bit_ps = round(PS_PER_S / plan.lane_rate_bps)
        self._poll_ps = POLL_BITS * bit_ps
        self._patience_ps = _MOST_WAITING_BITS * bit_ps + 3 * plan.uplink.receiver_delay_ps
        attempt_ps = self.sending_ps(4) + self._patience_ps + self._poll_ps
        self.read_ps = attempt_ps * (READ_ATTEMPTS if plan.uplink.is_noisy else 1)
        self.block_inputs = self._downlink.AT_REST
        self._has_carrier, self._link_is_held = True, False
        #: The clocks and the bits of each selection that the downlink has yet to make.
        self._unsent: deque[tuple[int, int]] = deque()
        self._selected_ps, self._bits = 0, ""
        self._unrelayed: deque[int] = deque()
        self._relayed = 0

    def sending_ps(self, word_count: int) -> int:
        return TURN_PS + self._downlink.sending_ps(word_count)

    def observe(self, seen: Observation, *, has_carrier: bool, link_is_held: bool) -> None:
        self.now_ps, self._link_is_held = seen.time_ps, link_is_held
        if has_carrier != self._has_carrier:
            link, self._has_carrier = self._downlink, has_carrier
            self.block_inputs = link.AT_REST if has_carrier else link.WITHOUT_CARRIER
        csb, data = (seen.block_outputs[name] for name in self._downlink.BUS_PINS)
        if self.csb:
            self._selected_ps, self._bits = self.now_ps, ""
        else:
            clocks = (self.now_ps - self._selected_ps + SPI_PERIOD_PS // 2) // SPI_PERIOD_PS
            self._bits = self._bits.ljust(clocks, str(self.data))
            if csb:
                self._check_selection(len(self._bits), int(self._bits or "0", 2))
        self.csb, self.data = csb, data

    def chip_was_reset(self) -> None:
        super().chip_was_reset()
        self._unrelayed.clear()
        self._relayed = 0

    def check_reply(self, packet: Packet) -> None:
        if not self._unrelayed:
            raise CheckError(f"{at(self.now_ps)}, the uplink has a reply that the chip never gave")
        count = self._relayed % (1 << stream.REPLY_COUNT_BITS)
        word = self._unrelayed.popleft()
        if packet != Packet(PacketKind.REPLY, 0, 0, count, word.to_bytes(WORD_BYTES)):
            raise CheckError(
                f"{at(self.now_ps)}, the uplink has reply {packet.first_sample} as "
                f"{packet.payload.hex()}, and should have reply {count} as {word:04x}"
            )
        self._relayed += 1

    def hear_reply(self, packet: Packet) -> None:
        self._take_word(int.from_bytes(packet.payload))

    def send(self, package: Iterable[int]) -> Action[None]:
        return self._send_frame(list(package))

    def send_break(self, falling_edge_ps: int) -> Action[None]:
        yield from self.wait_until(falling_edge_ps - self.sending_ps(0))
        yield from self._send_frame(None)

    def until_quiet(self) -> Action[None]:
        yield from super().until_quiet()
        if self._unrelayed:
            yield from self.wait_until(self.now_ps + self._patience_ps)

    def read(self, register: Register, chip: int = CHIP_ID) -> Action[int]:
        for _ in range(READ_ATTEMPTS):
            self._replies.clear()
            yield from self.send(commands.reg_read(register, chip))
            left_ps = self._patience_ps
            while left_ps > 0:
                yield from self.wait_until(self.now_ps + self._poll_ps)
                if len(self._replies) >= words.REPLY_WORDS:
                    return self._value(chip)
                left_ps -= 0 if self._link_is_held else self._poll_ps
        raise NoAnswerError(
            f"{at(self.now_ps)}, the uplink has brought no whole answer to {READ_ATTEMPTS} reads "
            f"of {register.name}"
        )

    def _chip_said(self, word: int) -> None:
        self._unrelayed.append(word)

    def _send_frame(self, package: Sequence[int] | None) -> Action[None]:
        self.talking = True
        start_ps = (self.now_ps // TURN_PS + 2) * TURN_PS
        self._unsent.clear()
        if package is None:
            self._unsent.append((words.BREAK_CLOCKS, 0))
        self._unsent.extend((words.WORD_BITS, word) for word in package or ())
        is_whole = True
        for offset_ps, levels in self._downlink.frame(package):
            yield from self.wait_until(start_ps + offset_ps)
            if is_whole := is_whole and self._has_carrier:
                self.block_inputs = levels
        if self._unsent and is_whole:
            raise CheckError(f"{at(self.now_ps)}, the downlink has not passed a whole frame on")
        self.talking, self._sent_ps = False, self.now_ps

    def _check_selection(self, clocks: int, bits: int) -> None:
        if not self._unsent or self._unsent.popleft() != (clocks, bits):
            raise CheckError(
                f"{at(self.now_ps)}, the downlink has put {bits:#x} on the bus in {clocks} clocks, "
                "which the host did not send"
            )
