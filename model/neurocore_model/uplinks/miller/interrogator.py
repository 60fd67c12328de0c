"""What the interrogator sends: a beacon in each slot, and commands after some of them."""

from collections.abc import Mapping, Sequence
from itertools import accumulate

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...protocol.blocks import miller
from ..interface import LineBits


def assignment(node_id: int, subcarrier: int) -> list[int]:
    """The bits of the command that gives a node its subcarrier; 0 silences it."""
    if subcarrier not in (0, *miller.SUBCARRIERS):
        raise ValueError(f"a node is given a subcarrier from 0 to 5, not {subcarrier}")
    return _command(node_id, subcarrier)


def query(node_id: int) -> list[int]:
    """The bits of the command that leaves the next slot to this node's answer."""
    return _command(node_id, miller.QUERY)


def channel_setup(node_id: int, **fields: int) -> list[int]:
    """The bits of the command that gives a sensor node all fields of `CHANNEL_SETUP`."""
    setting = sum(bits.put(fields[name]) for name, bits in miller.CHANNEL_SETUP.items())
    return _command(node_id, setting, miller.SETTING_BITS)


def offset_setup(node_id: int, offset: int) -> list[int]:
    """The bits of the command that sets a sensor node's offset DACs, and empties its loops."""
    setting = miller.IS_OFFSET.put(1) | miller.OFFSET.put(offset)
    return _command(node_id, setting, miller.SETTING_BITS)


def _command(node_id: int, argument: int, argument_bits: int = miller.ARGUMENT_BITS) -> list[int]:
    if not 0 <= node_id < 1 << miller.ID_BITS:
        raise ValueError(f"an ID has {miller.ID_BITS} bits, so it cannot be {node_id}")
    bits = [int(bit) for bit in f"{node_id:0{miller.ID_BITS}b}{argument:0{argument_bits}b}"]
    return [*bits, 1 - sum(bits) % 2]


def command_pulses_ps(bits: Sequence[int]) -> list[int]:
    """When the pulses of a command start, from the beacon. No bits give no pulse."""
    return list(accumulate(miller.SYMBOL_PS[bit] for bit in (0, *bits))) if bits else []


def answered_id(bits: LineBits) -> int | None:
    """The ID in a node's answer, which is five copies of it. None if the bits are no answer."""
    copies = set(np.packbits(bits).tolist())
    return copies.pop() if len(copies) == 1 else None


class Interrogator:
    """`commands` holds the bits to send, by slot. Time 0 is the start of the first beacon."""

    def __init__(self, slots: int, commands: Mapping[int, Sequence[int]] | None = None) -> None:
        if slots < 1:
            raise ValueError(f"an interrogator runs for at least one slot, not {slots}")
        self.end_ps = slots * miller.BEACON_PERIOD_PS
        starts_ps = list(range(0, self.end_ps, miller.BEACON_PERIOD_PS))
        for slot, bits in (commands or {}).items():
            if not 0 <= slot < slots:
                raise ValueError(f"a command is in slot {slot}, but the last is {slots - 1}")
            offsets_ps = command_pulses_ps(bits)
            starts_ps += [slot * miller.BEACON_PERIOD_PS + offset_ps for offset_ps in offsets_ps]
        self.pulses_ps = np.sort(starts_ps)

    def envelope(self, time_ps: ArrayLike) -> NDArray[np.bool_]:
        """The demodulator's output at these times, from 0 on: low within a pulse."""
        latest_ps = self.pulses_ps[np.searchsorted(self.pulses_ps, time_ps, side="right") - 1]
        is_high: NDArray[np.bool_] = np.asarray(time_ps) - latest_ps >= miller.BEACON_PS
        return is_high
