"""The data decoding unit (DDU): gathers host words into commands, and finds every error."""

from dataclasses import dataclass, field
from typing import NamedTuple

from ...protocol import registers, words
from ...protocol.pins import STIM_CODE_BITS
from ...protocol.registers import CORE_VERSION, Register
from ...protocol.words import DduState, PackageType, Refusal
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
    PackageType.NEW_AMPL: DduState.STOP_OR_LIMITS,
}
_REGISTER_ACCESSES = {PackageType.REG_WRITE, PackageType.REG_READ}
_ALLOWED_WHILE_BUSY = _REGISTER_ACCESSES | {PackageType.STOP_STIM, PackageType.NEW_AMPL}
_DATA_MASKS = {
    PackageType.TIMING: words.TIMING_COMMAND.mask | words.TIMING_TIME.mask,
    PackageType.GLOBAL: words.GLOBAL_SETUP.mask,
}
_ADDRESS_WORD_MASK = words.WORD_CHIP.mask | words.REGISTER_ADDRESS.mask
_STOP_HEADER = words.MARK.put(words.HEADER_MARK) | words.PACKAGE_TYPE.put(PackageType.STOP_STIM)


class Conditions(NamedTuple):
    """The state of the rest of the chip, just before the rising edge at which a word is judged."""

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
    #: The register that is read or written; None if the command is meant for another chip.
    register: Register | None = None
    #: Whether this is a STOP_STIM that was heard while the DDU ignored all other words.
    after_error: bool = False

    @property
    def value(self) -> int:
        """The value of a REG_WRITE."""
        return self.data[1] << words.WORD_BITS | self.data[2]


class Ddu:
    def __init__(
        self,
        register_file: RegisterFile,
        code_bits: int = STIM_CODE_BITS,
        version: int = CORE_VERSION,
    ) -> None:
        self._register_file = register_file
        self._code_bits = code_bits
        self._always_hears_stop = version > 1
        self._known_types = set(_STATES) - (set() if version > 1 else {PackageType.NEW_AMPL})
        self._heard_stop_header = False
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
        self.ignoring = self._heard_stop_header = False

    def judge(self, found: int | BusEvent, chip: Conditions) -> Package | int | None:
        """Return the command that `found` completes, or the error word that it causes."""
        if found is BusEvent.BREAK or (found is BusEvent.SILENCE and self._open is None):
            self.drop()
            return None
        if self.ignoring:
            return self._listen_for_stop(found)
        if isinstance(found, BusEvent):
            timed_out = found is BusEvent.SILENCE
            return self._fail(Refusal.TIMED_OUT if timed_out else Refusal.WRONG_LENGTH, 0, chip)
        package = self._open
        if package is None:
            if not (refusal := _header_refusal(found, self._known_types, chip)):
                self._open = Package(PackageType(words.PACKAGE_TYPE.get(found)), found)
        elif len(package.data) < words.HEADER_COUNT.get(package.header):
            package.data.append(found)
            reasons = (self._data_refusal(package, chip), self._refusal_just_now(package, chip))
            refusal = min(filter(None, reasons), default=Refusal.NONE)
        elif found != _footer(package):
            refusal = Refusal.BAD_FOOTER
        elif not (refusal := self._refusal_just_now(package, chip)):
            self._open = None
            return package
        return self._fail(refusal, words.PACKAGE_TYPE.get(found), chip) if refusal else None

    def _listen_for_stop(self, found: int | BusEvent) -> Package | None:
        stop = Package(PackageType.STOP_STIM, _STOP_HEADER, after_error=True)
        complete = self._heard_stop_header and found == _footer(stop)
        self._heard_stop_header = self._always_hears_stop and found == _STOP_HEADER
        return stop if complete else None

    def _data_refusal(self, package: Package, chip: Conditions) -> Refusal:
        word = package.data[-1]
        if package.kind is PackageType.NEW_AMPL:
            fits = words.NEW_AMPL_AMPLITUDE.get(word).bit_length() <= self._code_bits
            is_addressed = words.WORD_CHIP.get(word) == chip.chip_id
            return Refusal.BAD_VALUE if is_addressed and not fits else Refusal.NONE
        if package.kind not in _REGISTER_ACCESSES:
            stray = word & ~_DATA_MASKS.get(package.kind, word)
            return Refusal.STRAY_BIT if stray else Refusal.NONE
        if len(package.data) == 1:
            return _take_address(package, chip, self._register_file)
        if package.register and len(package.data) == words.HEADER_COUNT.get(package.header):
            accepted = self._register_file.accepts(package.register, package.value)
            return Refusal.NONE if accepted else Refusal.BAD_VALUE
        return Refusal.NONE

    def _refusal_just_now(self, package: Package, chip: Conditions) -> Refusal:
        """The reason, if any, why the chip's state forbids the open command, whatever its words."""
        if package.kind is PackageType.REG_WRITE and package.register:
            return self._register_file.write_refusal(package.register, chip.busy)
        allowed = package.kind in _ALLOWED_WHILE_BUSY or not chip.busy
        return Refusal.NONE if allowed else Refusal.ACTIVE

    def _fail(self, reason: Refusal, offending_type: int, chip: Conditions) -> int:
        state = self.state
        self._open = None
        self.ignoring = True
        self._register_file.store(registers.REFUSAL, reason)
        return (
            words.ERROR_MARK.put(words.ERROR_MARK_VALUE)
            | words.ERROR_STATE.put(state)
            | words.ERROR_ACTIVE.put(chip.active)
            | words.ERROR_TYPE.put(offending_type)
            | words.ERROR_STATE_AGAIN.put(state)
        )


def _header_refusal(header: int, known_types: set[PackageType], chip: Conditions) -> Refusal:
    code = words.PACKAGE_TYPE.get(header)
    if words.MARK.get(header) != words.HEADER_MARK or code not in known_types:
        return Refusal.BAD_HEADER
    kind = PackageType(code)
    stray_divider = words.HEADER_DIVIDER.get(header) and kind is not PackageType.TIMING
    if stray_divider or words.HEADER_COUNT.get(header) not in words.DATA_WORDS[kind]:
        return Refusal.BAD_HEADER
    if chip.busy and kind not in _ALLOWED_WHILE_BUSY:
        return Refusal.ACTIVE
    if kind is PackageType.START_STIM and not chip.limits_set:
        return Refusal.NO_LIMITS
    return Refusal.FAULT if kind is PackageType.START_STIM and chip.faulty else Refusal.NONE


def _take_address(package: Package, chip: Conditions, register_file: RegisterFile) -> Refusal:
    """Notes the addressed register in `package`, and returns what is wrong with the address."""
    word = package.data[0]
    if word & ~_ADDRESS_WORD_MASK:
        return Refusal.STRAY_BIT
    if words.WORD_CHIP.get(word) not in (words.ALL_CHIPS, chip.chip_id):
        return Refusal.NONE
    package.register = register_file.by_address.get(words.REGISTER_ADDRESS.get(word))
    if package.register is None:
        return Refusal.UNKNOWN_ADDRESS
    read_too_soon = package.kind is PackageType.REG_READ and chip.reply_waiting
    return Refusal.REPLY_WAITING if read_too_soon else Refusal.NONE


def _footer(package: Package) -> int:
    return (
        words.MARK.put(words.FOOTER_MARK)
        | words.PACKAGE_TYPE.put(package.kind)
        | words.crc10([package.header, *package.data])
    )
