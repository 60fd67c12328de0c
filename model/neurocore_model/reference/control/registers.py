"""The register file: what may be written when, and what the registers hold."""

from ...protocol import registers
from ...protocol.config import ChipConfig
from ...protocol.registers import CORE_VERSION, Access, Register
from ...protocol.words import Refusal


class RegisterFile:
    def __init__(self, config: ChipConfig, version: int = CORE_VERSION) -> None:
        self.by_address = {each.address: each for each in registers.built(config, version)}
        self._not_built = registers.values_not_built(config)
        known = (*registers.REGISTERS, *self.by_address.values())
        self._values = {register.address: register.reset for register in known}
        self._fields = {register.address: register.unpack(register.reset) for register in known}
        for register, value in registers.identity(config, version).items():
            self.store(register, value)

    def value(self, register: Register) -> int:
        return self._values[register.address]

    def field(self, register: Register, name: str) -> int:
        return self._fields[register.address][name]

    def store(self, register: Register, value: int) -> None:
        self._values[register.address] = value
        self._fields[register.address] = register.unpack(value)

    @property
    def keeps_history(self) -> bool:
        """Whether the history guards are on."""
        return bool(self.field(registers.ACCOUNT, "enable"))

    def write_refusal(self, register: Register, busy: bool) -> Refusal:
        """Why `register` cannot be written now. `busy`: this chip or `busy_i` is active."""
        if register.access is Access.READ_ONLY:
            return Refusal.READ_ONLY
        if (lock := registers.lock_of(register)) and self.field(lock, "locked"):
            return Refusal.LOCKED
        if register.access is Access.STIMULATION and busy:
            return Refusal.ACTIVE
        if register.access is Access.RECORDING and self.field(registers.REC_RUN, "run"):
            return Refusal.RECORDING
        return Refusal.NONE

    def accepts(self, register: Register, value: int) -> bool:
        if value & ~register.mask:
            return False
        for field in register.fields:
            held = field.bits.get(value)
            too_high = field.maximum is not None and held > field.maximum
            if held < field.minimum or too_high or (register, field, held) in self._not_built:
                return False
        fields = register.unpack(value)
        chosen = [fields[name] for flag, name in register.distinct if fields[flag]]
        return len(set(chosen)) == len(chosen)
