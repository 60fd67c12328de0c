"""Puts a chip's reason for refusing a command into words."""

from collections.abc import Sequence

from neurocore_model.protocol import registers, words
from neurocore_model.protocol.words import PackageType, Refusal

_EXPLANATIONS = {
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


class RefusedError(Exception):
    """The chip has not carried a command out. It is ready for the next command."""

    def __init__(self, reason: str, text: str) -> None:
        super().__init__(reason, text)
        #: The name of the value of `REFUSAL.reason`, or NO_ANSWER, HALT, TRANSFER or UNKNOWN.
        self.reason = reason

    def __str__(self) -> str:
        return f"{self.reason}: {self.args[1]}"


def refusal_of(chip: int, package: Sequence[int], reason: Refusal | None) -> RefusedError:
    """`reason` is None for a core of version 1, which keeps none."""
    refused = f"chip {chip} has refused {_command_in_words(package)}"
    if reason is None:
        return RefusedError("UNKNOWN", f"{refused}, and this version of the core gives no reason")
    why = _EXPLANATIONS.get(reason, "it is faulty")
    return RefusedError(reason.name, f"{refused}, since {why}")


def _command_in_words(package: Sequence[int]) -> str:
    number = words.PACKAGE_TYPE.get(package[0])
    if words.MARK.get(package[0]) != words.HEADER_MARK or number not in tuple(PackageType):
        return f"the word {package[0]:#06x}"
    kind = PackageType(number)
    if kind in (PackageType.REG_WRITE, PackageType.REG_READ) and len(package) > 1:
        address = words.REGISTER_ADDRESS.get(package[1])
        names = (each.name for each in registers.REGISTERS if each.address == address)
        return f"{kind.name} of {next(names, f'the address {address:#04x}')}"
    return kind.name
