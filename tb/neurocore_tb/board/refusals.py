"""Puts a chip's reason for refusing a command into words."""

from collections.abc import Sequence

from neurocore_model.protocol import registers, words
from neurocore_model.protocol.reasons import REFUSAL_TEXTS
from neurocore_model.protocol.words import PackageType, Refusal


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
    why = REFUSAL_TEXTS.get(reason, "it is faulty")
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
