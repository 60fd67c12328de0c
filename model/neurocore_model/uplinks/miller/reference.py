"""Cycle-exact references of the uplink's logic and of the node's."""

import numpy as np
from numpy.typing import NDArray

from ...protocol.blocks import miller
from ..interface import LineBits
from .code import burst_levels


class UplinkReference:
    """The uplink's reference. Attributes are its outputs, and `__init__` takes its static pins."""

    def __init__(self, node_id: int, subcarrier: int) -> None:
        self.switch, self.dco, self.locked = 0, miller.DCO_RESET_CODE, False
        self._id, self._subcarrier = node_id, subcarrier
        self._synchronizer, self._heard = (0, 0), (0, 0)
        self._gap, self._slot_clocks = 0, miller.LONGEST_SLOT_CLOCKS
        self._listening = False
        self._command: list[int] | None = None
        #: The ID of a query that the next slot is left to.
        self._asked: int | None = None
        #: Clocks into the burst, if there is one.
        self._talked: int | None = None
        self._answering = False
        self._data = np.zeros(miller.DATA_BITS, np.uint8)
        self._levels = burst_levels(self._data, self._sent_on)

    @property
    def _sent_on(self) -> int:
        has_one = self._subcarrier in miller.SUBCARRIERS
        return self._subcarrier if has_one else miller.DEFAULT_SUBCARRIER

    @property
    def _half_bit(self) -> int:
        return miller.HALF_BIT_CLOCKS[self._sent_on]

    @property
    def _pulse(self) -> bool:
        return self._talked is None and (*self._heard, self._synchronizer[0]) == (1, 0, 0)

    @property
    def beacon(self) -> bool:
        return self._pulse and self._gap >= miller.QUIET_CLOCKS

    @property
    def _due(self) -> int | None:
        """The number of the data bit that begins in the next clock."""
        if self._talked is None:
            return None
        bits, rest = divmod(self._talked + 1, 2 * self._half_bit)
        number = bits - len(miller.PREAMBLE)
        return number if rest == 0 and 0 <= number < miller.DATA_BITS else None

    @property
    def take(self) -> bool:
        return self._due is not None and not self._answering

    def clock(self, envelope: int, bit: int) -> None:
        """One rising edge."""
        pulse, beacon, was_locked = self._pulse, self.beacon, self.locked
        is_long = self._gap >= miller.LISTEN_HALF_BITS * self._half_bit
        self._heard = (self._heard[1], self._synchronizer[0]) if self._talked is None else (0, 0)
        self._synchronizer = (self._synchronizer[1], envelope)
        self._tune(beacon)
        if self._talked is not None:
            self._talk(self._talked, bit)
        elif self._command is not None:
            if self._gap >= miller.QUIET_CLOCKS:
                if was_locked:
                    self._obey(self._command)
                self._command = None
            elif pulse:
                self._command.append(int(is_long))
        elif not self._listening:
            self._listening = beacon
        elif pulse:
            self._listening, self._command, self._asked = False, [], None
        elif is_long:
            self._answering = self._asked is not None
            has_data = not self._answering and self._subcarrier in miller.SUBCARRIERS
            if was_locked and (has_data or self._asked == self._id):
                self._talked, self._levels = 0, burst_levels(self._data, self._sent_on)
            self._listening, self._asked = False, None
        self._gap = 0 if pulse else self._gap + 1

    def _tune(self, beacon: bool) -> None:
        overdue = self._slot_clocks >= miller.LONGEST_SLOT_CLOCKS
        if overdue:
            self.locked = False
        elif beacon:
            excess = self._slot_clocks - miller.HALF_BITS_PER_SLOT * self._half_bit
            self.locked = abs(excess) < miller.LOCK_WINDOW_CLOCKS
            self.dco = min(max(self.dco + (1 if excess < 0 else -1), 0), (1 << miller.DCO_BITS) - 1)
        self._slot_clocks = 1 if beacon else self._slot_clocks + 1

    def _talk(self, talked: int, bit: int) -> None:
        self.switch = int(self._levels[talked]) if talked < len(self._levels) else 0
        if (number := self._due) is not None:
            own_bit = self._id >> (-1 - number) % miller.ID_BITS & 1
            self._data[number] = own_bit if self._answering else bit
            self._levels = burst_levels(self._data, self._sent_on)
        self._talked = talked + 1 if talked + 1 < len(self._levels) + self._half_bit else None

    def _obey(self, bits: list[int]) -> None:
        if len(bits) != miller.COMMAND_BITS or sum(bits) % 2 == 0:
            return
        node_id, argument = divmod(int("".join(map(str, bits[:-1])), 2), 1 << miller.ARGUMENT_BITS)
        if argument == miller.QUERY:
            self._asked = node_id
        elif node_id == self._id:
            self._subcarrier, self.locked = argument, False


class NodeReference:
    """The sensor node's reference. Its outputs are the attributes of `uplink`."""

    def __init__(self, node_id: int, subcarrier: int) -> None:
        self.uplink = UplinkReference(node_id, subcarrier)
        #: The pins of the last three clocks, the oldest first.
        self._levels = [(0, 0)] * 3
        self._counts = [0] * miller.NODE_CHANNELS
        self._packet: list[int] = []

    def clock(self, envelope: int, plus: int, minus: int) -> None:
        ups, downs = (old ^ new for old, new in zip(*self._levels[:2], strict=True))
        self._levels = [*self._levels[1:], (plus, minus)]
        bits = miller.NODE_CODE_BITS
        largest = (1 << bits - 1) - 1
        self._counts = [
            min(max(count + (ups >> channel & 1) - (downs >> channel & 1), -largest), largest)
            for channel, count in enumerate(self._counts)
        ]
        bit = self._packet.pop(0) if self.uplink.take else 0
        if self.uplink.beacon:
            self._packet = [count >> n & 1 for count in self._counts for n in reversed(range(bits))]
            self._counts = [0] * miller.NODE_CHANNELS
        self.uplink.clock(envelope, bit)


def node_codes(bits: LineBits) -> NDArray[np.int64]:
    """A row of four codes for each of the node's bursts."""
    weights = 1 << np.arange(miller.NODE_CODE_BITS)[::-1]
    weights[0] *= -1
    codes: NDArray[np.int64] = bits.reshape(-1, miller.NODE_CHANNELS, len(weights)) @ weights
    return codes
