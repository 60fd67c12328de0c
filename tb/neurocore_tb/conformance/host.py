"""The host of the cases: it sends commands and reads registers."""

from collections.abc import Iterable, Sequence

import numpy as np

from neurocore_model.host import commands, replies
from neurocore_model.protocol import words
from neurocore_model.protocol.config import ChipConfig
from neurocore_model.protocol.registers import Register

from .rig import Rig

_REPLY_TICKS = (words.REPLY_WORDS + 1) * (words.WORD_BITS + words.SLOTS)


class CaseMissedError(Exception):
    """A case has not reached what it is there to check. This says nothing about the user's core."""


def require(holds: object, goal: str) -> None:
    if not holds:
        raise CaseMissedError(f"the conformance suite has failed to {goal}")


class Bus:
    def __init__(self, rig: Rig) -> None:
        self.rig, self.rng = rig, rig.rng
        self.chip_id = 1

    def send_bits(self, pieces: Iterable[tuple[int, int]], slot: int = words.HOST_ID) -> None:
        """Sends each value with its number of bits, as soon as the slot allows."""
        select: list[int] = []
        data: list[int] = []
        for value, length in pieces:
            pause = (slot - self.rig.edge - len(select)) % words.SLOTS
            select += [1] * pause + [0] * length + [1]
            data += [0] * pause + [value >> place & 1 for place in reversed(range(length))] + [0]
        self.rig.run(len(select), {"csb_i": select, "data_i": data})

    def send(self, command: Sequence[int]) -> None:
        self.send_bits((word, words.WORD_BITS) for word in command)

    def send_break(self) -> None:
        """Also lets a word of the chip end."""
        select = [0] * words.BREAK_CLOCKS + [1] * (words.WORD_BITS + words.SLOTS)
        self.rig.run(len(select), {"csb_i": select})

    def write(self, register: Register, **fields: int) -> None:
        chip = self.rng.choice([self.chip_id, words.ALL_CHIPS])
        self.send(commands.reg_write(register, chip, **fields))

    def listen(self) -> list[int]:
        """The words that the chip sends next."""
        rows = self.rig.run(_REPLY_TICKS)
        bits = self.rig.trace(rows, "data_o")[self.rig.trace(rows, "csb_oe") == 1]
        whole = bits[: len(bits) // words.WORD_BITS * words.WORD_BITS]
        return [int(word) for word in np.packbits(whole).view(">u2")]

    def try_to_read(self, register: Register) -> dict[str, int] | None:
        self.send(commands.reg_read(register, self.chip_id))
        try:
            return register.unpack(replies.register_value(self.listen(), self.chip_id))
        except ValueError:
            return None

    def read(self, register: Register) -> dict[str, int]:
        before = self.rig.doing
        self.rig.doing = f"while the host reads {register.name}, {before}"
        fields = self.try_to_read(register)
        self.rig.doing = before
        require(fields is not None, f"read {register.name} {before}")
        return fields or {}


class Host(Bus):
    """A host that knows the build."""

    def __init__(self, rig: Rig, config: ChipConfig) -> None:
        super().__init__(rig)
        self.config = config
