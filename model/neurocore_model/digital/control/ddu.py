"""The data decoding unit: gathers host words into packages, and finds every error."""

from dataclasses import dataclass, field
from typing import NamedTuple

from ...protocol import words
from ...protocol.registers import Register
from ...protocol.words import DduState, PackageType
from .bus import BusEvent
from .registers import RegisterFile

_STATES = {
    PackageType.TIMING: DduState.TIMING,
    PackageType.AMPL: DduState.AMPL,
    PackageType.GLOBAL: DduState.GLOBAL,
    PackageType.START_STIM: DduState.START_STIM,
    PackageType.RST_LCU: DduState.RST_LCU,
    PackageType.REG_WRITE: DduState.REGISTER,
    PackageType.REG_READ: DduState.REGISTER,
    PackageType.STOP_STIM: DduState.STOP_OR_LIMITS,
    PackageType.LIMITS: DduState.STOP_OR_LIMITS,
}
_REGISTER_ACCESSES = {PackageType.REG_WRITE, PackageType.REG_READ}
_ALLOWED_WHILE_BUSY = _REGISTER_ACCESSES | {PackageType.STOP_STIM}
_DATA_MASKS = {
    PackageType.TIMING: words.TIMING_COMMAND.mask | words.TIMING_TIME.mask,
    PackageType.GLOBAL: words.GLOBAL_SETUP.mask,
}
_ADDRESS_WORD_MASK = words.WORD_CHIP.mask | words.REGISTER_ADDRESS.mask


class Conditions(NamedTuple):
    """The rest of the chip, just before the rise at which a word is judged."""

    chip_id: int
    active: bool
    busy_i: bool
    limits_set: bool
    reply_waiting: bool
    #: `fault_o` or `fault_i` is high.
    faulty: bool = False

    @property
    def busy(self) -> bool:
        return self.active or self.busy_i


@dataclass
class Package:
    kind: PackageType
    header: int
    data: list[int] = field(default_factory=list)
    #: What a register access addresses; None if it is meant for another chip.
    register: Register | None = None

    @property
    def value(self) -> int:
        """The value of a REG_WRITE."""
        return self.data[1] << words.WORD_BITS | self.data[2]


class Ddu:
    def __init__(self, register_file: RegisterFile) -> None:
        self._register_file = register_file
        self._open: Package | None = None
        self.ignoring = False

    @property
    def state(self) -> DduState:
        return DduState.WAIT_HEADER if self._open is None else _STATES[self._open.kind]

    @property
    def heeds_silence(self) -> bool:
        return self.ignoring or self._open is not None

    def drop(self) -> None:
        """Act on a break or on `halt`."""
        self._open = None
        self.ignoring = False

    def judge(self, found: int | BusEvent, chip: Conditions) -> Package | int | None:
        """The package that `found` completes, or the error word that it draws."""
        if found is BusEvent.BREAK or (found is BusEvent.SILENCE and self._open is None):
            self.drop()
            return None
        if self.ignoring:
            return None
        if isinstance(found, BusEvent):
            return self._fail(0, chip)
        package = self._open
        if package is None:
            self._open = _open_package(found, chip)
            valid = self._open is not None
        elif len(package.data) < words.HEADER_COUNT.get(package.header):
            package.data.append(found)
            valid = self._data_valid(package, chip) and self._allowed(package, chip)
        else:
            valid = found == _footer(package) and self._allowed(package, chip)
            if valid:
                self._open = None
                return package
        return None if valid else self._fail(words.PACKAGE_TYPE.get(found), chip)

    def _data_valid(self, package: Package, chip: Conditions) -> bool:
        word = package.data[-1]
        if package.kind not in _REGISTER_ACCESSES:
            return not word & ~_DATA_MASKS.get(package.kind, word)
        if len(package.data) == 1:
            return _take_address(package, chip, self._register_file)
        if package.register and len(package.data) == words.HEADER_COUNT.get(package.header):
            return self._register_file.accepts(package.register, package.value)
        return True

    def _allowed(self, package: Package, chip: Conditions) -> bool:
        if package.kind is PackageType.REG_WRITE and package.register:
            return self._register_file.writable(package.register, chip.busy)
        return package.kind in _ALLOWED_WHILE_BUSY or not chip.busy

    def _fail(self, offending_type: int, chip: Conditions) -> int:
        state = self.state
        self._open = None
        self.ignoring = True
        return (
            words.ERROR_MARK.put(words.ERROR_MARK_VALUE)
            | words.ERROR_STATE.put(state)
            | words.ERROR_ACTIVE.put(chip.active)
            | words.ERROR_TYPE.put(offending_type)
            | words.ERROR_STATE_AGAIN.put(state)
        )


def _open_package(header: int, chip: Conditions) -> Package | None:
    code = words.PACKAGE_TYPE.get(header)
    if words.MARK.get(header) != words.HEADER_MARK or code not in _STATES:
        return None
    kind = PackageType(code)
    refused = (
        words.HEADER_COUNT.get(header) not in words.DATA_WORDS[kind]
        or (words.HEADER_DIVIDER.get(header) and kind is not PackageType.TIMING)
        or (kind is PackageType.START_STIM and (chip.faulty or not chip.limits_set))
        or (chip.busy and kind not in _ALLOWED_WHILE_BUSY)
    )
    return None if refused else Package(kind, header)


def _take_address(package: Package, chip: Conditions, register_file: RegisterFile) -> bool:
    """Notes the addressed register in `package`; false if the address word is an error."""
    word = package.data[0]
    if word & ~_ADDRESS_WORD_MASK:
        return False
    if words.WORD_CHIP.get(word) not in (words.ALL_CHIPS, chip.chip_id):
        return True
    package.register = register_file.by_address.get(words.REGISTER_ADDRESS.get(word))
    read_too_soon = package.kind is PackageType.REG_READ and chip.reply_waiting
    return package.register is not None and not read_too_soon


def _footer(package: Package) -> int:
    return (
        words.MARK.put(words.FOOTER_MARK)
        | words.PACKAGE_TYPE.put(package.kind)
        | words.crc10([package.header, *package.data])
    )
