"""The register file: what may be written when, and what the registers hold."""

from ...protocol import registers
from ...protocol.config import FABRIC_SOURCES, ChipConfig
from ...protocol.registers import Access, Register


def fabric_routes(value: int) -> dict[int, int]:
    """The electrode of each source that this value of FABRIC connects."""
    fields = registers.FABRIC.unpack(value)
    return {n: fields[f"electrode_{n}"] for n in range(FABRIC_SOURCES) if fields[f"connect_{n}"]}


class RegisterFile:
    def __init__(self, config: ChipConfig) -> None:
        self.by_address = {register.address: register for register in registers.built(config)}
        self._not_built = registers.values_not_built(config)
        known = (*registers.REGISTERS, *self.by_address.values())
        self._values = {register.address: register.reset for register in known}
        self._fields = {register.address: register.unpack(register.reset) for register in known}
        for register, value in registers.identity(config).items():
            self.store(register, value)

    def value(self, register: Register) -> int:
        return self._values[register.address]

    def field(self, register: Register, name: str) -> int:
        return self._fields[register.address][name]

    def store(self, register: Register, value: int) -> None:
        self._values[register.address] = value
        self._fields[register.address] = register.unpack(value)

    def writable(self, register: Register, busy: bool) -> bool:
        """`busy`: this chip or `busy_i` is active."""
        match register.access:
            case Access.STIMULATION:
                return not busy
            case Access.RECORDING:
                return not self.field(registers.REC_RUN, "run")
        return register.access is Access.FREE

    def accepts(self, register: Register, value: int) -> bool:
        if value & ~register.mask:
            return False
        for field in register.fields:
            held = field.bits.get(value)
            too_high = field.maximum is not None and held > field.maximum
            if held < field.minimum or too_high or (register, field, held) in self._not_built:
                return False
        electrodes = fabric_routes(value).values() if register == registers.FABRIC else ()
        return len(set(electrodes)) == len(electrodes)
