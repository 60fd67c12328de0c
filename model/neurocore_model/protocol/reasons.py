"""What a chip's refusals mean, and where a chip names the channels of a fault."""

from . import registers
from .registers import Register
from .words import Refusal

REFUSAL_TEXTS = {
    Refusal.WRONG_LENGTH: "a word was not 16 bits long",
    Refusal.TIMED_OUT: "the command has fewer words than its header announces",
    Refusal.BAD_HEADER: "a header has a wrong mark, type, divider or count",
    Refusal.STRAY_BIT: "a word has a set bit without a meaning",
    Refusal.BAD_FOOTER: "the footer has a wrong mark, type or CRC",
    Refusal.UNKNOWN_ADDRESS: "this build has no such register",
    Refusal.READ_ONLY: "the register is read only",
    Refusal.LOCKED: "the register is locked until reset",
    Refusal.ACTIVE: "a train is under way. Wait for its end, or stop it",
    Refusal.RECORDING: "a recording is under way. Stop it first",
    Refusal.REPLY_WAITING: "the answer to the last read has not left yet",
    Refusal.BAD_VALUE: "the value is out of range, or asks for a block that is not built",
    Refusal.NO_LIMITS: "a train needs the command LIMITS first",
    Refusal.FAULT: "a fault is latched. Read FAULT, and clear it",
}

#: The register that names a fault's channels, where that is not TRIPPED.
_FAULT_CHANNELS: dict[str, Register | None] = {
    "compliance": registers.COMPLIANCE,
    **dict.fromkeys(
        ("balance_timeout", "balance_charge", "comparator"), registers.BALANCE_TIMEOUTS
    ),
    **dict.fromkeys(("watchdog", "upset")),
}


def channels_register(cause: str) -> Register | None:
    """The register that names the channels of this bit of FAULT, if one does."""
    return _FAULT_CHANNELS.get(cause, registers.TRIPPED)
