"""Reads the words that a chip sends."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..protocol import words
from ..protocol.words import DduState


@dataclass(frozen=True)
class ErrorWord:
    state: DduState
    active: bool
    offending_type: int


def parse_error(word: int) -> ErrorWord | None:
    """Parse an error word, or return None if `word` is not one."""
    if words.ERROR_MARK.get(word) != words.ERROR_MARK_VALUE:
        return None
    return ErrorWord(
        DduState(words.ERROR_STATE.get(word)),
        bool(words.ERROR_ACTIVE.get(word)),
        words.ERROR_TYPE.get(word),
    )


def register_value(reply: Sequence[int], chip: int) -> int:
    """The value in one chip's answer to REG_READ."""
    expected = [
        words.REPLY_MARK.put(words.REPLY_MARK_VALUE)
        | words.REPLY_CHIP.put(chip)
        | words.REPLY_BYTE_INDEX.put(index)
        for index in reversed(range(words.REPLY_WORDS))
    ]
    if [word & ~words.REPLY_BYTE.mask for word in reply] != expected:
        listing = " ".join(f"{word:04X}" for word in reply) or "nothing"
        raise ValueError(f"chip {chip} answered a register read with {listing}")
    return int.from_bytes(bytes(words.REPLY_BYTE.get(word) for word in reply))
